import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import type { Options } from "tsup";

const SUFFIX = /\?raw$/;

/** Bundles `import text from "./file?raw"` as the file's text, as vitest does by itself. */
export const rawText: NonNullable<Options["esbuildPlugins"]>[number] = {
  name: "raw-text",
  setup(build) {
    build.onResolve({ filter: SUFFIX }, ({ path, resolveDir }) => ({
      path: resolve(resolveDir, path.replace(SUFFIX, "")),
      suffix: "?raw",
    }));
    build.onLoad({ filter: /\.(lua|cjs)$/ }, async ({ path, suffix }) =>
      suffix === "?raw" ? { contents: await readFile(path), loader: "text" } : undefined,
    );
  },
};
