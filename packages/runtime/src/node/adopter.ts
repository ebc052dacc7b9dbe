import { Store } from "@mn/store";
import * as Effect from "effect/Effect";
import * as Latch from "effect/Latch";
import { decodeRecord, type JobSpec } from "../engine/records.js";
import { POLL_INTERVAL_MS } from "../limits.js";
import type { Node } from "./node.js";
import type { Workers } from "./workers.js";

const JOBS_PER_ROUND = 100;

/** Takes over every job without an owner that this node can run, until the scope closes. */
export const adoptUnownedJobs = Effect.fnUntraced(function* (node: Node, workers: Workers) {
  const store = yield* Store;
  const isDue = Latch.makeUnsafe(true);
  let declined = new Set<string>();

  const adopt = Effect.fnUntraced(function* (jobId: string) {
    const spec = yield* store.readSpec(jobId);
    if (spec === undefined) return;
    yield* workers.admit(decodeRecord<JobSpec>(spec).plan);
    yield* node.adopt(jobId);
  });

  const decline = (jobId: string, reason: unknown): Effect.Effect<void> => {
    declined.add(jobId);
    return Effect.annotateLogs(Effect.logWarning("Left a job for another node", reason), { job_id: jobId });
  };

  const round = Effect.gen(function* () {
    yield* Effect.timeoutOption(isDue.await, POLL_INTERVAL_MS);
    yield* Effect.yieldNow;
    isDue.closeUnsafe();
    const limit = declined.size + JOBS_PER_ROUND;
    const jobIds = yield* store.listUnownedJobs(limit);
    declined = new Set(jobIds.filter((jobId) => declined.has(jobId)));
    for (const jobId of jobIds) {
      if (declined.has(jobId)) continue;
      yield* adopt(jobId).pipe(
        Effect.catchTag("RuntimeError", (error) => decline(jobId, error.message)),
        Effect.catchDefect((defect) => decline(jobId, defect)),
      );
    }
    if (jobIds.length === limit) isDue.openUnsafe();
  });

  yield* store.watch(({ kind }) => {
    if (kind === "unowned" || kind === "anything") isDue.openUnsafe();
  });
  yield* Effect.forkScoped(Effect.forever(Effect.catch(round, ({ message }) => Effect.logWarning(message))));
});
