import type { ConditionRoot, EdgePlan, Operator, Plan } from "./plan.js";

/** A flat manifest, as a program writes it. A file may also use the older spellings in the manual. */
export interface Manifest {
  readonly manifest_version: string;
  readonly graph_id: string;
  /** Default: `graph_id`. */
  readonly job_name?: string;
  /** A `batch` job, the default, ends when its work does. A `service` runs until it is stopped. */
  readonly type?: Plan["jobType"];
  readonly metadata?: Readonly<Record<string, unknown>>;
  /** Default: the nodes whose role is `root` or `root_coordinator`. */
  readonly entrypoints?: readonly string[];
  /** A list of items, or one item, per entrypoint; or one list for them all. */
  readonly initial_inputs?: Readonly<Record<string, unknown>> | readonly unknown[];
  readonly nodes: readonly ManifestNode[];
  readonly edges?: readonly ManifestEdge[];
  readonly policies?: {
    readonly recovery_mode?: Plan["recoveryMode"];
    /** Defaults for every node. */
    readonly backpressure?: BackpressureConfig;
  };
}

export type ManifestNode =
  | NodeOf<"router", "map", RouterConfig>
  | NodeOf<"executor", "map" | "reduce" | "stream" | "batch", ExecutorConfig>
  | NodeOf<"aggregator", "reduce", AggregatorConfig>
  | NodeOf<"sensor", never, SensorConfig>;

interface NodeOf<Kind, Template, Config> {
  readonly node_id: string;
  readonly agent_type: Kind;
  readonly type?: "generic" | Template;
  readonly role?: string;
  readonly config?: Config;
}

export interface BackpressureConfig {
  /** Default: 100. */
  readonly max_queue_depth?: number;
  /** Default: 75% of `max_queue_depth`. */
  readonly high_watermark?: number;
  /** Default: 25% of `max_queue_depth`. */
  readonly low_watermark?: number;
  /** Default: 250. */
  readonly retry_after_ms?: number;
  /** Messages that a `map` executor takes at once. Default: 1. */
  readonly max_concurrency?: number;
}

export interface CommonConfig extends BackpressureConfig {
  readonly backpressure?: BackpressureConfig;
  /** Its first output is the job's result. It may have no outgoing edges. */
  readonly terminal_sink?: boolean;
  /** True: its first output is the job's result. False: an aggregator does not become a sink by default. */
  readonly complete_job?: boolean;
  readonly complete_run?: boolean;
}

export interface RouterConfig extends CommonConfig {
  /** Default: the type that it received. */
  readonly emit_type?: string;
}

export interface AggregatorConfig extends CommonConfig {
  /** Fires once per this many messages. */
  readonly complete_after?: number;
  readonly complete_on_message?: boolean;
  /** Without one, an aggregator that fires ends the job. */
  readonly output_message_type?: string | null;
}

export interface SensorConfig extends CommonConfig {
  /** As a sink, it ends the job on this message. Default: 1. */
  readonly complete_after?: number;
  /** Default: `sensor_ready`. `null` forwards nothing. */
  readonly output_message_type?: string | null;
}

/** How a command worker starts. */
export interface CommandConfig {
  /** A list runs directly, and a string runs in a shell. */
  readonly command?: string | readonly (string | number)[];
  /** `source` is relative to `payloads/`. `target` defaults to its base name, in the workspace. */
  readonly uploads?: readonly ManifestUpload[];
  readonly upload_paths?: readonly ManifestUpload[];
  readonly upload_path?: string;
  readonly upload_as?: string;
  /** The path of the workspace. Default: `/sandbox/job`. */
  readonly sandbox_upload_path?: string;
  /** Default: the workspace. */
  readonly workdir?: string;
  readonly environment?: Readonly<Record<string, string | number | bigint | boolean | undefined>>;
  /** Names of variables to copy from the node that executes the run. */
  readonly pass_env?: readonly string[];
  /** Per output stream. Default: 1 MiB. */
  readonly max_output_bytes?: number;
}

export type ManifestUpload = string | { readonly source: string; readonly target?: string };

export interface ExecutorConfig extends CommonConfig, CommandConfig {
  /** The name of a registered function, to call in place of a command. */
  readonly handler?: string;
  /** Default: `handler` when one is named, else a sandbox. */
  readonly runner?: "host" | "bubblewrap" | "openshell" | "handler";
  readonly runner_module?: string;
  /** Default: `default`. */
  readonly pool?: string;
  /** Default: 1. */
  readonly pool_slots?: number;
  /** `null` sends no default message. */
  readonly output_message_type?: string | null;
  /** Sent after the last failed attempt, in place of failing the job. */
  readonly failure_message_type?: string;
  /** Default: 1. */
  readonly max_attempts?: number;
  /** Default: 500, doubling. */
  readonly retry_backoff_ms?: number;
  readonly startup_delay_ms?: number;
  /** Per attempt. Default, 0 or `null`: none. */
  readonly timeout_seconds?: number | null;
  /** False: a run that was in flight on a lost node waits for a person before it is repeated. */
  readonly safe_to_retry?: boolean;
  readonly idempotent?: boolean;
  /** With the `batch` template, the worker gets lists of up to this many messages. */
  readonly batch_size?: number;
  readonly beacon_enabled?: boolean;
  /** A worker that is silent for `beacon_timeout_ms` fails its attempt. */
  readonly agent_beacon_required?: boolean;
  readonly beacon_interval_ms?: number;
  readonly beacon_timeout_ms?: number;
}

export interface ManifestEdge {
  readonly edge_id?: string;
  readonly from_node: string;
  readonly to_node: string;
  /** `*` matches every type. */
  readonly message_type: string;
  readonly routing_mode?: EdgePlan["routingMode"];
  readonly conditions?: ManifestCondition;
}

export type ManifestCondition =
  /** Such as `${payload.score} >= 0.8`. */
  | string
  | { readonly expr: string }
  | {
      readonly path: ConditionRoot | `${ConditionRoot}${"." | "["}${string}`;
      readonly op?: Operator;
      readonly value?: unknown;
    }
  | readonly ManifestCondition[]
  | { readonly all: readonly ManifestCondition[] }
  | { readonly any: readonly ManifestCondition[] }
  | { readonly not: ManifestCondition };
