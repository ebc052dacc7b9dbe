import type { JsonObject, JsonValue } from "@mn/envelope";
import type { Plan } from "../plan.js";
import type { BackpressureSettings } from "./backpressure.js";

/** An unchecked value, and where the manifest has it or would have it. */
export interface Located<Value = JsonValue | undefined> {
  readonly value: Value;
  readonly path: string;
}

export interface JobSettings extends Omit<Plan, "agents" | "edges"> {
  /** Defaults for every agent. */
  readonly backpressure: Located<BackpressureSettings>;
}

/** What the reader of a manifest shape hands to the compiler, which knows no shape and no fixed path. */
export interface JobSource {
  readonly settings: JobSettings;
  /** Absent when the list itself is at fault; then nothing that refers to a node can be checked. */
  readonly nodes?: readonly Located[];
  readonly edges: readonly Located[];
  readonly entrypoints: Located;
  readonly initialInputs: Located;
}

/** An object of the manifest as it was written, with those of its fields that are valid. */
export interface Checked<Valid> {
  readonly fields: Valid;
  readonly raw: JsonObject;
  readonly path: string;
}

export interface CompileOptions {
  /** Replaces all initial inputs: each entrypoint gets one message with exactly this body. */
  readonly input?: JsonValue;
  /** Overrides the runner of every command worker. */
  readonly runner?: "host" | "bubblewrap" | "openshell";
}
