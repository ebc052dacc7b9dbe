import { type Body, stringifyJson } from "@mn/envelope";
import type { AgentPlan, EdgePlan, Plan } from "@mn/manifest";
import type { JobHead } from "@mn/store";
import { JOB_LIMITS, type JobLimits } from "../limits.js";
import type { JobStatus } from "../views.js";
import { Agent, type Task } from "./agent.js";
import { BodyStore } from "./bodies.js";
import { type Changes, Draft } from "./draft.js";
import { type AgentRecord, entryKey, type JobSpec, type JobState, type ResultRecord } from "./records.js";

/** What a job takes from the node that owns it. */
export interface Ownership {
  /** Random for each load, so an id is never used twice even when the store rolls back. */
  readonly salt: string;
  /** Aims every run at one lane. Absent: any node with the right runner or handler may take it. */
  readonly lane?: string;
  readonly limits?: JobLimits;
}

export function isEndStatus(status: JobStatus): boolean {
  return status === "completed" || status === "failed" || status === "cancelled";
}

export function headOf(state: JobState): JobHead {
  return { status: state.status, summary: stringifyJson(state), ended: isEndStatus(state.status) };
}

export function initialState({ graphId, jobName, jobType }: Plan, now: number): JobState {
  return {
    graphId,
    jobName,
    jobType,
    status: "pending",
    submittedAt: now,
    updatedAt: now,
    nextSeq: 1,
    undelivered: [],
    progress: {
      runs_queued: 0,
      runs_running: 0,
      runs_succeeded: 0,
      runs_failed: 0,
      messages_processed: 0,
      dead_letters: 0,
    },
  };
}

/**
 * One job in its owner's memory. The transitions in this folder change it and record what they changed
 * in `draft`. They do no I/O and read no clock: the owner sets `now`, and commits the draft.
 */
export class Job {
  draft = new Draft();
  readonly bodies = new BodyStore({
    newTextName: () => this.newId(),
    weigh: (text) => this.draft.weigh(text),
  });
  readonly limits: JobLimits;
  /** Only those that have been needed. */
  readonly agents = new Map<string, Agent>();
  readonly tasksByRunId = new Map<string, Task>();
  readonly pressured = new Set<Agent>();
  /** Batch executors with too few messages to run. */
  readonly filling = new Set<Agent>();
  /** Unfed inputs, messages in outboxes and mailboxes, and tasks. At 0 the job is idle. */
  outstanding = 0;
  result: { readonly agentId: string; readonly body: Body } | undefined;
  #woken: Agent[] = [];
  #now = 0;
  #timestamp: string | undefined;
  readonly #plans = new Map<string, { readonly plan: AgentPlan; readonly edges: EdgePlan[] }>();

  constructor(
    readonly id: string,
    readonly spec: JobSpec,
    readonly state: JobState,
    readonly ownership: Ownership,
  ) {
    this.limits = ownership.limits ?? JOB_LIMITS;
    for (const plan of spec.plan.agents) this.#plans.set(plan.id, { plan, edges: [] });
    for (const edge of spec.plan.edges) this.#plans.get(edge.from)?.edges.push(edge);
  }

  get now(): number {
    return this.#now;
  }

  set now(now: number) {
    if (now !== this.#now) this.#timestamp = undefined;
    this.#now = now;
  }

  get timestamp(): string {
    this.#timestamp ??= new Date(this.#now).toISOString();
    return this.#timestamp;
  }

  /** Agents may take their turns. */
  get isActive(): boolean {
    return this.state.status === "running" && this.state.ending === undefined;
  }

  get hasEnded(): boolean {
    return isEndStatus(this.state.status);
  }

  findAgent(agentId: string): Agent | undefined {
    let agent = this.agents.get(agentId);
    if (agent !== undefined) return agent;
    const declared = this.#plans.get(agentId);
    if (declared === undefined) return undefined;
    agent = new Agent(declared.plan, declared.edges);
    this.agents.set(agentId, agent);
    return agent;
  }

  /** For an id that comes from the plan or from the job's own records. */
  agent(agentId: string): Agent {
    const agent = this.findAgent(agentId);
    if (agent === undefined) throw new Error(`The plan has no agent ${JSON.stringify(agentId)}`);
    return agent;
  }

  newSeq(): number {
    return this.state.nextSeq++;
  }

  newId(): string {
    return `${this.ownership.salt}-${this.newSeq()}`;
  }

  /** Asks the owner to give the agent a turn. */
  wake(agent: Agent): void {
    if (agent.isWoken) return;
    agent.isWoken = true;
    this.#woken.push(agent);
  }

  /** The caller clears `isWoken` as it starts each agent. */
  takeWoken(): Agent[] {
    const woken = this.#woken;
    this.#woken = [];
    return woken;
  }

  event(type: string, fields?: object): void {
    this.draft.addEvent({ type, timestamp: this.timestamp, ...fields });
  }

  agentEvent(agent: Agent, type: string, payload: object, source?: "worker"): void {
    this.draft.addEvent({ type, timestamp: this.timestamp, agent_id: agent.id, source, payload });
  }

  saveAgent(agent: Agent): void {
    agent.updatedAt = this.#now;
    this.draft.put(entryKey.agent(agent.id), () => this.#agentRecord(agent));
  }

  setResult(agentId: string, body: Body): void {
    this.bodies.hold(body);
    if (this.result) this.bodies.release(this.result.body);
    this.result = { agentId, body };
    this.draft.put(entryKey.result, (): ResultRecord => ({ agentId, body: this.bodies.toStored(body) }));
  }

  /** All that changed since the last call. */
  takeChanges(): Changes {
    const { draft } = this;
    this.draft = new Draft();
    return { ...draft.close(), ...this.bodies.takeChanges(), head: headOf(this.state) };
  }

  #agentRecord({
    processed,
    inputsFed,
    pressure,
    updatedAt,
    readyAt,
    node,
    state,
    gather,
  }: Agent): AgentRecord {
    return {
      processed,
      inputsFed,
      pressure,
      updatedAt,
      readyAt,
      node,
      state: state && this.bodies.toStored(state),
      gather: gather && {
        count: gather.count,
        bodyText: gather.bodyText,
        keysText: gather.keysText,
        last: this.bodies.toStoredMessage(gather.last),
      },
    };
  }
}
