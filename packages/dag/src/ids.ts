import type { EdgeDefinition } from "./model.js";

const INSTANCE_ID = /^(.*)\[\d+\]$/s;

export function instanceId(targetId: string, index: number): string {
  return `${targetId}[${index}]`;
}

/** The `<target>` of an id that is spelt `<target>[n]`. */
export function targetIdOf(id: string): string | undefined {
  return id.endsWith("]") ? INSTANCE_ID.exec(id)?.[1] : undefined;
}

export function edgeIdOf(edge: EdgeDefinition): string {
  return edge.id ?? `${edge.from}->${edge.to}`;
}
