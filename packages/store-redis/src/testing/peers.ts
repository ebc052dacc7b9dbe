import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "tsup";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { rawText } from "../../raw-text-plugin.js";
import type { RedisStoreOptions } from "../index.js";

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

/** Bundles the peer as the CLI is bundled, which also shows that the scripts and the thread survive that. */
export function usePeers(): (options: RedisStoreOptions, jobCount?: number) => Promise<ChildProcess> {
  let outDir = "";
  beforeAll(async () => {
    outDir = mkdtempSync(join(tmpdir(), "mn-redis-peer-"));
    await build({
      config: false,
      entry: [pathOf("peer-main.ts")],
      outDir,
      format: "esm",
      target: "node20",
      silent: true,
      outExtension: () => ({ js: ".mjs" }),
      noExternal: [/^(effect|@mn)\//],
      external: ["ioredis"],
      esbuildPlugins: [rawText],
      esbuildOptions: (options) => {
        options.conditions = ["@mn/source"];
      },
    });
    symlinkSync(pathOf("../../../../node_modules"), join(outDir, "node_modules"));
  });
  afterAll(() => rmSync(outDir, { recursive: true, force: true }));

  return async (options, jobCount = 1) => {
    const args = [join(outDir, "peer-main.mjs"), JSON.stringify(options), String(jobCount)];
    const child = spawn(process.execPath, args, { stdio: ["pipe", "pipe", "inherit"] });
    onTestFinished(() => void child.kill("SIGKILL"));
    await Promise.race([once(child.stdout, "data"), once(child, "exit")]);
    if (child.exitCode !== null) throw new Error("The peer exited before it was ready.");
    return child;
  };
}
