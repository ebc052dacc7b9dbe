/** When a step may start, judged by what its incoming edges carry. Only `done` is a success. */
export type TriggerRule =
  /** Every parent has ended, and every required edge accepts how. */
  | { readonly rule: "all_success" }
  | { readonly rule: "all_done" }
  | { readonly rule: "one_success" }
  | { readonly rule: "one_done" }
  /** Handled failures count, and so does a parent that is blocked by a failure above it. */
  | { readonly rule: "one_failed" }
  /** Every parent has ended, none on a required edge has failed, and one is done. */
  | { readonly rule: "none_failed_min_one_success" }
  | { readonly rule: "quorum_success"; readonly quorum: number };

/** What becomes of a step that runs out of attempts: it ends `failed`, `partial` or `skipped`. */
export type FailurePolicy = "fail_workflow" | "continue_partial" | "skip";

export interface RetryPolicy {
  readonly maxAttempts: number;
  /** Before the second attempt. Default 1000. */
  readonly backoffMs?: number;
  /** Default 2. */
  readonly backoffMultiplier?: number;
  /** Growth stops here. Default 5 minutes, or `backoffMs` if that is longer. */
  readonly maxBackoffMs?: number;
}

export interface StepDefinition {
  readonly id: string;
  /** Default `all_success`. */
  readonly trigger?: TriggerRule;
  /** Default `fail_workflow`. */
  readonly failurePolicy?: FailurePolicy;
  /** Default: one attempt. */
  readonly retry?: RetryPolicy;
  /** For each attempt, from `begin`. */
  readonly timeoutMs?: number;
  /**
   * It waits for something and does no work. So it does not count toward `maxParallelSteps`, and it is
   * dropped as `superseded` once it has children and none of them is waiting for it any more.
   */
  readonly onlyWaits?: boolean;
}

/** `failed` matches a handled failure, whose status is `partial` or `skipped`. */
export type AcceptedStatus = "done" | "partial" | "skipped" | "failed";

export interface EdgeDefinition {
  /** Default `<from>-><to>`. */
  readonly id?: string;
  readonly from: string;
  readonly to: string;
  /** Default `["done"]`. */
  readonly accepts?: readonly AcceptedStatus[];
  /** Default true. A step waits for the parent of an optional edge, but starts however that ends. */
  readonly required?: boolean;
}

export interface GraphDefinition {
  readonly steps: readonly StepDefinition[];
  readonly edges: readonly EdgeDefinition[];
  /** Default: no limit. */
  readonly maxParallelSteps?: number;
  /** Steps may scatter, so a quorum may exceed the number of declared parents. Scattering works either way. */
  readonly isDynamic?: boolean;
}

/** A fault in a definition. `step` and `edge` are positions in its lists. */
export interface GraphIssue {
  readonly code: string;
  readonly message: string;
  readonly step?: number;
  readonly edge?: number;
  /** The field at fault, such as `to` or `retry.maxAttempts`. */
  readonly field?: string;
  /** With `cycle`: the ids along it, ending with the first again. */
  readonly cycle?: readonly string[];
}

export type EndStatus = "done" | "partial" | "skipped" | "failed" | "blocked";

/** A step that waits out a backoff is `pending`. */
export type StepStatus = "pending" | "ready" | "running" | EndStatus;

/** Why a step has its end status. */
export type Outcome =
  /** The step itself reported it. */
  | "reported"
  /** It ran out of attempts. The status shows its failure policy. */
  | "failed"
  /** `skipped`: its rule can no longer hold. */
  | "rule_not_met"
  /** `skipped`: a branch went another way, or the caller dismissed it. */
  | "not_selected"
  /** `skipped`: a step above it skipped all that follows. */
  | "skipped_upstream"
  /** `skipped`: its scatter instances took its place. */
  | "mapped"
  /** `skipped`: see `onlyWaits`. */
  | "superseded"
  /** `blocked`: it lies below a step that failed the workflow. */
  | "upstream_failed"
  /** `blocked`: a step elsewhere failed the workflow. */
  | "aborted";

export interface StepView {
  readonly id: string;
  readonly status: StepStatus;
  /** Begun so far. The count goes on after `reset`, so no attempt number is used twice. */
  readonly attempts: number;
  readonly outcome?: Outcome;
  /** A sentence for people: the last failure, or why it was skipped or blocked. */
  readonly reason?: string;
  /** For the scatter instance `<target>[<index>]`. `source` scattered, and `index` is the item's position. */
  readonly instance?: { readonly target: string; readonly source: string; readonly index: number };
}

export interface ParentView extends StepView {
  readonly edgeId: string;
}

/** How an attempt ended well. */
export interface Completion {
  /** Default `done`. */
  readonly status?: "done" | "partial" | "skipped";
  /** The children to go on with. The edges to the others are not taken. */
  readonly branches?: readonly string[];
  /** Item `i` becomes the instance `<target>[i]`, with the targets, which are children, taken in rotation. */
  readonly scatter?: { readonly targets: readonly string[]; readonly count: number };
  /** With `skipped`: every step below that has not begun is skipped too. */
  readonly skipDownstream?: boolean;
}

export interface Failure {
  readonly reason: string;
  /** Another attempt would not help, so none is made. */
  readonly isFinal?: boolean;
}

export type WorkflowEnd =
  | { readonly status: "completed" }
  /** The first step that failed the workflow. */
  | { readonly status: "failed"; readonly stepId: string; readonly reason: string };

/** What the scheduler has decided, in order. Restoring saved state repeats none. */
export type Notice =
  | { readonly kind: "edge_satisfied"; readonly edgeId: string; readonly from: string; readonly to: string }
  /** Once per step: one of its parents has ended, and it still waits for others. */
  | { readonly kind: "join_waiting"; readonly stepId: string; readonly parentsLeft: number }
  | { readonly kind: "attempt_timed_out"; readonly stepId: string; readonly attempt: number }
  | {
      readonly kind: "retry_scheduled";
      readonly stepId: string;
      /** The one that failed. */
      readonly attempt: number;
      readonly lastAttempt: number;
      readonly retryAtMs: number;
      readonly reason: string;
    }
  | {
      readonly kind: "branch_selected";
      readonly stepId: string;
      readonly selected: readonly string[];
      readonly skipped: readonly string[];
    }
  /** The instances of `target` now exist. Its own `step_ended`, as `mapped`, follows. */
  | { readonly kind: "scattered"; readonly source: string; readonly target: string; readonly count: number }
  /** If it was running and did not end by its own report, the caller stops its work. */
  | { readonly kind: "step_ended"; readonly step: StepView }
  | { readonly kind: "finished"; readonly end: WorkflowEnd };
