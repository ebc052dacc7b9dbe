/* The life of a run, as its job's owner hears of it. */
import type { WorkerEvent } from "@mn/runner";
import type { InboxContent } from "@mn/store";
import { MAX_RUN_LOSSES, MAX_UNKNOWN_OUTCOMES, SANDBOX_BACKOFF_MS } from "../limits.js";
import type { Task } from "./agent.js";
import { endAttempt } from "./attempts.js";
import { finishTask, rescheduleTask, saveTask } from "./executor.js";
import type { Job } from "./job.js";
import { pauseForReview } from "./pausing.js";
import type { CurrentRun, RunNotice } from "./records.js";
import { isControl } from "./steps/controls.js";

export type RunNews = RunNotice | Exclude<InboxContent, { kind: "posted" }>;

/** How a run came to have no result. */
interface Mishap {
  /** Goes on from "A run". */
  readonly what: string;
  readonly backoffMs: number;
  /** The job pauses for review each time that a task has had this many. */
  readonly maxCount: number;
}

const LOST_NODE: Mishap = {
  what: "was cut off when its node stopped",
  backoffMs: 0,
  maxCount: MAX_RUN_LOSSES,
};

export function applyRunNews(job: Job, news: RunNews): void {
  if (news.kind === "run_ended") job.draft.endRun(news.runId);
  const task = job.tasksByRunId.get(news.runId);
  const run = task?.run;
  if (task === undefined || run === undefined) {
    if (news.kind === "run_ended" && !job.hasEnded) job.event("stale_result_ignored", { run_id: news.runId });
    return;
  }
  if (run.fate !== undefined && news.kind !== "run_started" && news.kind !== "run_event") {
    closeAbandonedRun(job, task, run);
    if (news.kind === "run_ended" && news.end.kind === "exited")
      job.event("stale_result_ignored", { run_id: run.id });
    return;
  }
  switch (news.kind) {
    case "run_started":
      markStarted(job, task, run, news.node, news.at);
      // Scatter instances and parallel runs go anywhere.
      if (task.plan.maxConcurrency === 1 && task.agent.id === task.plan.id)
        task.agent.homeNodeId = news.nodeId;
      break;
    case "run_event":
      job.agentEvent(task.agent, news.event.type, news.event.payload, "worker");
      if (task.agent.step) keepControl(job, task, run, news.event);
      break;
    case "run_ended":
      closeRun(job, task, run);
      if (news.end.kind === "unknown") recoverFromUnknown(job, task, run, news.end.message);
      else endAttempt(job, task, run, news.end);
      break;
    case "run_withdrawn":
      // In a job that is going on, the store withdraws a run only when the node that it was aimed at is gone.
      if (job.state.pause === undefined) leaveHome(job, task);
      closeRun(job, task, run);
      rescheduleTask(job, task, 0);
      break;
    case "run_lost":
      // The node may have died before the news of the start was committed.
      markStarted(job, task, run, news.nodeName, job.now);
      closeRun(job, task, run);
      leaveHome(job, task);
      recoverTask(job, task, run, LOST_NODE);
      break;
  }
}

function leaveHome(job: Job, { agent }: Task): void {
  if (agent.homeNodeId === undefined) return;
  agent.homeNodeId = undefined;
  job.saveAgent(agent);
}

function markStarted(job: Job, task: Task, run: CurrentRun, node: string, at: number): void {
  if (run.node !== undefined) return;
  const { agent, plan } = task;
  run.node = node;
  job.state.progress.runs_queued -= 1;
  job.state.progress.runs_running += 1;
  saveTask(job, task);
  agent.node = node;
  job.saveAgent(agent);
  job.agentEvent(agent, "executor_lease_acquired", {
    pool: plan.pool,
    slots: plan.slots,
    lease_id: run.id,
    queue_wait_ms: Math.max(0, at - run.requestedAt),
    attempt: task.attempt,
    node,
  });
}

/** A control takes effect when its run succeeds. A later one of the same type replaces it. */
function keepControl(job: Job, task: Task, run: CurrentRun, event: WorkerEvent): void {
  if (!isControl(event)) return;
  run.controls = [...(run.controls ?? []).filter(({ type }) => type !== event.type), event];
  saveTask(job, task);
}

export function closeAbandonedRun(job: Job, task: Task, run: CurrentRun): void {
  closeRun(job, task, run);
  job.workflow?.stoppingRuns.delete(run.id);
  if (run.fate === "drop") finishTask(job, task);
  else rescheduleTask(job, task, 0);
}

function closeRun(job: Job, task: Task, run: CurrentRun): void {
  const { pool, slots } = task.plan;
  task.run = undefined;
  job.tasksByRunId.delete(run.id);
  if (run.node === undefined) {
    job.state.progress.runs_queued -= 1;
    job.agentEvent(task.agent, "executor_lease_withdrawn", { pool, slots, run_id: run.id });
  } else {
    job.state.progress.runs_running -= 1;
    job.agentEvent(task.agent, "executor_lease_released", { pool, slots, lease_id: run.id });
  }
}

function recoverFromUnknown(job: Job, task: Task, run: CurrentRun, reason: string): void {
  job.agentEvent(task.agent, "sandbox_outcome_unknown", { lease_id: run.id, attempt: task.attempt, reason });
  const backoffMs = SANDBOX_BACKOFF_MS * 2 ** (task.losses % MAX_UNKNOWN_OUTCOMES);
  recoverTask(job, task, run, {
    what: `has an unknown outcome (${reason})`,
    backoffMs,
    maxCount: MAX_UNKNOWN_OUTCOMES,
  });
}

/** A lost node or sandbox is not the worker's fault, so the task keeps its attempt. */
function recoverTask(job: Job, task: Task, run: CurrentRun, mishap: Mishap): void {
  task.losses += 1;
  rescheduleTask(job, task, mishap.backoffMs);
  if (job.state.ending) return;
  const { agent, attempt } = task;
  job.agentEvent(agent, "agent_recovery_started", {
    agent_id: agent.id,
    attempt,
    run_id: run.id,
    node: run.node,
  });
  const doubt = reasonToReview(job, task, mishap);
  if (doubt === undefined) job.agentEvent(agent, "agent_recovered", { agent_id: agent.id, attempt });
  else pauseForReview(job, `A run of ${JSON.stringify(agent.id)} ${mishap.what}, and ${doubt}.`);
}

function reasonToReview(job: Job, task: Task, { maxCount }: Mishap): string | undefined {
  if (!task.plan.isSafeToRepeat) return "it is marked as unsafe to repeat";
  if (job.spec.plan.recoveryMode === "manual_recover") return "the job's recovery mode is manual_recover";
  if (task.losses % maxCount === 0) return `that has now happened ${task.losses} times`;
  return undefined;
}
