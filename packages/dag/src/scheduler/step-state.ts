import type { GraphStep } from "../graph.js";
import { instanceId } from "../ids.js";
import type { Completion, Outcome, StepStatus, StepView } from "../model.js";

/** A walk over everything below the step `origin`, as seen from one step that it has reached. */
export interface Wave {
  readonly origin: string;
  /** The next of this step's children, and then instances, to visit. Absent once all are visited. */
  readonly cursor?: number;
}

/** A target's share of a scatter: the items `firstIndex`, `firstIndex + stride` and so on. */
export interface Share {
  readonly sourceId: string;
  readonly firstIndex: number;
  readonly stride: number;
  readonly count: number;
}

/** A declared step or a scatter instance, in one run of a workflow. */
export class StepState {
  readonly id: string;
  /** An instance has its target's. */
  readonly step: GraphStep;
  readonly instance: StepView["instance"];

  // These are saved, and `StepRecord` describes them. Call `Board.touch` after changing one.
  status: StepStatus = "pending";
  outcome: Outcome | undefined;
  reason: string | undefined;
  attempts = 0;
  attemptsBeforeReset = 0;
  wakeAtMs: number | undefined;
  edgeCursor: number | undefined;
  skipWave: Wave | undefined;
  failureWave: Wave | undefined;
  isFirstCause = false;
  branches: ReadonlySet<string> | undefined;
  scatter: Completion["scatter"];
  instances: StepState[] | undefined;

  // What the incoming edges have carried so far. These and all below are derived on load.
  parentsLeft: number;
  edgesArrived = 0;
  edgesTaken = 0;
  edgesDone = 0;
  edgesFailed = 0;
  /** Edges that rule out `all_success` or `none_failed_min_one_success`, whichever the step has. */
  edgesRefused = 0;

  /** It has not ended, and its rule does not hold yet. */
  isWaitingForParents: boolean;
  /** Kept up only for a step that only waits. */
  childrenWaiting: number;
  share: Share | undefined;
  /** Its place in a ready queue or among the timers. It is never in both. */
  heapSlot = 0;
  isChanged = false;

  constructor(step: GraphStep, instance?: StepView["instance"]) {
    this.id = instance ? instanceId(step.id, instance.index) : step.id;
    this.step = step;
    this.instance = instance;
    this.parentsLeft = step.incoming.length;
    this.isWaitingForParents = !instance;
    this.childrenWaiting = step.outgoing.length;
  }

  get hasEnded(): boolean {
    return this.outcome !== undefined;
  }

  /** Since the last reset. */
  get hasBegun(): boolean {
    return this.attempts > this.attemptsBeforeReset;
  }

  get survivesAbort(): boolean {
    const { rule } = this.step.trigger;
    return rule === "all_done" || rule === "one_failed";
  }

  get isFailedOrBlocked(): boolean {
    return this.status === "failed" || this.status === "blocked";
  }

  view(): StepView {
    const view: Writable<StepView> = { id: this.id, status: this.status, attempts: this.attempts };
    if (this.outcome !== undefined) view.outcome = this.outcome;
    if (this.reason !== undefined) view.reason = this.reason;
    if (this.instance) view.instance = this.instance;
    return view;
  }
}

export type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

/** Declaration order, with a target just before its instances, and those in item order. */
export function compareSteps(a: StepState, b: StepState): number {
  return a.step.position - b.step.position || (a.instance?.index ?? -1) - (b.instance?.index ?? -1);
}
