/* The two kinds of agent that pass messages on as they come. */
import { bodyAsJson, forwardingDraft, type Message } from "@mn/envelope";
import type { RouterPlan, SensorPlan } from "@mn/manifest";
import type { Agent } from "./agent.js";
import { completeJob } from "./ending.js";
import type { Job } from "./job.js";
import { send } from "./routing.js";

export function routeMessage(job: Job, agent: Agent, plan: RouterPlan, message: Message): void {
  if (plan.isSink) completeJob(job, agent, message.body);
  else forward(job, agent, message, plan.emitType ?? message.envelope.type);
}

export function observeMessage(job: Job, agent: Agent, plan: SensorPlan, message: Message): void {
  const count = agent.processed;
  job.agentEvent(agent, "sensor_observed", { count });
  if (plan.isSink && count >= plan.completeAfter) {
    completeJob(job, agent, { json: `{"count":${count},"last_message":${bodyAsJson(message.body)}}` });
  } else if (plan.outputType !== null && !(plan.isSink && agent.edges.length === 0)) {
    forward(job, agent, message, plan.outputType);
  }
}

function forward(job: Job, agent: Agent, message: Message, type: string): void {
  send(job, agent, { ...forwardingDraft(message), type }, message);
}
