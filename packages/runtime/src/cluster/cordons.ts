/* A cordon keeps new work from a node. It goes by name, so it outlasts a restart. */
import type { StoreError, StoreService } from "@mn/store";
import * as Effect from "effect/Effect";

/** In format 1. */
export interface Cordon {
  readonly reason?: string;
  /** While the node is being drained. */
  readonly deadlineMs?: number;
  readonly drainedAt?: number;
}

const COLLECTION = "cordons";

export function readCordons(store: StoreService): Effect.Effect<Map<string, Cordon>, StoreError> {
  return Effect.map(
    store.readRecords(COLLECTION),
    (records) => new Map(Array.from(records, ([name, text]) => [name, JSON.parse(text)])),
  );
}

/** `change` is called again if someone else changes the cordon first. */
export const changeCordon = Effect.fnUntraced(function* (
  store: StoreService,
  nodeName: string,
  change: (cordon: Cordon | undefined) => Cordon | undefined,
): Effect.fn.Return<void, StoreError> {
  for (let isStored = false; !isStored; ) {
    const before = (yield* store.readRecords(COLLECTION)).get(nodeName);
    const after = change(before === undefined ? undefined : JSON.parse(before));
    isStored = yield* store.swapRecord(COLLECTION, nodeName, before, after && JSON.stringify(after));
  }
});
