import type { ClaimedRun, NewJob, StoreService, WriteReply } from "@mn/store";
import * as Effect from "effect/Effect";
import { toCount } from "./arguments.js";
import { packBundle } from "./bundles.js";
import type { Reply } from "./reply.js";
import type { Op, Server } from "./server.js";

/** A full server still takes a post of this size, such as an order to cancel. */
const MAX_SMALL_POST_BYTES = 4096;
/** A larger bundle is sent only once the server has said that it lacks it. */
const MAX_EAGER_BUNDLE_BYTES = 64 * 1024;

type JobWrites = Pick<
  StoreService,
  "createJob" | "deleteJob" | "reopenJob" | "acquireJob" | "releaseJob" | "post" | "write"
>;

export function makeJobWrites(server: Server): JobWrites {
  return {
    createJob: (job) => createJob(server, job),
    deleteJob: (jobId) => deleteJob(server, jobId),
    reopenJob: (jobId, endedSummary, head, payload) =>
      server.run({
        script: "reopenJob",
        access: "grow",
        args: (args) => args.text(jobId, endedSummary).head(head).text(payload),
        read: (reply) => reply.oneOf("reopened", "owned", "changed"),
      }),
    acquireJob: (jobId, { nodeId, token }) =>
      server.run({
        script: "acquireJob",
        access: "write",
        args: (args) => args.text(jobId, nodeId, token),
        read: (reply) => reply.flag(),
      }),
    releaseJob: (jobId, token) =>
      server.run({
        script: "releaseJob",
        access: "write",
        args: (args) => args.text(jobId, token),
        read: () => undefined,
      }),
    post: (jobId, payload, maxPending) =>
      server.run({
        script: "post",
        access: Buffer.byteLength(payload) > MAX_SMALL_POST_BYTES ? "grow" : "write",
        args: (args) =>
          args.text(jobId, payload).optional(maxPending === undefined ? undefined : toCount(maxPending)),
        read: (reply) => reply.oneOf("posted", "full", "ended", "missing"),
      }),
    // A node sends nothing else until a refused batch gets through, so if a full server refused any batch,
    // the commit that ends a cancelled job could wait behind it for ever.
    write: (batch) =>
      server.run({
        script: "write",
        access: "write",
        args: (args) => args.batch(batch),
        read: readWriteReply,
      }),
  };
}

function createJob(server: Server, job: NewJob): ReturnType<StoreService["createJob"]> {
  const { bundle, lease } = job;
  const create = (sendsBundle: boolean): Op<{ outcome: string; jobId: string }> =>
    server.run({
      script: "createJob",
      access: "grow",
      args: (args) => {
        args.text(job.id).optional(job.idempotencyKey).text(job.spec).head(job.head);
        args.list(job.journals, (append) => args.append(append)).optional(lease?.nodeId);
        if (lease) args.text(lease.token);
        args.optional(bundle?.digest).optional(bundle && sendsBundle ? packBundle(bundle.files) : undefined);
      },
      read: (reply) => ({ outcome: reply.oneOf("created", "exists", "needs_bundle"), jobId: reply.text() }),
    });
  const bundleBytes = bundle?.files.reduce((total, { bytes }) => total + bytes.length, 0) ?? 0;
  return create(bundleBytes <= MAX_EAGER_BUNDLE_BYTES).pipe(
    Effect.flatMap((first) => (first.outcome === "needs_bundle" ? create(true) : Effect.succeed(first))),
    Effect.map(({ outcome, jobId }) => ({ jobId, isNew: outcome === "created" })),
  );
}

function deleteJob(server: Server, jobId: string): ReturnType<StoreService["deleteJob"]> {
  const emptyBatch = server.run({ script: "emptyTrash", access: "upkeep", read: (reply) => reply.flag() });
  // The job is gone by then, and reaping finishes what a failure here leaves.
  const emptyTrash = Effect.ignore(Effect.repeat(emptyBatch, { while: (hasMore) => hasMore }));
  const remove = server.run({
    script: "deleteJob",
    access: "write",
    args: (args) => args.text(jobId),
    read: (reply) => ({ outcome: reply.oneOf("deleted", "not_ended", "missing"), hasTrash: reply.flag() }),
  });
  return Effect.flatMap(remove, ({ outcome, hasTrash }) =>
    Effect.as(hasTrash ? emptyTrash : Effect.void, outcome),
  );
}

function readWriteReply(reply: Reply): WriteReply {
  const isBehind = reply.flag();
  const outcomes = reply.nested().rest((each) => each.oneOf("applied", "fenced", "diverged"));
  const claimed = reply.nested().rest(readClaimedRun);
  return isBehind ? { outcomes, claimed, isBehind } : { outcomes, claimed };
}

function readClaimedRun(row: Reply): ClaimedRun {
  return {
    id: row.text(),
    jobId: row.text(),
    pool: row.text(),
    lane: row.text(),
    slots: row.number(),
    resources: row.texts(),
    payload: row.text(),
  };
}
