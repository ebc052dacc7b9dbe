import { isJsonObject, type JsonObject } from "@mn/envelope";
import { withLease } from "@mn/lease/effect";
import type { KeepArtifacts, RunObserver, RunOutcome } from "@mn/runner";
import type { ClaimedRun } from "@mn/store";
import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import { tailOf } from "../engine/failure.js";
import { decodeRecord, type RunEnd, type RunNotice, type RunOrder } from "../engine/records.js";
import { messageOf } from "../errors.js";
import type { Artifact } from "../views.js";
import { type ExecutionHost, executeRun, fetchInputs } from "./execute-run.js";
import type { NewLogChunk } from "./outbound.js";

export interface RunHost extends ExecutionHost {
  readonly nodeId: string;
  readonly nodeName: string;
  log(jobId: string, chunk: NewLogChunk): void;
}

/** Executes a claimed run under a slot lease. Interrupting it stops the worker and frees the slots. */
export function superviseRun(
  host: RunHost,
  claim: ClaimedRun,
  notify: (notice: RunNotice) => void,
): Effect.Effect<RunEnd> {
  const supervised = Effect.suspend(() => {
    const at = host.clock.currentTimeMillisUnsafe();
    notify({ kind: "run_started", runId: claim.id, nodeId: host.nodeId, node: host.nodeName, at });
    const order = decodeRecord<RunOrder>(claim.payload);
    return Effect.flatMap(fetchInputs(host, claim.jobId, order), (inputs) => {
      const watch = new RunWatch(host, claim, order, notify);
      const exited = Effect.flatMap(executeRun(host, claim, order, inputs, watch), (outcome) =>
        watch.conclude(outcome),
      );
      const alarms = watch.alarms();
      return alarms.length === 0 ? exited : Effect.raceAllFirst([exited, ...alarms]);
    });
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
    durationMs: 0,
    outcome: { exitCode: 1, stdout: "", stderr: "", error, sandboxName: "", remoteDir: "" },
  };
}

/** Passes on what a worker says while it runs, and keeps the time for it. */
class RunWatch implements RunObserver {
  #stderrTail = "";
  #beaconCount = 0;
  #lastHeardAt: number;
  readonly #startedAt: number;
  /** Set as its files begin to be stored. From then on no alarm ends the run. */
  #workerEndedAt: number | undefined;
  #artifacts: readonly Artifact[] | undefined;

  constructor(
    private readonly host: RunHost,
    private readonly claim: ClaimedRun,
    private readonly order: RunOrder,
    private readonly notify: (notice: RunNotice) => void,
  ) {
    this.#startedAt = host.clock.currentTimeMillisUnsafe();
    this.#lastHeardAt = this.#startedAt;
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

  readonly keepArtifacts: KeepArtifacts = async (files, signal) => {
    this.#workerEndedAt = this.host.clock.currentTimeMillisUnsafe();
    this.#artifacts = await this.host.blobs.keep(files, signal);
  };

  /** The end is known only once the run's new blobs are on a second node, or no node would take them. */
  conclude(outcome: RunOutcome): Effect.Effect<RunEnd> {
    const durationMs = (this.#workerEndedAt ?? this.host.clock.currentTimeMillisUnsafe()) - this.#startedAt;
    const artifacts = this.#artifacts;
    const end: RunEnd = { kind: "exited", outcome, durationMs, artifacts };
    if (artifacts === undefined) return Effect.succeed(end);
    return Effect.flatMap(this.host.blobs.replicate(artifacts), (reason) => {
      if (reason === undefined) return Effect.succeed(end);
      this.event({ type: "artifacts_not_replicated", payload: { node: this.host.nodeName, reason } });
      return Effect.as(
        Effect.logWarning(`Artifacts of job ${this.claim.jobId} are on this node only. ${reason}`),
        end,
      );
    });
  }

  /** Each races the worker. One that finishes ends the run. */
  alarms(): Effect.Effect<RunEnd>[] {
    const { timeoutMs, beacon } = this.order;
    const alarms: Effect.Effect<RunEnd>[] = [];
    if (timeoutMs !== undefined) {
      alarms.push(
        Effect.flatMap(Effect.sleep(timeoutMs), () =>
          this.#workerEndedAt === undefined
            ? Effect.succeed({ kind: "timed_out", stderrTail: this.#stderrTail })
            : Effect.never,
        ),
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
      if (this.#workerEndedAt !== undefined) return Effect.never;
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
      step: this.order.step?.step_id ?? to,
      attempt,
      source,
      sequence: ++this.#beaconCount,
    };
    this.event({ type, payload });
  }
}
