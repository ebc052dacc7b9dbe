import { hostname } from "node:os";
import {
  type InboxItem,
  type JobData,
  type Lease,
  laneOfNode,
  NO_COMMIT,
  Store,
  type StoreError,
} from "@mn/store";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import * as FiberSet from "effect/FiberSet";
import * as Semaphore from "effect/Semaphore";
import { Job } from "../engine/job.js";
import { decodeRecord, type JobSpec, type JobState } from "../engine/records.js";
import { restoreJob } from "../engine/restore.js";
import { takeOver } from "../engine/transitions.js";
import { randomId } from "../ids.js";
import { MAX_PROBES_AT_ONCE, POLL_INTERVAL_MS } from "../limits.js";
import { BodyReader } from "../stored-bodies.js";
import { makeBundleCache } from "./bundle-cache.js";
import { Exchange, INBOX_PAGE_SIZE } from "./exchange.js";
import { JobOwner, type OwnerHost } from "./job-owner.js";
import { probe } from "./probes.js";
import { RunTable } from "./run-table.js";
import type { Workers } from "./workers.js";

export interface NodeConfig {
  readonly name: string;
  readonly workDir: string;
  readonly runsRoot: string;
  readonly workers: Workers;
  /** It executes only the jobs that it owns, and no other node executes those. */
  readonly isForeground: boolean;
}

/** A member of the store that owns jobs and executes runs. */
export interface Node {
  /** The job as its owner has it, which may be ahead of the store. */
  ownedJob(jobId: string): Job | undefined;
  newLease(): Lease;
  /** Starts a job that was created with `lease`. */
  startNewJob(jobId: string, spec: JobSpec, state: JobState, lease: Lease): void;
  /** Takes over a job that has no owner, and returns whether it did. A visit only applies its inbox. */
  adopt(jobId: string, options?: { readonly isVisit: boolean }): Effect.Effect<boolean, StoreError>;
}

/** A node that is closing waits this long for its last write. Without it, those runs are repeated. */
const LAST_WRITE_TIMEOUT_MS = 5000;

export const makeNode = Effect.fnUntraced(function* (config: NodeConfig) {
  const { name, workDir, runsRoot, workers, isForeground } = config;
  const store = yield* Store;
  const clock = yield* Clock.Clock;
  const id = randomId();
  const pools = Array.from(workers.pools.capacities, ([pool, capacity]) => ({ name: pool, capacity }));
  yield* store.join({ id, name, machine: hostname(), pools, lanes: isForeground ? [] : workers.lanes });

  const bundles = yield* makeBundleCache(workDir, id);
  const fork = yield* FiberSet.makeRuntime<never, void, never>();
  const execution = { clock, workers, bundles, runsRoot, bodies: new BodyReader(store) };
  const runs: RunTable = new RunTable(
    { ...execution, nodeName: name, log: (jobId, chunk) => exchange.log(jobId, chunk) },
    fork,
    () => exchange.lookForRuns(),
  );
  const exchange = new Exchange(id, store, runs, fork);
  yield* store.watch((hint) => exchange.hear(hint));
  const loop = fork(
    Effect.tapCause(exchange.loop, (cause) => Effect.logFatal("The node stopped working", cause)),
  );
  const poll = Effect.andThen(Effect.ignore(store.reapLostNodes()), () =>
    Effect.sync(() => exchange.hear({ kind: "anything" })),
  );
  yield* Effect.forkScoped(Effect.forever(Effect.delay(poll, POLL_INTERVAL_MS)));
  yield* Effect.addFinalizer(() =>
    Effect.gen(function* () {
      exchange.windDown();
      yield* runs.killAll;
      exchange.close();
      yield* Effect.timeoutOption(Effect.interruptible(Fiber.await(loop)), LAST_WRITE_TIMEOUT_MS);
    }),
  );

  const probing = Semaphore.makeUnsafe(MAX_PROBES_AT_ONCE).withPermits(1);
  const host: OwnerHost = {
    clock,
    fork,
    onChange: (owner) => exchange.ownerChanged(owner),
    probe: (jobId, plan, order) => probing(Effect.suspend(() => probe(execution, jobId, plan, order))),
  };
  const lane = isForeground ? laneOfNode(id) : undefined;
  const newLease = (): Lease => ({ nodeId: id, token: randomId() });

  const own = (jobId: string, spec: JobSpec, state: JobState, lease: Lease, stored: StoredJob): void => {
    const job = new Job(jobId, spec, state, { salt: lease.token, lane });
    const owner = new JobOwner(job, lease, stored.lastCommitId, host);
    owner.inboxSeq = stored.inbox.at(-1)?.seq ?? 0;
    owner.isVisiting = stored.isVisit;
    if (stored.isVisit) owner.halt();
    exchange.addOwner(owner);
    owner.run(() => {
      restoreJob(job, stored);
      takeOver(job, name, stored.inbox);
    });
  };

  const load = Effect.fnUntraced(function* (jobId: string, lease: Lease, isVisit: boolean) {
    const [record, spec, data] = yield* Effect.all([
      store.getJob(jobId),
      store.readSpec(jobId),
      store.loadJob(jobId),
    ]);
    if (record === undefined || spec === undefined || data === undefined) return false;
    const inbox: InboxItem[] = [];
    for (let isMore = true; isMore; ) {
      const items = yield* store.readInbox(jobId, inbox.at(-1)?.seq ?? 0, INBOX_PAGE_SIZE);
      inbox.push(...items);
      isMore = items.length === INBOX_PAGE_SIZE;
    }
    own(jobId, decodeRecord(spec), decodeRecord(record.summary), lease, { ...data, inbox, isVisit });
    // The hint for an item that was posted while the job was loading found no owner.
    exchange.lookForMail();
    return true;
  });

  return {
    ownedJob: (jobId) => exchange.owners.get(jobId)?.job,
    newLease,
    startNewJob: (jobId, spec, state, lease) => own(jobId, spec, state, lease, NOTHING_STORED),
    adopt: Effect.fnUntraced(function* (jobId: string, { isVisit } = { isVisit: false }) {
      const lease = newLease();
      if (!(yield* store.acquireJob(jobId, lease))) return false;
      return yield* Effect.onError(load(jobId, lease, isVisit), () =>
        Effect.ignore(store.releaseJob(jobId, lease.token)),
      );
    }, Effect.uninterruptible),
  } satisfies Node;
});

type StoredJob = JobData & { readonly inbox: readonly InboxItem[]; readonly isVisit: boolean };

const NOTHING_STORED: StoredJob = {
  lastCommitId: NO_COMMIT,
  entries: new Map(),
  texts: new Map(),
  inbox: [],
  isVisit: false,
};
