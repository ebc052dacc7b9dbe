import { describe, expect, it } from "vitest";
import { checkFile } from "./check-imports.mjs";

const declared = ["@mn/store", "@mn/store-sqlite", "@mn/api", "effect"];

describe("the import check", () => {
  it.each([
    ["packages/runtime/src/a.ts", 'import { x } from "@mn/store-sqlite";', "may not import @mn/store-sqlite"],
    ["packages/runtime/src/a.ts", 'await import("@mn/store-sqlite");', "may not import @mn/store-sqlite"],
    ["packages/brand-new/src/a.ts", 'import { x } from "@mn/store";', "may not import @mn/store"],
    ["packages/runtime/src/a.ts", 'export * from "../../api/src/index.js";', "reaches outside its package"],
    ["packages/client/src/a.ts", 'import { createApi } from "@mn/api";', "may import only types"],
    ["packages/store/src/a.ts", 'import { Effect } from "effect";', "barrel"],
    ["apps/cli/src/a.ts", 'import "zod";', "package.json does not list"],
    ["packages/runtime/src/engine/a.ts", 'import "node:fs";', "must stay pure"],
    ["packages/runtime/src/engine/a.ts", "const now = Date.now();", "must stay pure"],
  ])("refuses in %s: %s", (path, source, fault) => {
    expect(checkFile(path, source, declared)).toEqual([expect.stringContaining(fault)]);
  });

  it.each([
    ["packages/runtime/src/a.ts", 'import "@mn/store"; import "effect/Effect"; import "node:fs";'],
    ["packages/client/src/a.ts", 'import type {\n  Api,\n} from "@mn/api";'],
    ["apps/cli/src/a.ts", 'import "@mn/store-sqlite"; import "../package.json";'],
  ])("allows in %s: %s", (path, source) => {
    expect(checkFile(path, source, declared)).toEqual([]);
  });
});
