/* What follows from the end of a run: output, a retry, or the failure of its task. */
import { JSON_TYPE } from "@mn/envelope";
import { parseWorkerResult, type RunOutcome, type WorkerResult, WorkerResultError } from "@mn/runner";
import { MAX_RETRY_BACKOFF_MS, MAX_SANDBOX_TRIES, SANDBOX_BACKOFF_MS, STDERR_TAIL_CHARS } from "../limits.js";
import type { JobError } from "../views.js";
import type { Task } from "./agent.js";
import type { MarkedBody } from "./bodies.js";
import { defaultBody, failureBody } from "./built-bodies.js";
import { completeJob, failJob, fitsInBody } from "./ending.js";
import { finishTask, rescheduleTask } from "./executor.js";
import type { Job } from "./job.js";
import { deadLetter } from "./mailbox.js";
import type { CurrentRun, RunEnd } from "./records.js";
import { send } from "./routing.js";

type Failure = Pick<JobError, "code" | "message" | "hint" | "exit_code" | "stderr">;

const DEFAULT_OUTPUT_TYPE = "executor_result";
const NO_RESULT: WorkerResult = { events: [], messages: [] };

/** The run is closed already. */
export function endAttempt(job: Job, task: Task, run: CurrentRun, end: RunEnd): void {
  // A job that is ending keeps its unfinished tasks as they are.
  if (end.kind === "stopped" || job.state.ending) {
    rescheduleTask(job, task, 0);
    return;
  }
  switch (end.kind) {
    case "exited":
      judgeOutcome(job, task, run, end.outcome);
      break;
    case "not_started":
      retrySandbox(job, task, run, {
        code: "sandbox_failed",
        message: `could not start: ${end.message}`,
        hint: end.hint,
      });
      break;
    case "timed_out":
      failAttempt(job, task, run, {
        code: "timed_out",
        message: `timed out after ${task.plan.timeoutMs} ms`,
        hint: "Raise timeout_seconds, or give each run less work.",
        stderr: end.stderrTail,
      });
      break;
    case "went_silent":
      failAttempt(job, task, run, {
        code: "beacon_missed",
        message: `sent no beacon for ${task.plan.beacon?.timeoutMs} ms`,
        hint: "Have the worker send beacons more often, or raise beacon_timeout_ms.",
        stderr: end.stderrTail,
      });
      break;
  }
}

function judgeOutcome(job: Job, task: Task, run: CurrentRun, outcome: RunOutcome): void {
  const { exitCode: exit_code, error, resultJson } = outcome;
  const fail = (code: string, message: string): void =>
    failAttempt(job, task, run, { code, message, exit_code, stderr: tailOf(outcome.stderr) });
  if (error !== undefined || exit_code !== 0) {
    fail("worker_failed", error === undefined ? `exited with code ${exit_code}` : `failed: ${tailOf(error)}`);
    return;
  }
  let result: WorkerResult;
  try {
    result = resultJson === undefined ? NO_RESULT : parseWorkerResult(resultJson);
  } catch (thrown) {
    if (!(thrown instanceof WorkerResultError)) throw thrown;
    fail("invalid_result", `gave a result that cannot be used: ${thrown.message}`);
    return;
  }
  job.state.progress.runs_succeeded += 1;
  job.agentEvent(task.agent, "sandbox_job_completed", {
    sandbox_name: outcome.sandboxName,
    exit_code,
    attempts: task.attempt,
    lease_id: run.id,
    pool: task.plan.pool,
  });
  applyResult(job, task, result, defaultBody(task, run.id, outcome, result));
  finishTask(job, task);
}

function applyResult(job: Job, task: Task, result: WorkerResult, body: MarkedBody & { json: string }): void {
  const { agent, plan } = task;
  for (const { type, payload } of result.events) job.agentEvent(agent, type, payload, "worker");
  if (result.nextStateJson !== undefined) keepState(job, task, result.nextStateJson);
  if (!fitsInBody(job, agent, body.json.length)) return;

  const completion = result.completeJob ?? (plan.isSink ? "default_body" : undefined);
  if (completion !== undefined) {
    completeJob(job, agent, completion === "default_body" ? body : completion);
    return;
  }
  sendDefaultMessage(job, task, body);
  for (const draft of result.messages) send(job, agent, draft, task.message);
}

function keepState(job: Job, { agent, plan }: Task, json: string): void {
  if (plan.maxConcurrency > 1) {
    job.agentEvent(agent, "agent_state_ignored", {
      reason: "An executor with max_concurrency above 1 keeps no state.",
    });
    return;
  }
  if (agent.state) job.bodies.release(agent.state);
  agent.state = { json };
  job.bodies.hold(agent.state);
  job.saveAgent(agent);
}

function sendDefaultMessage(job: Job, { agent, plan, message }: Task, body: MarkedBody): void {
  if (plan.outputType === null) return;
  if (agent.edges.length === 0) {
    // It stands as the job's result unless a sink or a worker gives another.
    job.setResult(agent.id, body);
    if (plan.outputType === undefined) return;
  }
  const type =
    plan.outputType ??
    (agent.edgesFor(DEFAULT_OUTPUT_TYPE).length > 0 ? DEFAULT_OUTPUT_TYPE : message.envelope.type);
  send(job, agent, { type, body, content_type: JSON_TYPE }, message);
}

function retrySandbox(job: Job, task: Task, run: CurrentRun, failure: Failure): void {
  task.sandboxFailures += 1;
  if (task.sandboxFailures >= MAX_SANDBOX_TRIES) failTask(job, task, run, failure);
  else retryLater(job, task, failure, SANDBOX_BACKOFF_MS * 2 ** (task.sandboxFailures - 1));
}

function failAttempt(job: Job, task: Task, run: CurrentRun, failure: Failure): void {
  const { maxAttempts, retryBackoffMs, pool } = task.plan;
  job.state.progress.runs_failed += 1;
  job.agentEvent(task.agent, "sandbox_job_failed", {
    code: failure.code,
    reason: failure.message,
    exit_code: failure.exit_code,
    attempts: task.attempt,
    lease_id: run.id,
    pool,
  });
  if (task.attempt >= maxAttempts) {
    failTask(job, task, run, failure);
    return;
  }
  // The exponent is capped so that a zero backoff never meets Infinity.
  const doubledMs = retryBackoffMs * 2 ** Math.min(task.attempt - 1, 32);
  task.attempt += 1;
  task.sandboxFailures = 0;
  retryLater(job, task, failure, Math.max(retryBackoffMs, Math.min(doubledMs, MAX_RETRY_BACKOFF_MS)));
}

function retryLater(job: Job, task: Task, failure: Failure, delayMs: number): void {
  rescheduleTask(job, task, delayMs);
  job.agentEvent(task.agent, "executor_retry_scheduled", {
    reason: failure.message,
    backoff_ms: delayMs,
    next_attempt: task.attempt,
    max_attempts: task.plan.maxAttempts,
  });
}

function failTask(job: Job, task: Task, run: CurrentRun, failure: Failure): void {
  const { agent, plan, message, attempt } = task;
  const error: JobError = {
    ...failure,
    message: `Agent ${JSON.stringify(agent.id)}, on attempt ${attempt} of ${plan.maxAttempts}, ${failure.message}`,
    agent_id: agent.id,
    attempt,
    node: run.node,
  };
  const type = plan.failureType;
  const isHandled =
    type !== undefined &&
    send(job, agent, { type, body: failureBody(task, error), content_type: JSON_TYPE }, message);
  if (!isHandled) {
    deadLetter(job, message, "worker_failed", error.message);
    // One bad message does not take a service down.
    if (job.spec.plan.jobType === "batch") failJob(job, error);
  }
  finishTask(job, task);
}

export function tailOf(text: string): string {
  return text.slice(-STDERR_TAIL_CHARS).replace(/^[\udc00-\udfff]/, "");
}
