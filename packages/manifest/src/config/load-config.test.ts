import { join } from "node:path";
import { stringifyJson } from "@mn/envelope";
import { afterEach, expect, test, vi } from "vitest";
import { compileManifest } from "../compile/compile.js";
import { loadBundle } from "../load-bundle.js";
import { type Tree, temporaryBundle, temporaryFolder } from "../testing/folders.js";
import { executorJob, outline, rejectedProblems } from "../testing/manifests.js";

afterEach(() => vi.unstubAllEnvs());

const bundleWith = (tree: Tree): Promise<string> => temporaryBundle(executorJob({}), tree);
const defaults = { "config/default.json": '{"llm": {"model": "a"}, "list": [1, 2]}' };

test("each layer merges over the one before", async () => {
  const folder = await bundleWith({
    "config/default.json": '\uFEFF{"a": {"w": 1, "x": 1, "y": 1, "z": 1}, "list": [1, 2], // note\n}',
    "config/overwrite.json": '{"a": {"x": 2, "y": 2, "z": 2}, "list": [3]}',
  });
  const set = ["a.z=4", "b.text=k=v", 'b={"id":9007199254740993}', "b.empty=", "list.0=true"];
  const { config } = await loadBundle(folder, { config: { a: { y: 3, z: 3 } }, set });
  expect(stringifyJson(config)).toBe(
    '{"a":{"w":1,"x":2,"y":3,"z":4},"list":[true],"b":{"text":"k=v","id":9007199254740993,"empty":""}}',
  );
});

test("__proto__ is plain data", async () => {
  const folder = await bundleWith({ "config/default.json": '{"__proto__": {"a": 1}}' });
  const { plan } = await loadBundle(folder, { set: ["__proto__.b=2", "constructor.prototype.c=3"] });
  expect(stringifyJson(plan.config)).toBe('{"__proto__":{"a":1,"b":2},"constructor":{"prototype":{"c":3}}}');
  expect(Object.keys(Object.prototype)).toEqual([]);
});

test("a bundle carries what another node needs for the same plan, and no other variable", async () => {
  vi.stubEnv("USED", "yes");
  const manifest = executorJob({ command: "echo ${env.USED} ${env.NOT_SET:-no} ${config.llm.model}" });
  const bundle = await loadBundle(await temporaryBundle(manifest, defaults));
  vi.unstubAllEnvs();
  expect(bundle.env).toEqual({ USED: "yes" });
  expect(bundle.manifest).toEqual(manifest);
  expect(compileManifest(bundle.manifest, { config: bundle.config, env: bundle.env }).plan).toEqual(
    bundle.plan,
  );
});

test.each(["llm", "=1", "a..b=1", "a =1", "list.2=1", "list.x=1"])("--set %j is refused", async (setting) => {
  const problems = await rejectedProblems(loadBundle(await bundleWith(defaults), { set: [setting] }));
  expect(outline(problems)).toEqual(["invalid_setting --set"]);
});

test("--set warns of a near miss, and not of a new key", async () => {
  const { warnings } = await loadBundle(await bundleWith(defaults), {
    set: ["llm.modle=b", "llm.seed=1", "llm.model=c"],
  });
  expect(warnings).toMatchObject([{ code: "unknown_config_key", hint: 'Did you mean "llm.model"?' }]);
});

test("a config file must be an object inside the bundle", async () => {
  const outside = await temporaryFolder({ "default.json": "{}" });
  const codesOf = async (tree: Tree): Promise<string[]> =>
    (await rejectedProblems(loadBundle(await bundleWith(tree)))).map(({ code }) => code);
  expect(await codesOf({ config: { link: outside } })).toEqual(["config_outside_bundle"]);
  expect(await codesOf({ "config/overwrite.json": { link: join(outside, "default.json") } })).toEqual([
    "config_outside_bundle",
  ]);
  expect(await codesOf({ "config/default.json": "[]" })).toEqual(["invalid_value"]);
  expect(await codesOf({ "config/default.json/": "" })).toEqual(["special_file"]);
  expect(await codesOf({ "own.json": "{}", "config/default.json": { link: "../own.json" } })).toEqual([]);
});
