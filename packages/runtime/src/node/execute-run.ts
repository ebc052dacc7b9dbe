import { bodyAsJson } from "@mn/envelope";
import type { InputArtifact, KeepArtifacts, Run, RunObserver, RunOutcome, SandboxError } from "@mn/runner";
import type { StoreError } from "@mn/store";
import type { Clock } from "effect/Clock";
import * as Effect from "effect/Effect";
import { readArtifactList } from "../engine/artifact-lists.js";
import type { RunOrder } from "../engine/records.js";
import type { BodyReader } from "../stored-bodies.js";
import type { Artifact } from "../views.js";
import type { BundleCache } from "./bundle-cache.js";
import type { NodeBlobs } from "./node-blobs.js";
import type { Workers } from "./workers.js";

export interface ExecutionHost {
  readonly clock: Clock;
  readonly bodies: BodyReader;
  readonly workers: Workers;
  readonly bundles: BundleCache;
  readonly blobs: NodeBlobs;
  readonly runsRoot: string;
}

/** The artifacts of a run's message, and where they lie on this machine. */
export interface RunInputs {
  readonly artifacts: readonly Artifact[];
  readonly files: readonly InputArtifact[];
}

const NO_INPUTS: Effect.Effect<RunInputs> = Effect.succeed({ artifacts: [], files: [] });

/** It may take long, so callers do it before the worker's time starts. */
export function fetchInputs(
  { bodies, blobs }: ExecutionHost,
  jobId: string,
  { message }: RunOrder,
): Effect.Effect<RunInputs, SandboxError | StoreError> {
  if (message.body.artifacts === undefined) return NO_INPUTS;
  return Effect.flatMap(
    Effect.map(bodies.read(jobId, message.body.artifacts), readArtifactList),
    (artifacts) => Effect.map(blobs.fetch(artifacts), (files) => ({ artifacts, files })),
  );
}

/** Reads the bodies that an order refers to, and hands it to its runner. */
export const executeRun = Effect.fnUntraced(function* (
  { clock, bodies, workers, bundles, runsRoot }: ExecutionHost,
  { id, jobId }: { readonly id: string; readonly jobId: string },
  order: RunOrder,
  inputs: RunInputs,
  observer: RunObserver & { readonly keepArtifacts?: KeepArtifacts },
): Effect.fn.Return<RunOutcome, SandboxError | StoreError> {
  const { worker, template, beacon, state, parents, config, runId, timeoutMs, bundleDigest } = order;
  const { envelope, headers, stream, body } = order.message;
  const artifacts = [...inputs.artifacts, ...order.message.artifacts];
  const { to: agentId, attempt } = envelope;
  const idempotencyKey = `${jobId}:${envelope.message_id}`;
  const workflow: Record<string, string | number> = {
    run_id: runId,
    ...order.step,
    attempt,
    idempotency_key: idempotencyKey,
  };
  if (timeoutMs !== undefined)
    workflow.deadline_at = new Date(clock.currentTimeMillisUnsafe() + timeoutMs).toISOString();
  const run: Omit<Run, "worker"> = {
    id,
    jobId,
    agentId,
    template,
    attempt,
    idempotencyKey,
    beacon,
    workflow,
    runFolder: { root: runsRoot, runId },
    message: { envelope, headers, artifacts, stream, body: yield* bodies.read(jobId, body) },
    inputArtifacts: inputs.files,
    keepArtifacts: observer.keepArtifacts,
    stateJson: state ? bodyAsJson(yield* bodies.read(jobId, state)) : "{}",
    parentsJson: parents && bodyAsJson(yield* bodies.read(jobId, parents)),
    configJson: config && bodyAsJson(yield* bodies.read(jobId, config)),
  };
  if (worker.kind === "handler") return yield* workers.handlerRunner.run({ ...run, worker }, observer);
  const runner = yield* workers.runner(worker.runner);
  if (bundleDigest === undefined) return yield* runner.run({ ...run, worker }, observer);
  return yield* Effect.scoped(
    Effect.flatMap(bundles.payloadsDir(bundleDigest), (payloadsDir) =>
      runner.run({ ...run, worker, payloadsDir }, observer),
    ),
  );
});
