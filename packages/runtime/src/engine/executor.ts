/* How an executor turns messages into tasks, and tasks into run requests. */
import { bodyAsJson, JSON_TYPE, type Message, stringifyJson } from "@mn/envelope";
import type { ExecutorPlan, WorkerPlan } from "@mn/manifest";
import type { Agent, Task } from "./agent.js";
import { isHeldBack } from "./backpressure.js";
import { fitsInBody } from "./ending.js";
import type { Job } from "./job.js";
import { receive } from "./mailbox.js";
import { entryKey, type RunOrder, type TaskRecord } from "./records.js";
import { composeMessage } from "./routing.js";

/** The lane that all nodes with this runner or handler serve. */
export function laneOfWorker(kind: WorkerPlan["kind"], name: string): string {
  return `${kind}:${name}`;
}

/** Requests one run that is due, or starts one task. Returns whether it did either. */
export function advanceExecutor(job: Job, agent: Agent, plan: ExecutorPlan): boolean {
  const due = agent.dueTasks.peek();
  if (due !== undefined && due.notBefore <= job.now) {
    agent.dueTasks.pop();
    requestRun(job, due);
    return true;
  }
  job.filling.delete(agent);
  if (agent.mailbox.size === 0 || agent.taskCount >= plan.maxConcurrency) return false;
  if (agent.mailbox.size < (plan.batchSize ?? 1)) {
    job.filling.add(agent);
    return false;
  }
  if (isHeldBack(job, agent)) return false;
  startTask(job, agent, plan);
  return true;
}

export function startTask(job: Job, agent: Agent, plan: ExecutorPlan): void {
  const message =
    plan.batchSize === undefined ? receive(job, agent) : receiveBatch(job, agent, plan.batchSize);
  if (message === undefined) return;
  agent.readyAt ??= job.now + plan.startupDelayMs;
  const seq = job.newSeq();
  const task: Task = {
    seq,
    message,
    agent,
    plan,
    attempt: 1,
    notBefore: agent.readyAt,
    sandboxFailures: 0,
    losses: 0,
  };
  agent.taskCount += 1;
  agent.dueTasks.push(task);
  job.outstanding += 1;
  job.bodies.hold(message.body);
  job.draft.create(entryKey.task(seq), () => taskRecord(job, task));
}

/** One message whose body lists the bodies of the next `size` messages. */
function receiveBatch(job: Job, agent: Agent, size: number): Message | undefined {
  const messages: Message[] = [];
  while (messages.length < size) {
    const message = receive(job, agent);
    if (message === undefined) break;
    messages.push(message);
  }
  const last = messages.at(-1);
  const bodies = messages.map(({ body }) => bodyAsJson(body));
  const chars = bodies.reduce((sum, json) => sum + json.length + 1, 1);
  if (last === undefined || !fitsInBody(job, agent, chars)) return undefined;
  const draft = {
    to: agent.id,
    type: last.envelope.type,
    class: last.envelope.class,
    content_type: JSON_TYPE,
    body: { json: `[${bodies.join(",")}]` },
    artifacts: messages.flatMap(({ artifacts }) => artifacts),
  };
  return composeMessage(job, agent, draft, last);
}

function requestRun(job: Job, task: Task): void {
  const { agent, plan, message } = task;
  const { worker, pool, slots } = plan;
  const order: RunOrder = {
    worker,
    template: plan.template,
    timeoutMs: plan.timeoutMs,
    beacon: plan.beacon,
    message: job.bodies.toStoredMessage({
      ...message,
      envelope: { ...message.envelope, attempt: task.attempt },
    }),
    state: agent.state && job.bodies.toStored(agent.state),
    bundleDigest: worker.kind === "command" && worker.uploads.length > 0 ? job.spec.bundleDigest : undefined,
  };
  const id = job.newId();
  const lane =
    job.ownership.lane ?? laneOfWorker(worker.kind, worker.kind === "handler" ? worker.name : worker.runner);
  job.draft.requestRun({ id, pool, slots, lane, resources: [], payload: stringifyJson(order) });
  task.run = { id, requestedAt: job.now };
  job.tasksByRunId.set(id, task);
  job.state.progress.runs_queued += 1;
  saveTask(job, task);
  job.agentEvent(agent, "executor_lease_requested", { pool, slots, run_id: id, attempt: task.attempt });
}

/** Gives a task without a run another one, after `delayMs`. */
export function rescheduleTask(job: Job, task: Task, delayMs: number): void {
  task.notBefore = job.now + delayMs;
  task.agent.dueTasks.push(task);
  saveTask(job, task);
  job.wake(task.agent);
}

export function finishTask(job: Job, task: Task): void {
  task.agent.taskCount -= 1;
  job.outstanding -= 1;
  job.bodies.release(task.message.body);
  job.draft.remove(entryKey.task(task.seq));
  job.wake(task.agent);
}

export function saveTask(job: Job, task: Task): void {
  job.draft.put(entryKey.task(task.seq), () => taskRecord(job, task));
}

function taskRecord(job: Job, task: Task): TaskRecord {
  const { seq, attempt, notBefore, sandboxFailures, losses, run } = task;
  return {
    seq,
    message: job.bodies.toStoredMessage(task.message),
    attempt,
    notBefore,
    sandboxFailures,
    losses,
    run,
  };
}
