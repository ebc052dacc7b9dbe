import { expect, test } from "vitest";
import { edge, job, type Loose, node, outlineOf, problemsOf } from "../testing/manifests.js";

const sink = node("z", "aggregator", { complete_after: 1 });

test.each<[string, Loose, string, string | undefined]>([
  ["router", { emit_type: "go" }, "go", undefined],
  ["router", { emit_type: "go" }, "*", undefined],
  ["router", { emit_type: "go" }, "stop", "edge_never_fires"],
  ["router", {}, "init", undefined],
  ["router", {}, "task", "edge_never_fires"],
  ["sensor", {}, "sensor_ready", undefined],
  ["sensor", {}, "init", "edge_never_fires"],
  ["sensor", { output_message_type: null }, "*", "edge_never_fires"],
  ["aggregator", { complete_after: 1, output_message_type: "all" }, "all", undefined],
  ["aggregator", { complete_after: 1 }, "*", "edge_never_fires"],
  ["executor", { output_message_type: "summary" }, "anything", undefined],
  ["executor", { output_message_type: "round_1" }, "round_2", undefined],
  ["executor", { output_message_type: "summary" }, "sumary", "edge_type_near_miss"],
  ["executor", { failure_message_type: "failed" }, "Failed", "edge_type_near_miss"],
  ["executor", {}, "executor_results", "edge_type_near_miss"],
])("an edge from a %s with %j, of type %s", (kind, config, type, code) => {
  const expected = code === undefined ? [] : [`?${code} $.edges[0]`];
  expect(outlineOf(job([node("a", kind, config), sink], [edge("a", "z", type)]))).toEqual(expected);
});

test("edges that no entrypoint leads to fold into one warning, unless a worker or a person could reach them", () => {
  const island = [node("b", "router"), node("c", "executor"), sink];
  const edges = [edge("b", "c"), edge("c", "z")];
  expect(problemsOf(job([node("a", "router"), ...island], edges))).toMatchObject([
    { code: "unreachable_edge", path: "$.edges[0]", message: expect.stringContaining("(and 1 more)") },
  ]);
  expect(outlineOf(job([node("a", "executor"), ...island], edges))).toEqual([]);
  expect(outlineOf(job([node("a", "router"), ...island], edges, { type: "service" }))).toEqual([]);
});

test("types are followed through routers, however many there are", () => {
  const types = Array.from({ length: 40 }, (_, index) => `t${index}`);
  const nodes = [node("a", "router"), node("b", "router"), sink];
  const edges = [edge("a", "b"), edge("b", "a"), ...types.map((type) => edge("b", "z", type))];
  expect(outlineOf(job(nodes, edges, { initial_inputs: types.map((type) => ({ type })) }))).toEqual([]);
});

test("a broken edge does not make the rest look unreachable", () => {
  const nodes = [node("a", "router"), node("b", "router"), sink];
  expect(outlineOf(job(nodes, [edge("a", "bb"), edge("b", "z")]))).toEqual([
    "unknown_node $.edges[0].to_node",
  ]);
});
