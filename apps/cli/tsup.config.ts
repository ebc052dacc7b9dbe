import { defineConfig } from "tsup";

// One tree-shaken bundle starts several times faster than the same code as a tree of modules. It is built
// from the libraries' sources, and split so that a command loads only what it uses.
export default defineConfig({
  entry: ["src/main.ts"],
  tsconfig: "../../tsconfig.base.json",
  format: "esm",
  target: "node20",
  splitting: true,
  clean: true,
  // libsql is a native module, and the other two load files of their own at run time.
  noExternal: [/^(?!(libsql|pino|undici)$)/],
  external: ["libsql", "pino", "undici"],
  esbuildOptions: (options) => {
    options.conditions = ["@mn/source", "module"];
  },
  // Bundled CommonJS dependencies call `require` for Node's own modules.
  banner: {
    js: 'import { createRequire as createBundleRequire } from "node:module"; const require = createBundleRequire(import.meta.url);',
  },
});
