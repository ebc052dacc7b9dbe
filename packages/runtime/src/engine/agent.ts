import type { Body, Message } from "@mn/envelope";
import type { AgentPlan, EdgePlan, ExecutorPlan } from "@mn/manifest";
import type { Pressure } from "../views.js";
import { Heap } from "./heap.js";
import type { CurrentRun, Route } from "./records.js";

export interface Letter {
  readonly seq: number;
  readonly message: Message;
}

export interface Outgoing extends Letter {
  readonly route: Route;
  delivered: number;
}

export interface Task extends Letter {
  readonly agent: Agent;
  readonly plan: ExecutorPlan;
  attempt: number;
  notBefore: number;
  sandboxFailures: number;
  losses: number;
  run?: CurrentRun;
}

/** What an aggregator has collected since it last started afresh. */
export interface Gather {
  count: number;
  readonly bodyText: string;
  readonly keysText: string;
  bodyStart: string;
  readonly keys: Set<string>;
  last: Message;
}

const bySeq = (left: Letter, right: Letter): number => left.seq - right.seq;
const byPriority = (left: Letter, right: Letter): number =>
  right.message.envelope.priority - left.message.envelope.priority || bySeq(left, right);
const byDueTime = (left: Task, right: Task): number => left.notBefore - right.notBefore || bySeq(left, right);

/** The state of one logical worker. */
export class Agent {
  readonly mailbox = new Heap<Letter>(byPriority);
  readonly outbox = new Heap<Outgoing>(bySeq);
  /** The tasks that have no run. */
  readonly dueTasks = new Heap<Task>(byDueTime);
  taskCount = 0;
  processed = 0;
  inputsFed = 0;
  pressure: Pressure = "normal";
  updatedAt: number | undefined;
  /** When its start-up delay ends. */
  readyAt: number | undefined;
  node: string | undefined;
  state: Body | undefined;
  gather: Gather | undefined;

  // The rest is not stored.
  isWoken = false;
  /** The pressured receiver that holds it back. */
  waitsFor: Agent | undefined;
  waiters: Agent[] | undefined;
  #receivers: Set<string> | undefined;
  #edgesByType: Map<string, EdgePlan[]> | undefined;

  constructor(
    readonly plan: AgentPlan,
    readonly edges: readonly EdgePlan[],
  ) {}

  get id(): string {
    return this.plan.id;
  }

  /** The targets of its edges, and the agents that it has addressed directly. */
  get receivers(): Set<string> {
    this.#receivers ??= new Set(this.edges.map(({ to }) => to));
    return this.#receivers;
  }

  /** The edges that take a message of this type, as declared. */
  edgesFor(type: string): readonly EdgePlan[] {
    if (this.edges.length <= FEW_EDGES) {
      return this.edges.filter(({ messageType }) => messageType === type || messageType === "*");
    }
    this.#edgesByType ??= indexByType(this.edges);
    return this.#edgesByType.get(type) ?? this.#edgesByType.get("*") ?? [];
  }
}

/** Most agents have one or two edges, and an index for each would cost more memory than the agent. */
const FEW_EDGES = 8;

function indexByType(edges: readonly EdgePlan[]): Map<string, EdgePlan[]> {
  const index = new Map<string, EdgePlan[]>();
  for (const edge of edges) {
    if (!index.has(edge.messageType)) index.set(edge.messageType, [...(index.get("*") ?? [])]);
    if (edge.messageType === "*") for (const list of index.values()) list.push(edge);
    else index.get(edge.messageType)?.push(edge);
  }
  return index;
}
