import { homedir, userInfo } from "node:os";
import { normalise } from "../contract/substitutions.js";
import { type Backend, type ProcessRunnerOptions, processRunner } from "../process/process-runner.js";
import { launchInSandbox } from "../process/supervisor-script.js";
import type { Runner } from "../runner.js";
import { mountArguments, SANDBOX_HOME, SANDBOX_INPUT_ARTIFACTS, SANDBOX_RUNS_ROOT } from "./mounts.js";
import { type SystemView, sandboxSearchPath, surveySystem } from "./system.js";

export interface BubblewrapOptions extends ProcessRunnerOptions {
  /** Kept out of sight even under a system folder. The user's home and `workDir` always are. */
  readonly hiddenPaths?: readonly string[];
  /** Default: `bwrap`, found on PATH. */
  readonly bwrapPath?: string;
}

const ISOLATION: readonly string[] = [
  // `--unshare-all` alone goes on without a user namespace where it cannot have one.
  ...["--unshare-all", "--unshare-user", "--hostname", "sandbox", "--cap-drop", "ALL", "--new-session"],
  // A shell of ours is pid 1: workers cannot kill it, and when it ends the kernel kills all that is left.
  ...["--as-pid-1", "--die-with-parent"],
];

/** Runs each worker in a new Linux sandbox, with no network and none of the user's files. */
export function bubblewrapRunner(options: BubblewrapOptions): Runner {
  let system: SystemView | undefined;
  let hidden: readonly string[] | undefined;
  const hiddenPaths = (): readonly string[] =>
    (hidden ??= [...homeFolders(), options.workDir, ...(options.hiddenPaths ?? [])]);

  const backend: Backend = {
    name: "bubblewrap",
    startHint:
      "The sandbox needs Linux, the bubblewrap package (sudo apt install bubblewrap) and permission to " +
      "create user namespaces, which containers and AppArmor may withhold. " +
      "To run without isolation, pass --runner host.",
    notFoundHint:
      "The sandbox sees only system folders such as /usr, and uploads. " +
      "Install it there, upload it and start it as ./name, or pass --runner host.",
    // Beside the workspace, since what lies inside can be written to.
    stagingDir: (workspaceDir) => `${workspaceDir}.uploads`,
    view: (spec) => ({
      workspace: normalise(spec.workspacePath),
      runsRoot: SANDBOX_RUNS_ROOT,
      inputArtifactsDir: SANDBOX_INPUT_ARTIFACTS,
      movedPaths: [],
      baseEnvironment: { PATH: sandboxSearchPath(hiddenPaths()), HOME: SANDBOX_HOME, TMPDIR: "/tmp" },
    }),
    launch: (invocation, run, folders) => {
      system ??= surveySystem();
      const unseen = [...hiddenPaths(), ...(run.runFolder ? [run.runFolder.root] : [])];
      const mounts = mountArguments(run, folders, system, unseen);
      return launchInSandbox(
        [options.bwrapPath ?? "bwrap", ...ISOLATION, ...mounts, "--chdir", "/"],
        invocation,
      );
    },
  };
  return processRunner(backend, options);
}

/** HOME and the account's own entry may differ, and a container's user may have neither. */
function homeFolders(): string[] {
  return [homedir, () => userInfo().homedir].flatMap((lookUp) => {
    try {
      return [lookUp()].filter((folder) => folder !== "" && folder !== "/");
    } catch {
      return [];
    }
  });
}
