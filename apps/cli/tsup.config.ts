import { defineConfig } from "tsup";
import { rawText } from "../../packages/store-redis/raw-text-plugin.js";

// One tree-shaken bundle starts several times faster than the same code as a tree of modules. It is built
// from the libraries' sources, and split so that a command loads only what it uses.
export default defineConfig({
  entry: ["src/main.ts"],
  tsconfig: "../../tsconfig.base.json",
  format: "esm",
  target: "node20",
  splitting: true,
  clean: true,
  esbuildPlugins: [rawText],
  // libsql is a native module, the heartbeat's thread loads ioredis by its path, and the other two load files
  // of their own at run time.
  noExternal: [/^(?!(ioredis|libsql|pino|undici)$)/],
  external: ["ioredis", "libsql", "pino", "undici"],
  esbuildOptions: (options) => {
    options.conditions = ["@mn/source", "module"];
  },
  // Bundled CommonJS dependencies call `require` for Node's own modules.
  banner: {
    js: 'import { createRequire as createBundleRequire } from "node:module"; const require = createBundleRequire(import.meta.url);',
  },
});
