import { readFileSync } from "node:fs";
import { defineConfig } from "tsup";
import { rawText } from "./packages/store-redis/raw-text-plugin.js";

// Every library builds with this file, from its own folder. Its export map names its entries.
const { exports }: { exports: Record<string, { "@mn/source": string }> } = JSON.parse(
  readFileSync("package.json", "utf8"),
);

export default defineConfig({
  entry: Object.values(exports).map((conditions) => conditions["@mn/source"]),
  tsconfig: "../../tsconfig.base.json",
  format: "esm",
  target: "node20",
  dts: true,
  clean: true,
  esbuildPlugins: [rawText],
});
