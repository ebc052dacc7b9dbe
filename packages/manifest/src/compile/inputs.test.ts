import { MAX_BODY_BYTES, parseJson } from "@mn/envelope";
import { expect, test } from "vitest";
import { firstAgent, job, type Loose, node, outlineOf, problemsOf } from "../testing/manifests.js";
import { compileManifest } from "./compile.js";
import type { CompileOptions } from "./source.js";

function withInputs(inputs: unknown, extra: Loose = {}): Loose {
  const nodes = ["a", "b", "c"].map((id) => node(id, "router"));
  return job(nodes, [], { entrypoints: ["a", "b", "a"], initial_inputs: inputs, ...extra });
}

function bodies(manifest: unknown, options?: CompileOptions): string[] {
  const { agents } = compileManifest(manifest, options).plan;
  return agents.map(({ inputs }) =>
    inputs.map(({ body }) => ("json" in body ? body.json : body.base64)).join(" "),
  );
}

test.each<[unknown, string[]]>([
  [undefined, ["{}", "{}", ""]],
  [{ a: [{ x: 1 }, "text", [1], null], b: [] }, ['{"x":1} "text" [1] null', "{}", ""]],
  [{ a: { x: 1, gone: undefined }, b: 0 }, ['{"x":1}', "0", ""]],
  [
    [1, 2],
    ["1 2", "1 2", ""],
  ],
  [
    { a: [{ body: { type: "kept" } }, { payload: null }, { body_base64: "AAE=" }] },
    ['{"type":"kept"} null AAE=', "{}", ""],
  ],
  [{ a: [1, { body: 2, priority: 200 }, { body: 3, priority: 1 }, 4] }, ["2 1 4 3", "{}", ""]],
])("initial_inputs %j", (inputs, expected) => {
  expect(bodies(withInputs(inputs))).toEqual(expected);
  expect(outlineOf(withInputs(inputs))).toEqual([]);
});

test("numbers keep their digits and spelling", () => {
  const text = '{"id":9007199254740993,"x":1.0,"y":1e3,"p":0.23456789012345678901}';
  expect(bodies(withInputs([parseJson(text, { verbatim: true })]))[0]).toBe(text);
});

test("an item is an init command unless it says otherwise", () => {
  const headers = { h: 1 };
  const items = [
    { type: null },
    { type: "order", class: "event", headers, n: 1 },
    { envelope: { type: "t", to: "z" }, body: 1 },
  ];
  const inputs = firstAgent(withInputs(items))?.inputs;
  headers.h = 2;
  expect(inputs).toStrictEqual([
    { type: "init", class: "command", body: { json: "{}" } },
    { type: "order", class: "event", headers: { h: 1 }, body: { json: '{"n":1}' } },
    { type: "t", class: "command", body: { json: "1" } },
  ]);
});

test("a key that is left out of the body gets a warning", () => {
  const manifest = withInputs({
    a: [
      { from: 1, to: 9, step: 2 },
      { payload: 1, note: "x" },
    ],
  });
  expect(firstAgent(manifest)?.inputs[0]).toStrictEqual({
    type: "init",
    class: "command",
    body: { json: '{"step":2}' },
  });
  expect(outlineOf(manifest)).toEqual(
    ["[0].from", "[0].to", "[1].note"].map((end) => `?input_key_dropped $.initial_inputs.a${end}`),
  );
  expect(problemsOf(manifest)[0]?.hint).toContain('{"body"');
});

test.each<[unknown, string]>([
  [{ a: { priority: "high" } }, "invalid_input $.initial_inputs.a.priority"],
  [{ topic: "x" }, "unknown_node $.initial_inputs.topic"],
  [{ c: [1] }, "?no_effect $.initial_inputs.c"],
  ["x", "invalid_value $.initial_inputs"],
])("initial_inputs %j gives %s", (inputs, expected) => {
  expect(outlineOf(withInputs(inputs))).toEqual([expected]);
});

test("the input option replaces every input with exactly that body", () => {
  const body = '{"type":"x","to":5,"body":1}';
  expect(bodies(withInputs({ a: [1, 2] }), { input: parseJson(body) })).toEqual([body, body, ""]);
  expect(bodies(withInputs([1]), { input: null })).toEqual(["null", "null", ""]);
  expect(bodies(withInputs([1]), { input: [] })).toEqual(["[]", "[]", ""]);
});

test("an input one byte over the limit is refused with size and limit", () => {
  const largest = "x".repeat(MAX_BODY_BYTES - 2);
  expect(problemsOf(withInputs([]), { input: largest })).toEqual([]);
  expect(problemsOf(withInputs([]), { input: `${largest}x` })).toMatchObject([
    {
      code: "invalid_input",
      path: "input",
      message: `body is ${MAX_BODY_BYTES + 1} bytes; the limit is ${MAX_BODY_BYTES}`,
    },
  ]);
});

test("a shared list counts once for each entrypoint", () => {
  const roots = Array.from({ length: 1001 }, (_, index) =>
    node(`n${index}`, "router", {}, { role: "root_coordinator" }),
  );
  for (const inputs of [Array(1000).fill(1), ["x".repeat(300_000)]]) {
    expect(outlineOf(job(roots, [], { entrypoints: null, initial_inputs: inputs }))).toEqual([
      "limit_exceeded $.initial_inputs",
    ]);
  }
});

test("only a service with an empty list may have no entrypoint", () => {
  expect(outlineOf(withInputs(null, { entrypoints: [] }))).toEqual(["no_entrypoint $.entrypoints"]);
  expect(outlineOf(withInputs(null, { entrypoints: undefined, type: "service" }))).toEqual([
    "no_entrypoint $.entrypoints",
  ]);
  const service = withInputs(null, { entrypoints: [], type: "service" });
  expect(outlineOf(service)).toEqual([]);
  expect(outlineOf(service, { input: 1 })).toEqual(["?no_effect input"]);
});
