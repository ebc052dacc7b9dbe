import {
  bodyAsJson,
  createMessage,
  type JsonValue,
  type Message,
  type MessageDraft,
  parseJson,
} from "@mn/envelope";
import { type ConditionRoot, type EdgePlan, evaluateCondition } from "@mn/manifest";
import { DELIVERIES_PER_TURN } from "../limits.js";
import type { Agent, Outgoing } from "./agent.js";
import type { Job } from "./job.js";
import { deadLetter, deliver } from "./mailbox.js";
import { entryKey, type OutgoingRecord, type Route } from "./records.js";

export type TypedDraft = MessageDraft & { readonly type: string };

const MAX_UNDELIVERED_NOTES = 5;

export function composeMessage(job: Job, agent: Agent, draft: TypedDraft, cause: Message): Message {
  const { type, to = "" } = draft;
  const stamp = { message_id: job.newId(), job_id: job.id, from: agent.id, to, type, timestamp: job.now };
  return createMessage(draft, stamp, cause);
}

/** Chooses a message's receivers and queues it for them. Without any, it is a dead letter: returns false. */
export function send(job: Job, agent: Agent, draft: TypedDraft, cause: Message): boolean {
  const message = composeMessage(job, agent, draft, cause);
  const route =
    draft.to === undefined ? routeByEdges(job, agent, message, cause) : routeDirectly(job, agent, message);
  if (route === undefined) return false;
  const outgoing: Outgoing = { seq: job.newSeq(), message, route, delivered: 0 };
  agent.outbox.push(outgoing);
  job.outstanding += 1;
  job.bodies.hold(message.body);
  job.draft.create(entryKey.outgoing(outgoing.seq), () => outgoingRecord(job, outgoing));
  job.wake(agent);
  return true;
}

function routeDirectly(job: Job, agent: Agent, message: Message): Route | undefined {
  const { to, type } = message.envelope;
  if (job.findAgent(to) === undefined) {
    const detail = `${quote(type)} from ${quote(agent.id)} was addressed to ${quote(to)}, which is no agent`;
    return undeliverable(job, message, "unknown_agent", detail);
  }
  agent.receivers.add(to);
  return { to };
}

function routeByEdges(job: Job, agent: Agent, message: Message, cause: Message): Route | undefined {
  const { type } = message.envelope;
  const candidates = agent.edgesFor(type);
  const isFirstMatch = candidates.some(({ routingMode }) => routingMode === "first_match");
  if (candidates.length > 0 && !isFirstMatch && !candidates.some(({ condition }) => condition)) return {};

  const resolveRoot = conditionRoots(agent, message, cause);
  const edges: number[] = [];
  for (const [index, edge] of candidates.entries()) {
    const matched = edge.condition === undefined || evaluateCondition(edge.condition, resolveRoot);
    job.agentEvent(agent, "route_evaluated", { ...describeEdge(edge, type), matched });
    if (matched) edges.push(index);
    if (matched && isFirstMatch) break;
  }
  if (edges.length > 0) return { edges };

  const candidate_count = candidates.length;
  job.agentEvent(agent, "route_not_matched", { from: agent.id, message_type: type, candidate_count });
  const why = candidate_count === 0 ? "matched no edge" : "met the condition of no edge";
  return undeliverable(job, message, "no_route", `${quote(type)} from ${quote(agent.id)} ${why}`);
}

/** A body is parsed only if a condition reads it, and then once. */
function conditionRoots(agent: Agent, message: Message, cause: Message): (root: ConditionRoot) => JsonValue {
  const parsed = new Map<ConditionRoot, JsonValue>();
  const parse = (root: ConditionRoot): JsonValue => {
    if (root === "payload") return parseJson(bodyAsJson(message.body));
    if (root !== "message") return agent.state ? parseJson(bodyAsJson(agent.state)) : {};
    return { ...cause.envelope, headers: cause.headers, body: parseJson(bodyAsJson(cause.body)) };
  };
  return (root) => {
    if (!parsed.has(root)) parsed.set(root, parse(root));
    return parsed.get(root) ?? null;
  };
}

function undeliverable(
  job: Job,
  message: Message,
  reason: "no_route" | "unknown_agent",
  detail: string,
): undefined {
  deadLetter(job, message, reason, detail);
  const notes = job.state.undelivered;
  if (notes.length < MAX_UNDELIVERED_NOTES && !notes.includes(detail)) notes.push(detail);
  return undefined;
}

/** Delivers the next stretch of the agent's oldest outgoing message. Returns whether there was one. */
export function drainOutbox(job: Job, agent: Agent): boolean {
  const outgoing = agent.outbox.peek();
  if (outgoing === undefined) return false;
  const key = entryKey.outgoing(outgoing.seq);
  if (deliverStretch(job, agent, outgoing) === "more") {
    job.draft.put(key, () => outgoingRecord(job, outgoing));
    return true;
  }
  agent.outbox.pop();
  job.outstanding -= 1;
  job.bodies.release(outgoing.message.body);
  job.draft.remove(key);
  return true;
}

function deliverStretch(job: Job, agent: Agent, outgoing: Outgoing): "more" | "done" {
  const { message, route } = outgoing;
  if ("to" in route) {
    deliver(job, job.agent(route.to), message);
    return "done";
  }
  const { type } = message.envelope;
  const candidates = agent.edgesFor(type);
  const total = (route.edges ?? candidates).length;
  const end = Math.min(total, outgoing.delivered + DELIVERIES_PER_TURN);
  for (; outgoing.delivered < end; outgoing.delivered++) {
    const edge = candidates[route.edges?.[outgoing.delivered] ?? outgoing.delivered];
    if (edge === undefined) throw new Error(`Agent ${agent.id} has a route along an edge that it lacks`);
    job.agentEvent(agent, "route_selected", describeEdge(edge, type));
    const envelope = { ...message.envelope, message_id: job.newId(), to: edge.to };
    deliver(job, job.agent(edge.to), { ...message, envelope });
  }
  return end < total ? "more" : "done";
}

function outgoingRecord(job: Job, outgoing: Outgoing): OutgoingRecord {
  return { ...outgoing, message: job.bodies.toStoredMessage(outgoing.message) };
}

function describeEdge({ id, from, to, routingMode }: EdgePlan, type: string): object {
  return { edge_id: id, from, to, message_type: type, routing_mode: routingMode };
}

function quote(text: string): string {
  return JSON.stringify(text);
}
