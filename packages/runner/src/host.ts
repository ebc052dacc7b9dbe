import { join } from "node:path";
import { movedPaths } from "./contract/uploads.js";
import { type Backend, type ProcessRunnerOptions, processRunner } from "./process/process-runner.js";
import { launchOnHost } from "./process/supervisor-script.js";
import type { Runner } from "./runner.js";

const host: Backend = {
  name: "host",
  startHint:
    "Make sure that /bin/sh exists, and that this user is under its limits on processes and open files.",
  notFoundHint: "Install it, or correct the command or PATH. Start an uploaded program as ./name.",
  stagingDir: (workspaceDir) => join(workspaceDir, ".mn-uploads"),
  view: (spec, folders) => ({
    workspace: folders.workspaceDir,
    movedPaths: movedPaths(spec, folders),
    baseEnvironment: {},
  }),
  launch: launchOnHost,
};

/** Runs workers as this user, with no isolation, each in its own workspace and process group. */
export function hostRunner(options: ProcessRunnerOptions): Runner {
  return processRunner(host, options);
}
