import { bodyAsJson, type JsonValue, parseJson } from "@mn/envelope";
import type { AgentSnapshot } from "../views.js";
import type { Agent, Task } from "./agent.js";
import { findPressuredReceiver } from "./backpressure.js";
import type { Job } from "./job.js";

export function snapshotAgents(job: Job, tasks: readonly Task[]): AgentSnapshot[] {
  const tasksByAgent = new Map<Agent, Task[]>();
  for (const task of tasks.toSorted((left, right) => left.seq - right.seq)) {
    const list = tasksByAgent.get(task.agent);
    if (list) list.push(task);
    else tasksByAgent.set(task.agent, [task]);
  }
  return job.spec.plan.agents.map(({ id }) => {
    const agent = job.agent(id);
    return snapshot(job, agent, tasksByAgent.get(agent) ?? []);
  });
}

function snapshot(job: Job, agent: Agent, tasks: readonly Task[]): AgentSnapshot {
  return {
    agent_id: agent.id,
    agent_type: agent.plan.kind,
    role: agent.plan.role ?? null,
    node: agent.node ?? null,
    processed_messages: agent.processed,
    pending_messages: agent.mailbox.size + agent.plan.inputs.length - agent.inputsFed,
    in_flight: tasks.map(({ message, attempt, run }) => ({
      message_id: message.envelope.message_id,
      attempt,
      run_id: run?.id ?? null,
    })),
    backpressure: agent.pressure,
    state: stateOf(agent),
    waiting: job.state.ending ? null : whyWaiting(job, agent, tasks),
    updated_at: agent.updatedAt === undefined ? null : new Date(agent.updatedAt).toISOString(),
  };
}

function stateOf({ plan, state, gather }: Agent): JsonValue {
  if (plan.kind === "aggregator") return { count: gather?.count ?? 0 };
  return state ? parseJson(bodyAsJson(state)) : {};
}

function whyWaiting(job: Job, agent: Agent, tasks: readonly Task[]): string | null {
  const { plan, gather, mailbox } = agent;
  if (tasks.some(({ run }) => run?.node !== undefined)) return null;
  if (job.state.pause && tasks.length + mailbox.size + agent.outbox.size > 0) return "the job is paused";
  const [task] = tasks;
  if (task?.run) return `for room in pool ${JSON.stringify(task.plan.pool)}`;
  if (task) return `to start attempt ${task.attempt} at ${new Date(task.notBefore).toISOString()}`;

  const receiver = mailbox.size > 0 ? findPressuredReceiver(job, agent) : undefined;
  if (receiver) return `for ${JSON.stringify(receiver.id)} to work off its ${receiver.mailbox.size} messages`;
  if (plan.kind === "executor" && plan.batchSize !== undefined && mailbox.size > 0) {
    return `for a batch to fill: it has ${mailbox.size} of ${plan.batchSize} messages`;
  }
  if (plan.kind !== "aggregator" || gather === undefined) return null;
  if (plan.fires.when === "count") return `for more messages: it has ${gather.count} of ${plan.fires.count}`;
  return plan.fires.when === "idle" ? "for the job's other work to end" : null;
}
