/* A system or sysbatch job has a copy of its agents on each eligible node. */
import type { Demand } from "@mn/placement";
import type { Agent, JobMessage } from "../agent.js";
import type { Job } from "../job.js";
import { deadLetter, deliver } from "../mailbox.js";
import { discardOutgoing } from "../outbox.js";
import { entryKey } from "../records.js";
import { forgetAgent, rewindAgent } from "../steps/gates.js";
import { kindOf } from "./demands.js";
import { copyId, isCopied, isSupervised } from "./instances.js";
import type { Orchestration } from "./orchestration.js";
import { startReplica } from "./replicas.js";

export function demandsOfCopy({ spec }: Job): Demand[] {
  const kinds = spec.plan.agents.flatMap((plan) => (plan.kind === "executor" ? kindOf(plan) : []));
  return [...new Map(kinds.map(({ key, demand }) => [key, demand])).values()];
}

export function agentsOn(job: Job, nodeName: string): Agent[] {
  const { plan } = job.spec;
  return plan.agents.filter((each) => isCopied(plan, each)).map(({ id }) => job.agent(copyId(id, nodeName)));
}

export function isCopyFinished(job: Job, nodeName: string): boolean {
  const hasWork = ({ taskCount, mailbox, outbox, wait, inputs, inputsFed }: Agent): boolean =>
    taskCount + mailbox.size + outbox.size > 0 || wait !== undefined || inputsFed < inputs.length;
  return job.state.jobType === "sysbatch" && !agentsOn(job, nodeName).some(hasWork);
}

export function addCopy(job: Job, orchestration: Orchestration, node: string): void {
  if (orchestration.copies.has(node)) return;
  orchestration.copies.add(node);
  orchestration.uncoveredReason = undefined;
  job.draft.put(entryKey.copy(node), () => ({}));
  job.event("copy_added", { node });
  for (const agent of agentsOn(job, node)) {
    if (isSupervised(agent.plan)) startReplica(job, orchestration, agent);
    else agent.inputs = agent.plan.inputs;
    job.wake(agent);
  }
}

/** Its unfinished work goes with it. Should the node return, it starts afresh. */
export function removeCopy(job: Job, orchestration: Orchestration, node: string, reason: string): void {
  if (!orchestration.copies.has(node) || isCopyFinished(job, node)) return;
  const agents = agentsOn(job, node);
  for (const agent of agents) {
    for (const { message } of agent.mailbox.items)
      deadLetter(job, message, "unknown_agent", `Node ${node} is gone`);
    rewindAgent(job, agent, () => true);
    forgetAgent(job, agent);
    for (const outgoing of agent.outbox.drain()) discardOutgoing(job, outgoing);
    job.filling.delete(agent);
    agent.inputs = [];
    agent.inputsFed = 0;
  }
  orchestration.copies.delete(node);
  orchestration.isViewDue = true;
  job.draft.remove(entryKey.copy(node));
  job.event("copy_removed", { node, reason });
  for (const agent of agents) {
    job.dropIfUnwanted(agent);
    job.wake(agent);
  }
}

/** Returns whether the agent takes no messages itself, and this one has been dealt with. */
export function divert(job: Job, { copies }: Orchestration, agent: Agent, message: JobMessage): boolean {
  if (isSupervised(agent.plan)) {
    deadLetter(
      job,
      message,
      "never_awaited",
      `${JSON.stringify(agent.id)} is a supervised process, which takes no messages`,
    );
    return true;
  }
  if (!isCopied(job.spec.plan, agent.plan) || (agent.copyOn !== undefined && copies.has(agent.copyOn)))
    return false;
  // A copy talks to its own node's agents, and anyone else to those of all nodes.
  const senderNode = job.agents.get(message.envelope.from)?.copyOn;
  const nodes = agent.copyOn !== undefined ? [] : senderNode === undefined ? [...copies] : [senderNode];
  if (nodes.length === 0)
    deadLetter(job, message, "unknown_agent", `No node has ${JSON.stringify(agent.id)}`);
  for (const node of nodes) {
    const to = copyId(agent.id, node);
    deliver(job, job.agent(to), { ...message, envelope: { ...message.envelope, to } });
  }
  return true;
}
