import { capacitiesFromEnv, LeaseError } from "@mn/lease";
import { createRuntime, type Runtime, type RuntimeOptions } from "@mn/runtime";
import { chooseRunners } from "./choose-runners.js";
import { chooseStore } from "./choose-store.js";
import { NodeError } from "./errors.js";
import { ensureHome, homePaths } from "./home-files.js";
import type { Settings } from "./settings.js";

/** The runtime on the store that the settings name. */
export async function openRuntime(
  settings: Settings,
  options: Pick<RuntimeOptions, "name" | "mode" | "logger" | "handlers" | "advertiseUrl">,
): Promise<Runtime> {
  const { home, payloadsRoot, runsRoot = homePaths(home).runs, retentionMs, cutOffMs } = settings;
  const pools = readPools();
  ensureHome(home);
  const { work: workDir, blobs: blobsDir } = homePaths(home);
  return createRuntime({
    ...options,
    store: await chooseStore(settings),
    ...(await chooseRunners(settings)),
    pools,
    resources: settings.resources,
    contextEngineAddress: settings.contextEngineAddress,
    workDir,
    blobsDir,
    payloadsRoot,
    runsRoot,
    retentionMs,
    cutOffMs,
  });
}

function readPools(): Map<string, number> {
  try {
    return capacitiesFromEnv();
  } catch (error) {
    throw error instanceof LeaseError ? new NodeError("invalid_setting", error.message, error.hint) : error;
  }
}
