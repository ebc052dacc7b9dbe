import type { StoreError, StoreService } from "@mn/store";
import * as Effect from "effect/Effect";
import * as Latch from "effect/Latch";
import type { Scope } from "effect/Scope";
import { CLUSTER_POLL_MS, DRAIN_POLL_MS } from "../limits.js";
import { untilTick } from "../node/ticks.js";

/** Changes that come close together share a round. */
const MIN_GAP_MS = 20;

/**
 * Runs `round` now, and after nodes, cordons or listings may have changed, until the scope closes. A failure is
 * left for the next time. Returns the function that asks for a further round.
 */
export const onClusterChange = Effect.fnUntraced(function* (
  store: StoreService,
  round: Effect.Effect<"again soon" | undefined, StoreError>,
): Effect.fn.Return<() => void, never, Scope> {
  const isDue = Latch.makeUnsafe(true);
  yield* store.watch(({ kind }) => {
    if (kind === "cluster" || kind === "anything") isDue.openUnsafe();
  });
  const turn = Effect.gen(function* () {
    isDue.closeUnsafe();
    const wish = yield* round.pipe(
      Effect.catchDefect((defect) => Effect.logError("A look at the cluster broke", defect)),
      Effect.orElseSucceed(() => undefined),
    );
    yield* Effect.raceFirst(
      Effect.andThen(isDue.await, Effect.sleep(MIN_GAP_MS)),
      wish === "again soon" ? Effect.sleep(DRAIN_POLL_MS) : untilTick(CLUSTER_POLL_MS),
    );
  });
  yield* Effect.forkScoped(Effect.interruptible(Effect.forever(turn)));
  return () => void isDue.openUnsafe();
});
