import type { Message } from "@mn/envelope";
import type { JobData } from "@mn/store";
import type { Agent, Task } from "./agent.js";
import type { Job } from "./job.js";
import {
  type AgentRecord,
  decodeRecord,
  entryKey,
  type LetterRecord,
  type OutgoingRecord,
  type ResultRecord,
  type StoredMessage,
  type TaskRecord,
} from "./records.js";

type Texts = JobData["texts"];

/** Fills a new `Job` from what its earlier owners stored, and returns all its tasks. */
export function restoreJob(job: Job, { entries, texts }: Pick<JobData, "entries" | "texts">): Task[] {
  const tasks: Task[] = [];
  for (const [key, value] of entries) {
    if (key === entryKey.result) {
      const { agentId, body } = decodeRecord<ResultRecord>(value);
      job.result = { agentId, body: job.bodies.restore(body, texts) };
    } else if (key.startsWith("a/")) {
      restoreAgent(job, job.agent(key.slice(2)), decodeRecord(value), texts);
    } else if (key.startsWith("m/")) {
      const letter = restoreLetter(job, decodeRecord<LetterRecord>(value), texts);
      job.agent(letter.message.envelope.to).mailbox.push(letter);
    } else if (key.startsWith("o/")) {
      const outgoing = restoreLetter(job, decodeRecord<OutgoingRecord>(value), texts);
      job.agent(outgoing.message.envelope.from).outbox.push(outgoing);
    } else if (key.startsWith("t/")) {
      tasks.push(restoreTask(job, decodeRecord(value), texts));
    } else {
      throw new Error(`The stored entry ${JSON.stringify(key)} is of an unknown kind`);
    }
  }
  for (const { id, inputs } of job.spec.plan.agents) {
    if (inputs.length > 0) job.outstanding += inputs.length - job.agent(id).inputsFed;
  }
  return tasks;
}

function restoreMessage(job: Job, stored: StoredMessage, texts: Texts): Message {
  return { ...stored, body: job.bodies.restore(stored.body, texts) };
}

function restoreLetter<Stored extends LetterRecord>(
  job: Job,
  record: Stored,
  texts: Texts,
): Omit<Stored, "message"> & { message: Message } {
  job.outstanding += 1;
  return { ...record, message: restoreMessage(job, record.message, texts) };
}

function restoreAgent(job: Job, agent: Agent, { state, gather, ...plain }: AgentRecord, texts: Texts): void {
  Object.assign(agent, plain);
  if (agent.pressure !== "normal") job.pressured.add(agent);
  agent.state = state && job.bodies.restore(state, texts);
  agent.gather = gather && {
    ...gather,
    bodyStart: job.bodies.restoreText(gather.bodyText, texts),
    keys: new Set(job.bodies.restoreText(gather.keysText, texts).split("\n")),
    last: restoreMessage(job, gather.last, texts),
  };
}

function restoreTask(job: Job, record: TaskRecord, texts: Texts): Task {
  const agent = job.agent(record.message.envelope.to);
  if (agent.plan.kind !== "executor") throw new Error(`The agent ${agent.id} has a task but is no executor`);
  const task: Task = { ...restoreLetter(job, record, texts), agent, plan: agent.plan };
  agent.taskCount += 1;
  if (task.run) job.tasksByRunId.set(task.run.id, task);
  else agent.dueTasks.push(task);
  return task;
}
