import type { TriggerRule } from "@mn/dag";

/** The steps of a job, and the order among them. */
export interface ManifestWorkflow {
  /** Stands for `graph_id`. */
  readonly workflow_id?: string;
  readonly steps: readonly ManifestStep[];
  readonly edges?: readonly ManifestStepEdge[];
  /** The step that leads to all others. `entrypoint` means the same. */
  readonly source?: string;
  readonly entrypoint?: string;
  /** A step that no edge leaves. */
  readonly sink?: string;
  /** The rule of steps that name none. Default: `all_success`. */
  readonly join_default?: ManifestRule;
  readonly execution?: { readonly max_parallel_steps?: number };
  /** Enabled: a quorum may exceed the declared parents, as a scatter adds more. */
  readonly dynamic?: { readonly enabled?: boolean };
}

export interface ManifestStep {
  readonly id: string;
  readonly label?: string;
  /** Without a binding, its agent is the first of `agent_id`, `run` and `id` that names a node. */
  readonly run?: string;
  readonly agent_id?: string;
  /** Several agents, which run together. */
  readonly agent_ids?: readonly string[];
  /** Its parents. */
  readonly needs?: readonly string[];
  readonly control?: StepControl;
  readonly trigger_rule?: ManifestRule;
  readonly join?: { readonly mode: RuleName; readonly min_success?: number };
  /** The `$state.…` paths that it writes, which no parallel step may share. */
  readonly out?: Readonly<Record<string, string>>;
}

export interface StepControl {
  /** Per attempt. Default: that of its one executor, else 300 per stage. */
  readonly timeout_seconds?: number | null;
  readonly retry?: StepRetry;
  readonly max_attempts?: number;
  /** Wins over `retry.backoff_seconds`. */
  readonly retry_backoff_ms?: number;
  readonly beacon_timeout_ms?: number;
  /** Default: `fail_workflow`. */
  readonly failure_policy?: "fail_workflow" | "continue_partial" | "continue" | "skip";
  /** False turns `fail_workflow` into `continue_partial`. */
  readonly required?: boolean;
  readonly trigger_rule?: ManifestRule;
}

export interface StepRetry {
  /** Default: that of its executors. At most 1,000. */
  readonly max_attempts?: number;
  /** Default: 1. */
  readonly backoff_seconds?: number;
  /** Default: 2. */
  readonly backoff_multiplier?: number;
  /** Default: 300, or the first wait if that is longer. */
  readonly max_backoff_seconds?: number;
}

export type RuleName =
  | TriggerRule["rule"]
  | "all_required"
  | "any_success"
  | "any_done"
  | "any_failed"
  | "partial_success"
  | "quorum"
  | "min_success";

export type ManifestRule = RuleName | { readonly rule: RuleName; readonly quorum?: number };

export interface ManifestStepEdge {
  /** Required in `mn.workflow/v1`. Default: `<from>-><to>`. */
  readonly id?: string;
  readonly from: string;
  readonly to: string;
  /** Default: `["done"]`. */
  readonly accepts?: ReadonlyArray<"done" | "completed" | "partial" | "skipped" | "failed">;
  /** False: the step waits for this parent, but starts however it ends. */
  readonly required?: boolean;
}

/** The agents of one step. */
export interface ManifestBinding {
  /** Default: `sequence`. `fanout_reduce` runs the workers together, and then the reducer. */
  readonly strategy?: "single" | "sequence" | "fanout_reduce";
  readonly workers: ReadonlyArray<
    | string
    | { readonly id: string; readonly kind?: string; readonly role?: string; readonly reducer?: boolean }
  >;
}
