/* The fields of a manifest that say where work may run, and how it is kept up. */

export interface ManifestResources {
  readonly cpu_cores?: number;
  readonly memory_mb?: number;
  readonly disk_mb?: number;
  /** Short for a device of kind `gpu`. */
  readonly gpu_count?: number;
  readonly devices?: readonly ManifestDevice[];
  readonly ports?: readonly ManifestPort[];
  readonly volumes?: readonly ManifestVolume[];
  /** Names the runner: `host_local`, `bubblewrap` or `openshell`. */
  readonly runtime_driver?: string;
}

export interface ManifestDevice {
  readonly kind?: string;
  readonly type?: string;
  /** Default: 1, or as many as `ids` lists. */
  readonly count?: number;
  readonly vendor?: string;
  readonly driver?: string;
  readonly min_memory_mb?: number;
  readonly capabilities?: readonly string[];
  readonly ids?: readonly string[];
}

export interface ManifestPort {
  readonly label: string;
  /** Default: any free one. */
  readonly port?: number | "dynamic" | "auto";
  readonly protocol?: "tcp" | "udp" | "http" | "grpc";
}

export interface ManifestVolume {
  readonly name: string;
  /** A folder of the node, among those that its operator allows. */
  readonly source: string;
  /** Default: `source`. */
  readonly target?: string;
  /** Default: `ro`. */
  readonly mode?: "ro" | "rw";
  readonly type?: "host";
}

/** Text is a capability that the node must have. */
export type ManifestConstraint =
  | string
  | {
      readonly attribute: string;
      readonly operator?: "==" | "!=" | "in" | "not_in" | "contains";
      readonly value: string | readonly string[];
    };

interface ManifestBackoff {
  readonly attempts?: number;
  readonly interval_ms?: number;
  readonly delay_ms?: number;
  readonly delay_function?: "constant" | "exponential" | "fibonacci";
  readonly max_delay_ms?: number;
}

export interface ManifestRecovery {
  readonly restart?: ManifestBackoff & { readonly mode?: "fail" | "delay" };
  readonly reschedule?: ManifestBackoff & { readonly unlimited?: boolean };
}

export interface ManifestService {
  readonly name: string;
  readonly id?: string;
  readonly address?: string;
  /** A number, or the label of one of the node's ports. Default: its first port. */
  readonly port?: number | string;
  readonly tags?: readonly string[];
  readonly meta?: Readonly<Record<string, unknown>>;
  readonly provider?: "mirror_neuron";
  readonly origin?: "internal" | "external";
  readonly checks?: readonly ManifestCheck[];
}

export interface ManifestCheck {
  readonly type: "http" | "tcp" | "script" | "grpc";
  readonly name?: string;
  readonly address?: string;
  readonly port?: number | string;
  /** Default: 10000. */
  readonly interval_ms?: number;
  /** Default: 2000. */
  readonly timeout_ms?: number;
  /** Default: true. */
  readonly required?: boolean;
  /** Default: 1. */
  readonly failures_before_critical?: number;
  readonly check_restart?: { readonly limit: number; readonly grace_ms?: number };
  /** For `http`. */
  readonly url?: string;
  readonly path?: string;
  readonly method?: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly expected_status?: number | readonly number[];
  readonly contains?: string;
  /** For `script`. It runs without a shell. */
  readonly command?: string | readonly string[];
  readonly runner?: "host" | "bubblewrap" | "openshell";
  /** For `grpc`. Default: the whole server. */
  readonly service?: string;
}
