import type { Bind } from "../access/volumes.js";
import type { Invocation, WorkerView } from "../contract/invocation.js";
import type { RunFolders } from "../contract/uploads.js";
import { type CommandSpec, type Objection, type Run, SandboxError } from "../runner.js";
import type { Launch } from "./supervisor-script.js";

/** What sets one runner of local processes apart from another. */
export interface Backend {
  readonly name: string;
  /** The next step when the supervisor does not start. */
  readonly startHint: string;
  /** The next step when the worker's program is not found. */
  readonly notFoundHint: string;
  readonly allowsNetwork: boolean;
  stagingDir(workspaceDir: string): string;
  /** Where a worker sees the Python environment that lies in `dir`. */
  pythonPath(dir: string): string;
  arrange(spec: CommandSpec, policyText: string | undefined): Promise<Arrangement>;
}

/** How a worker would be started. With an error among the objections, it must not be. */
export interface Arrangement {
  readonly objections: readonly Objection[];
  view(folders: RunFolders): Omit<WorkerView, "shell" | "pythonDir">;
  launch(invocation: Invocation, run: Run<CommandSpec>, folders: RunFolders, extras: Extras): Launch;
}

/** What the runner itself adds to a run. */
export interface Extras {
  readonly binds: readonly Bind[];
  /** Of the cgroups to enter. */
  readonly procsFiles: readonly string[];
}

export function startError({ name, startHint }: Backend, reason: string): SandboxError {
  return new SandboxError({
    message: `The ${name} runner cannot start a worker: ${reason}`,
    hint: startHint,
  });
}
