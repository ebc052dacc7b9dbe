import { isJsonObject, type JsonObject } from "@mn/envelope";
import { withLease } from "@mn/lease/effect";
import type { RunObserver } from "@mn/runner";
import type { ClaimedRun } from "@mn/store";
import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import { tailOf } from "../engine/failure.js";
import { decodeRecord, type RunEnd, type RunNotice, type RunOrder } from "../engine/records.js";
import { messageOf } from "../errors.js";
import { type ExecutionHost, executeRun } from "./execute-run.js";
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
    const watch = new RunWatch(host, claim, order, notify);
    const exited = Effect.map(
      executeRun(host, claim, order, watch),
      (outcome): RunEnd => ({
        kind: "exited",
        outcome,
        durationMs: host.clock.currentTimeMillisUnsafe() - at,
      }),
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
    durationMs: 0,
    outcome: { exitCode: 1, stdout: "", stderr: "", error, sandboxName: "", remoteDir: "" },
  };
}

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
      step: this.order.step?.step_id ?? to,
      attempt,
      source,
      sequence: ++this.#beaconCount,
    };
    this.event({ type, payload });
  }
}
