import type { RunRequest } from "@mn/store";

/** What a run holds while it is claimed. Runs of one queue with equal needs are all eligible, or none is. */
export type Needs = Pick<RunRequest, "slots" | "resources">;

export function encodeNeeds({ slots, resources }: Needs): string {
  return JSON.stringify([slots, ...resources]);
}

export function decodeNeeds(encoded: string): Needs {
  const [slots, ...resources]: [number, ...string[]] = JSON.parse(encoded);
  return { slots, resources };
}
