import type { AgentPlan, CommandPlan, Plan } from "../plan.js";
import { andMore, quote, type Report } from "../problems.js";

export interface PayloadFile {
  /** Relative to `payloads/`, with `/` between folders. */
  readonly path: string;
  readonly executable: boolean;
  readonly bytes: Uint8Array;
}

/** A command worker, with the places that an error about its files points to. */
export interface WorkerFiles {
  readonly worker: CommandPlan;
  /** The JSON path of its config. */
  readonly path: string;
  /** The JSON path of each upload's source. A stored plan no longer knows them. */
  readonly sourcePaths?: readonly string[];
}

/** One file or folder of `payloads/`, however many workers upload it. */
export interface UploadSource {
  readonly source: string;
  /** The JSON path of its first use. */
  readonly path: string;
  useCount: number;
  /** The JSON path of a use that puts it in the place of the workspace, which only a folder can take. */
  asWorkspacePath?: string;
}

export function workerFilesOf(plan: Plan): WorkerFiles[] {
  return plan.agents.flatMap((agent) => {
    const worker = commandOf(agent);
    return worker === undefined ? [] : { worker, path: `${agent.path}.config` };
  });
}

function commandOf(agent: AgentPlan): CommandPlan | undefined {
  if (agent.kind === "sensor") return agent.wait?.for === "command" ? agent.wait.worker : undefined;
  return agent.kind === "executor" && agent.worker.kind === "command" ? agent.worker : undefined;
}

export function distinctSources(workers: readonly WorkerFiles[]): UploadSource[] {
  const bySource = new Map<string, UploadSource>();
  for (const { worker, path: configPath, sourcePaths } of workers) {
    for (const [index, { source, target }] of worker.uploads.entries()) {
      const path = sourcePaths?.[index] ?? configPath;
      const use = bySource.get(source) ?? { source, path, useCount: 0 };
      use.useCount += 1;
      if (target === worker.workspacePath) use.asWorkspacePath ??= path;
      bySource.set(source, use);
    }
  }
  return [...bySource.values()];
}

export function reportMissing(use: UploadSource, fault: string, hint: string, report: Report): void {
  report.error(
    "missing_payload",
    use.path,
    `${quote(use.source)} ${fault}${andMore(use.useCount - 1)}`,
    hint,
  );
}

/** For a source that turns out to be a single file. */
export function checkFileTarget({ source, asWorkspacePath }: UploadSource, report: Report): void {
  if (asWorkspacePath === undefined) return;
  const message = `the file ${quote(source)} would replace the workspace folder`;
  report.error("invalid_path", asWorkspacePath, message, "End the target with the name of the file.");
}
