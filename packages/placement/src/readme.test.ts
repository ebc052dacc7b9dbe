import { readFileSync } from "node:fs";
import ts from "typescript";
import { expect, test } from "vitest";
import * as placement from "./index.js";

const readme = readFileSync(new URL("../README.md", import.meta.url), "utf8");
const examples = [...readme.matchAll(/```ts\n(.*?)```/gs)].map((match) => match[1] ?? "");

test.each(examples)("README example %# prints what its comments say", async (source) => {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2023 };
  const { outputText } = ts.transpileModule(source, { compilerOptions });
  const printed: string[] = [];
  const run = new Function("require", "exports", "console", `return (async () => {${outputText}})()`);
  await run(() => placement, {}, { log: (value: unknown) => printed.push(String(value)) });
  expect(printed).not.toEqual([]);
  expect(printed).toEqual([...source.matchAll(/console\.log\(.*\/\/ (.*)/g)].map((match) => match[1]));
});
