import type { VolumeRoot } from "@mn/runner";
import * as z from "zod";
import { toPath } from "./paths.js";

/** What the operator lets workers have. */
export interface RunnerSettings {
  readonly allowsHostRunner: boolean;
  readonly allowsHostNetwork: boolean;
  readonly enforcesLimits: boolean;
  readonly volumeRoots: readonly VolumeRoot[];
  /** A name on PATH, or an absolute path. */
  readonly openShellBin: string | undefined;
}

const flag = z.stringbool("expected true or false");

const volumeRoots = z
  .string()
  .transform((text) => text.split(",").map((entry) => entry.trim()))
  .refine(
    (entries) => entries.every((entry) => /^~?\/[^:]*(:r[ow])?$/.test(entry)),
    "expected absolute folders, such as /mnt/models,/var/cache/mn:rw",
  )
  .transform((entries) =>
    entries.map(
      (entry): VolumeRoot => ({
        path: toPath(entry.replace(/:r[ow]$/, "")),
        mode: entry.endsWith(":rw") ? "rw" : "ro",
      }),
    ),
  );

export const runnerVariables = {
  MN_ALLOW_HOST_RUNNER: flag.default(true),
  MN_ALLOW_HOST_NETWORK: flag.default(true),
  MN_ENFORCE_LIMITS: flag.default(false),
  MN_VOLUME_ROOTS: volumeRoots.default([]),
  MN_OPENSHELL_BIN: z.string().optional(),
};

export function toRunnerSettings(data: z.output<z.ZodObject<typeof runnerVariables>>): RunnerSettings {
  const bin = data.MN_OPENSHELL_BIN;
  return {
    allowsHostRunner: data.MN_ALLOW_HOST_RUNNER,
    allowsHostNetwork: data.MN_ALLOW_HOST_NETWORK,
    enforcesLimits: data.MN_ENFORCE_LIMITS,
    volumeRoots: data.MN_VOLUME_ROOTS,
    openShellBin: bin?.includes("/") ? toPath(bin) : bin,
  };
}
