/* Supervised processes. Each replica is an agent with one task, which gets a new run whenever its last one ends. */
import { isPerNode } from "@mn/manifest";
import { RETIREMENT_NOTICE_MS } from "../../limits.js";
import type { Agent, Task } from "../agent.js";
import { abandonTasks, addTask, rescheduleTask, saveTask, stopRun } from "../executor.js";
import { tailOf } from "../failure.js";
import type { Job } from "../job.js";
import { outsideMessage } from "../mailbox.js";
import type { CurrentRun, RunEnd } from "../records.js";
import type { Orchestration } from "./orchestration.js";
import { restartTask } from "./policies.js";

export function startReplicas(job: Job, orchestration: Orchestration): void {
  if (isPerNode(job.state.jobType)) return;
  for (const plan of job.spec.plan.agents) {
    const count = plan.kind === "executor" ? (plan.supervision?.count ?? 0) : 0;
    for (let made = 0; made < count; made++) startReplica(job, orchestration, newReplicaAgent(job, plan.id));
  }
}

/** Numbers are never used twice in a job, so that a late order cannot hit the wrong replica. */
function newReplicaAgent(job: Job, declaredId: string): Agent {
  job.state.replicaCount = (job.state.replicaCount ?? 0) + 1;
  const agent = job.agent(`${declaredId}#${job.state.replicaCount}`);
  return agent.id === agent.plan.id ? newReplicaAgent(job, declaredId) : agent;
}

export function startReplica(job: Job, orchestration: Orchestration, agent: Agent, replaces?: string): void {
  const { plan } = agent;
  if (plan.kind !== "executor") return;
  const message = outsideMessage(
    job,
    agent.id,
    job.newId(),
    plan.inputs[0] ?? { body: { json: "{}" } },
    "init",
  );
  const task = addTask(job, agent, plan, message);
  task.replaces = replaces;
  orchestration.replicas.add(task);
  job.wake(agent);
}

export function isStopping({ run }: Task): boolean {
  return run?.stopAt !== undefined || run?.fate === "drop";
}

/** The run is closed already. */
export function endReplicaRun(job: Job, task: Task, run: CurrentRun, end: RunEnd): void {
  if (end.kind === "stopped" || job.state.ending) {
    rescheduleTask(job, task, 0);
    return;
  }
  job.state.progress.runs_failed += 1;
  restartTask(job, task, run, describeEnd(end));
}

function describeEnd(end: Exclude<RunEnd, { kind: "stopped" }>): string {
  if (end.kind === "not_started") return `could not start: ${end.message} ${end.hint}`;
  if (end.kind === "unknown") return `has an unknown outcome (${end.message})`;
  if (end.kind === "unhealthy") return `was stopped, as ${end.message}`;
  if (end.kind !== "exited") return "sent no beacon in time";
  const { error, exitCode, stderr } = end.outcome;
  const lastLine = tailOf(error ?? stderr)
    .trimEnd()
    .split("\n")
    .at(-1);
  return `exited with code ${exitCode}${lastLine ? `: ${lastLine}` : ""}`;
}

function findSuccessor({ replicas }: Orchestration, { agent }: Task): Task | undefined {
  return [...replicas].find((other) => other.replaces === agent.id && !isStopping(other));
}

export function replaceReplica(job: Job, orchestration: Orchestration, task: Task, reason: string): void {
  if (isStopping(task) || findSuccessor(orchestration, task)) return;
  const agent = newReplicaAgent(job, task.plan.id);
  startReplica(job, orchestration, agent, task.agent.id);
  job.agentEvent(task.agent, "replica_replacing", { successor: agent.id, reason });
}

/** It leaves the registry now, and is stopped a little later, so that those who have just resolved it are served. */
export function retireReplica(job: Job, orchestration: Orchestration, task: Task, reason: string): void {
  const successor = findSuccessor(orchestration, task);
  // Plans made at different times could name both of a pair.
  if (isStopping(task) || (successor === undefined && task.replaces === undefined)) return;
  if (successor) {
    successor.replaces = task.replaces;
    saveTask(job, successor);
  }
  task.replaces = undefined;
  saveTask(job, task);
  job.agentEvent(task.agent, "replica_retired", { reason });
  if (task.run?.node === undefined || task.run.fate !== undefined || !job.isActive) {
    abandonTasks(job, task.agent, "drop");
    return;
  }
  task.run.stopAt = job.now + RETIREMENT_NOTICE_MS;
  job.wake(task.agent);
}

/** When the agent's process is to be stopped. */
export function stopTimeOf({ tasks }: Agent): number | undefined {
  for (const { run } of tasks ?? [])
    if (run?.stopAt !== undefined && run.fate === undefined) return run.stopAt;
  return undefined;
}

export function stopIfDue(job: Job, agent: Agent): boolean {
  const isDue = (stopTimeOf(agent) ?? Infinity) <= job.now;
  if (isDue) abandonTasks(job, agent, "drop");
  return isDue;
}

/** A pause for review leaves sound replicas serving. A pause on request stops them until the job is resumed. */
export function pauseReplicas(job: Job, { replicas }: Orchestration, sparesReplicas: boolean): void {
  for (const task of replicas) {
    if (isStopping(task)) abandonTasks(job, task.agent, "drop");
    else if (task.run && !sparesReplicas) stopRun(job, task, task.run, "repeat");
  }
}
