import { Store, type StoreError } from "@mn/store";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { onClusterChange } from "../cluster/changes.js";
import { reconcileCluster } from "../cluster/reconciler.js";
import { POLL_INTERVAL_MS } from "../limits.js";
import type { Membership } from "./membership.js";
import { untilTick } from "./ticks.js";

const JOBS_PER_SWEEP = 100;
const MAX_SWEEP_INTERVAL_MS = 60_000;

/**
 * Stands for the `cluster:leader` lease, and as leader reconciles the cluster and deletes the jobs that ended
 * more than `retentionMs` ago. Finding dead nodes and adopting their jobs is left to every node, so it never
 * waits for an election.
 */
export const leadWhenElected = Effect.fnUntraced(function* (membership: Membership, retentionMs: number) {
  const store = yield* Store;
  let wasLeader = false;
  let nextSweepAt = 0;

  const sweep = Effect.fnUntraced(function* (now: number): Effect.fn.Return<void, StoreError> {
    for (let isMore = true; isMore; ) {
      const jobIds = yield* store.listExpiredJobs(now - retentionMs, JOBS_PER_SWEEP);
      for (const jobId of jobIds) yield* store.deleteJob(jobId);
      isMore = jobIds.length === JOBS_PER_SWEEP;
      yield* Effect.yieldNow;
    }
    nextSweepAt = now + Math.min(retentionMs, MAX_SWEEP_INTERVAL_MS);
  });

  const reconcile = Effect.suspend(() => (wasLeader ? reconcileCluster(store) : Effect.succeed(false)));
  const reconcileSoon = yield* onClusterChange(
    store,
    Effect.map(reconcile, (isDraining) => (isDraining ? "again soon" : undefined)),
  );

  const round = Effect.gen(function* () {
    const isLeader = yield* store.claimLeadership((yield* membership.node).id);
    if (isLeader && !wasLeader && store.reach === "cluster")
      yield* Effect.logInfo("The node is now the leader");
    if (isLeader && !wasLeader) reconcileSoon();
    wasLeader = isLeader;
    const now = yield* Clock.currentTimeMillis;
    if (isLeader && retentionMs !== Infinity && now >= nextSweepAt) yield* sweep(now);
  });
  yield* Effect.forkScoped(Effect.forever(Effect.andThen(Effect.ignore(round), untilTick(POLL_INTERVAL_MS))));
});
