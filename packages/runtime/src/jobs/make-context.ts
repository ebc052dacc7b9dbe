import { Store, type StoreError } from "@mn/store";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import * as Semaphore from "effect/Semaphore";
import { adoptUnownedJobs } from "../node/adopter.js";
import { makeNode, type Node, type NodeConfig } from "../node/node.js";
import type { JobsContext } from "./context.js";
import { JobWatcher } from "./job-watcher.js";

export interface JobsConfig extends NodeConfig {
  readonly payloadsRoot: string | undefined;
}

export const makeJobsContext = Effect.fnUntraced(function* (
  config: JobsConfig,
): Effect.fn.Return<JobsContext, StoreError, Store | Scope.Scope> {
  const store = yield* Store;
  const services = yield* Effect.context<Store | Scope.Scope>();
  const watcher = new JobWatcher();
  yield* store.watch((hint) => watcher.hear(hint));
  // Without this, a job whose process was killed would still show its dead owner.
  yield* store.reapLostNodes();

  let joined: Node | undefined;
  const joining = Semaphore.makeUnsafe(1);
  const join = Effect.gen(function* () {
    joined ??= yield* Effect.provideContext(makeNode(config), services);
    return joined;
  }).pipe(Effect.uninterruptible, joining.withPermits(1));
  const node = Effect.suspend(() => (joined ? Effect.succeed(joined) : join));

  const { workers, isForeground, payloadsRoot, runsRoot } = config;
  if (!isForeground) yield* adoptUnownedJobs(yield* node, workers);
  return { store, workers, watcher, isForeground, payloadsRoot, runsRoot, node, joinedNode: () => joined };
});
