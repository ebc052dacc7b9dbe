import { createHash } from "node:crypto";
import { isJsonObject, type JsonObject, type JsonValue, stringifyJson } from "@mn/envelope";
import {
  BundleError,
  type CompileOptions,
  checkPayloads,
  compileManifest,
  type Manifest,
  type PayloadFile,
  type Plan,
  readPayloads,
} from "@mn/manifest";
import type { Lease, NewJob, StoreError } from "@mn/store";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import type { RequirementReport } from "../cluster-views.js";
import { journalAppend } from "../engine/draft.js";
import { headOf, initialState } from "../engine/job.js";
import type { JobSpec } from "../engine/records.js";
import { invalidBundle, unmetRequirements } from "../errors.js";
import { checkRequirements, hasRequirements, problemsOf } from "../health/preflight.js";
import { randomId } from "../ids.js";
import { admit, requireFit } from "../node/admission.js";
import type { Node } from "../node/node.js";
import { vetWorkers, warnOfUnusedOpenShellSettings } from "../node/vetting.js";
import { isoTime } from "../times.js";
import type { SubmittedJob } from "../views.js";
import type { JobsContext, Operation, Steps } from "./context.js";
import { readJob, summarize } from "./queries.js";

export interface Submission extends CompileOptions {
  /** It is validated here, so it may come straight from a file or a request. */
  readonly manifest: Manifest | JsonValue;
  /** Absent: uploads are read from the runtime's `payloadsRoot`. */
  readonly payloads?: readonly PayloadFile[];
  /** Submitting again with the same key returns the first job. */
  readonly idempotencyKey?: string;
  /** A foreground runtime only stores the job, for a node to run. A node runs it as usual. */
  readonly detached?: boolean;
  /** Starts it without checking its `required_services`. */
  readonly force?: boolean;
}

export const submitJob = Effect.fnUntraced(function* (
  context: JobsContext,
  submission: Submission,
): Steps<SubmittedJob> {
  const { idempotencyKey, force } = submission;
  const { compiled, files } = yield* readSubmission(context, submission);
  const { store, workers, isForeground } = context;
  const executing = isForeground ? (submission.detached ? "later_node" : "this_process") : "any_node";
  const plan = yield* admit(store, workers, compiled.plan, executing);
  const runsHere = executing === "this_process" || (executing === "any_node" && store.reach === "machine");
  const warnings = [
    ...compiled.warnings,
    ...warnOfUnusedOpenShellSettings(workers, compiled.plan),
    ...(yield* vetWorkers(workers, plan, files, runsHere)),
  ];
  if (executing === "this_process") yield* requireFit(context, plan);
  if (hasRequirements(plan) && !force) {
    const problems = problemsOf(yield* checkRequirements(context, plan, files));
    if (problems.some(({ severity }) => severity === "error")) return yield* unmetRequirements(problems);
    warnings.push(...problems);
  }

  const id = randomId();
  const now = yield* Clock.currentTimeMillis;
  const bundle = files.length > 0 ? { digest: digestOf(files), files } : undefined;
  const spec: JobSpec = { bundleDigest: bundle?.digest, ...withRunFolder(plan, context.runsRoot) };
  const state = initialState(plan, now);
  const timestamp = isoTime(now);
  const events = [
    { type: "job_pending", timestamp, graph_id: plan.graphId, metadata: plan.metadata },
    {
      type: "job_validated",
      timestamp,
      ...(force && hasRequirements(plan) && { service_checks: "skipped" }),
    },
  ];
  const newJob: NewJob = {
    id,
    idempotencyKey,
    spec: stringifyJson(spec),
    head: headOf(state),
    journals: [
      journalAppend(
        "events",
        events.map((event) => stringifyJson(event)),
      ),
    ],
    bundle,
  };
  const create = (lease?: Lease): Effect.Effect<string, StoreError> =>
    Effect.map(store.createJob({ lease, ...newJob }), ({ jobId }) => jobId);
  const node = executing === "later_node" ? undefined : yield* ownerFor(context);
  const jobId = yield* node ? node.create(id, spec, state, create) : create();
  const existing = jobId !== id;
  // A job that is stored must not be reported as refused because the store then fails to read it back.
  const owner = node && { id: node.id, name: context.name };
  const job = existing
    ? yield* readJob(context, jobId)
    : { id, owner, ended: false, state: initialState(plan, now) };
  return Object.assign(summarize(job), { existing, warnings });
});

/** Tries the checks of its `required_services`, and stores nothing. */
export function checkServices(context: JobsContext, submission: Submission): Operation<RequirementReport[]> {
  return Effect.flatMap(readSubmission(context, submission), ({ compiled, files }) =>
    checkRequirements(context, compiled.plan, files),
  );
}

const readSubmission = Effect.fnUntraced(function* (
  context: JobsContext,
  { manifest, input, runner, config, env, payloads }: Submission,
) {
  const compiled = yield* refusingBadBundles(async () =>
    compileManifest(manifest, { input, runner, config, env }),
  );
  return { compiled, files: yield* gatherPayloads(context, compiled.plan, payloads) };
});

/** This node, unless another in the cluster has fewer jobs. That one then adopts the job. */
const ownerFor = Effect.fnUntraced(function* ({
  store,
  node: join,
  isForeground,
  spread,
}: JobsContext): Steps<Node | undefined> {
  const node = yield* join;
  if (isForeground || store.reach !== "cluster") return node;
  return (yield* spread.keepsNextJob(node.id)) ? node : undefined;
});

/** Workers find the run's id and its folder in the config, as well as in their variables. */
function withRunFolder(plan: Plan, runsRoot: string): Pick<JobSpec, "plan" | "runId"> {
  const sectionOf = (name: string): JsonObject => {
    const section = plan.config?.[name];
    return isJsonObject(section) ? section : {};
  };
  const chosen = sectionOf("identity").run_id;
  const prefix = plan.graphId.replace(/[^A-Za-z0-9]+/g, "_").slice(0, 64);
  const runId = typeof chosen === "string" && chosen !== "" ? chosen : `${prefix}-${randomId()}`;
  if (plan.config === undefined) return { plan, runId };
  const identity = { ...sectionOf("identity"), run_id: runId };
  const outputs = { ...sectionOf("outputs"), run_root: runsRoot };
  return { plan: { ...plan, config: { ...plan.config, identity, outputs } }, runId };
}

function gatherPayloads(
  { payloadsRoot }: JobsContext,
  plan: Plan,
  given: readonly PayloadFile[] | undefined,
): Operation<readonly PayloadFile[]> {
  return refusingBadBundles(async () => {
    if (given === undefined && payloadsRoot !== undefined) return readPayloads(payloadsRoot, plan);
    checkPayloads(plan, given ?? []);
    return given ?? [];
  });
}

function refusingBadBundles<A>(action: () => Promise<A>): Operation<A> {
  return Effect.catch(Effect.tryPromise({ try: action, catch: (error) => error }), (error) =>
    error instanceof BundleError ? Effect.fail(invalidBundle(error.problems)) : Effect.die(error),
  );
}

function digestOf(files: readonly PayloadFile[]): string {
  const hash = createHash("sha256");
  for (const { path, executable, bytes } of files.toSorted((left, right) =>
    left.path < right.path ? -1 : 1,
  )) {
    hash.update(JSON.stringify([path, executable, bytes.length])).update(bytes);
  }
  return hash.digest("hex");
}
