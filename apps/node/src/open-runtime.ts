import { capacitiesFromEnv, LeaseError } from "@mn/lease";
import { bubblewrapRunner, hostRunner } from "@mn/runner";
import { createRuntime, type Runtime, type RuntimeOptions } from "@mn/runtime";
import { sqliteStore } from "@mn/store-sqlite";
import { NodeError } from "./errors.js";
import { ensureHome, homePaths } from "./home-files.js";
import type { Settings } from "./settings.js";

/** The runtime on the store in `MN_HOME`. */
export function openRuntime(
  { home, payloadsRoot, runsRoot = homePaths(home).runs }: Settings,
  options: Pick<RuntimeOptions, "name" | "mode" | "logger" | "handlers">,
): Promise<Runtime> {
  const pools = readPools();
  ensureHome(home);
  const { store, work: workDir } = homePaths(home);
  return createRuntime({
    ...options,
    store: sqliteStore({ path: store }),
    runners: [hostRunner({ workDir }), bubblewrapRunner({ workDir, hiddenPaths: [home, runsRoot] })],
    pools,
    workDir,
    payloadsRoot,
    runsRoot,
  });
}

function readPools(): Map<string, number> {
  try {
    return capacitiesFromEnv();
  } catch (error) {
    throw error instanceof LeaseError ? new NodeError("invalid_setting", error.message, error.hint) : error;
  }
}
