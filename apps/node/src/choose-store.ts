import type { RuntimeOptions } from "@mn/runtime";
import { NodeError } from "./errors.js";
import { homePaths } from "./home-files.js";
import type { Settings } from "./settings.js";

/** Each store's driver is loaded only when it is used. */
export async function chooseStore({ home, redis }: Settings): Promise<RuntimeOptions["store"]> {
  if (redis)
    throw new NodeError("invalid_setting", "This version stores jobs only in SQLite.", "Unset MN_REDIS_URL.");
  return (await import("@mn/store-sqlite")).sqliteStore({ path: homePaths(home).store });
}
