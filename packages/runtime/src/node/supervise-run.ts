import { bodyAsJson, isJsonObject, type JsonObject } from "@mn/envelope";
import { withLease } from "@mn/lease/effect";
import type { Run, RunObserver, RunOutcome, SandboxError } from "@mn/runner";
import type { ClaimedRun, StoreError, StoreService } from "@mn/store";
import * as Cause from "effect/Cause";
import type { Clock } from "effect/Clock";
import * as Effect from "effect/Effect";
import { tailOf } from "../engine/attempts.js";
import { decodeRecord, type RunEnd, type RunNotice, type RunOrder } from "../engine/records.js";
import { messageOf } from "../errors.js";
import { fetchBody } from "../stored-bodies.js";
import type { BundleCache } from "./bundle-cache.js";
import type { NewLogChunk } from "./outbound.js";
import type { Workers } from "./workers.js";

export interface RunHost {
  readonly nodeName: string;
  readonly clock: Clock;
  readonly store: StoreService;
  readonly workers: Workers;
  readonly bundles: BundleCache;
  log(jobId: string, chunk: NewLogChunk): void;
}

/** Executes a claimed run under a slot lease. Interrupting it stops the worker and frees the slots. */
export function superviseRun(
  host: RunHost,
  claim: ClaimedRun,
  notify: (notice: RunNotice) => void,
): Effect.Effect<RunEnd> {
  const supervised = Effect.suspend(() => {
    notify({
      kind: "run_started",
      runId: claim.id,
      node: host.nodeName,
      at: host.clock.currentTimeMillisUnsafe(),
    });
    const order = decodeRecord<RunOrder>(claim.payload);
    const watch = new RunWatch(host, claim, order, notify);
    const exited = Effect.map(
      execute(host, claim, order, watch),
      (outcome): RunEnd => ({ kind: "exited", outcome }),
    );
    const alarms = watch.alarms();
    return alarms.length === 0 ? exited : Effect.raceAllFirst([exited, ...alarms]);
  });
  return withLease(
    host.workers.pools,
    claim,
  )(supervised).pipe(
    Effect.catch(({ message, hint }) => Effect.succeed<RunEnd>({ kind: "not_started", message, hint })),
    Effect.catchDefect((defect) =>
      Effect.as(Effect.logError("A runner broke", Cause.die(defect)), brokenRunnerEnd(defect)),
    ),
  );
}

/** Whether the worker had started is unknown, so this spends an attempt. */
function brokenRunnerEnd(defect: unknown): RunEnd {
  const error = `its runner broke: ${messageOf(defect)}`;
  return {
    kind: "exited",
    outcome: { exitCode: 1, stdout: "", stderr: "", error, sandboxName: "", remoteDir: "" },
  };
}

const execute = Effect.fnUntraced(function* (
  { store, workers, bundles }: RunHost,
  { id, jobId }: ClaimedRun,
  { worker, template, beacon, message, state, bundleDigest }: RunOrder,
  observer: RunObserver,
): Effect.fn.Return<RunOutcome, SandboxError | StoreError> {
  const { to: agentId, attempt, message_id } = message.envelope;
  const idempotencyKey = `${jobId}:${message_id}`;
  const run: Omit<Run, "worker"> = {
    id,
    jobId,
    agentId,
    template,
    attempt,
    idempotencyKey,
    beacon,
    message: { ...message, body: yield* fetchBody(store, jobId, message.body) },
    stateJson: state ? bodyAsJson(yield* fetchBody(store, jobId, state)) : "{}",
    workflow: { attempt, idempotency_key: idempotencyKey },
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

/** Passes on what a worker says while it runs, and keeps the time for it. */
class RunWatch implements RunObserver {
  #stderrTail = "";
  #beaconCount = 0;
  #lastHeardAt: number;

  constructor(
    private readonly host: RunHost,
    private readonly claim: ClaimedRun,
    private readonly order: RunOrder,
    private readonly notify: (notice: RunNotice) => void,
  ) {
    this.#lastHeardAt = host.clock.currentTimeMillisUnsafe();
  }

  readonly log: RunObserver["log"] = (stream, text) => {
    if (stream === "stderr") this.#stderrTail = tailOf(this.#stderrTail + text);
    const { to, attempt } = this.order.message.envelope;
    const timestamp = new Date(this.host.clock.currentTimeMillisUnsafe()).toISOString();
    this.host.log(this.claim.jobId, {
      timestamp,
      agent_id: to,
      run_id: this.claim.id,
      attempt,
      stream,
      text,
    });
  };

  readonly event: RunObserver["event"] = (event) => {
    this.notify({ kind: "run_event", runId: this.claim.id, event });
  };

  readonly beacon: RunObserver["beacon"] = (payload) => {
    this.#lastHeardAt = this.host.clock.currentTimeMillisUnsafe();
    this.#publishBeacon("agent_beacon", "agent", isJsonObject(payload) ? payload : { message: payload });
  };

  /** Each races the worker. One that finishes ends the run. */
  alarms(): Effect.Effect<RunEnd>[] {
    const { timeoutMs, beacon } = this.order;
    const alarms: Effect.Effect<RunEnd>[] = [];
    if (timeoutMs !== undefined) {
      alarms.push(
        Effect.map(Effect.sleep(timeoutMs), () => ({ kind: "timed_out", stderrTail: this.#stderrTail })),
      );
    }
    if (beacon) {
      const pulse = Effect.sync(() => this.#publishBeacon("agent_beacon", "runtime", {}));
      alarms.push(Effect.forever(Effect.andThen(pulse, Effect.sleep(beacon.intervalMs))));
    }
    if (beacon?.required) alarms.push(this.#awaitSilence(beacon.timeoutMs));
    return alarms;
  }

  #awaitSilence(timeoutMs: number): Effect.Effect<RunEnd> {
    return Effect.suspend(() => {
      const remainingMs = this.#lastHeardAt + timeoutMs - this.host.clock.currentTimeMillisUnsafe();
      if (remainingMs > 0) return Effect.andThen(Effect.sleep(remainingMs), this.#awaitSilence(timeoutMs));
      this.#publishBeacon("agent_beacon_missed", "runtime", { status: "missed", timeout_ms: timeoutMs });
      return Effect.succeed({ kind: "went_silent", stderrTail: this.#stderrTail });
    });
  }

  #publishBeacon(type: string, source: "agent" | "runtime", fields: JsonObject): void {
    const { to, attempt } = this.order.message.envelope;
    const payload = {
      status: "working",
      message: null,
      ...fields,
      step: to,
      attempt,
      source,
      sequence: ++this.#beaconCount,
    };
    this.event({ type, payload });
  }
}
