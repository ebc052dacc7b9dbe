import type { EdgeDefinition } from "./model.js";

const INDEX_SUFFIX = /\[(?:0|[1-9]\d*)\]$/;

export function instanceId(targetId: string, index: number): string {
  return `${targetId}[${index}]`;
}

/** The `<target>` of an id that is spelt `<target>[n]`. */
export function targetIdOf(id: string): string | undefined {
  return id.endsWith("]") && INDEX_SUFFIX.test(id) ? id.slice(0, id.lastIndexOf("[")) : undefined;
}

/** The `n` of an id that is spelt `<targetId>[n]`. */
export function itemIndexOf(id: string, targetId: string): number {
  return Number(id.slice(targetId.length + 1, -1));
}

export function edgeIdOf(edge: EdgeDefinition): string {
  return edge.id ?? `${edge.from}->${edge.to}`;
}
