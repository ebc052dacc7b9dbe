import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkGraph, compileGraph, type GraphDefinition, Scheduler, topologicalOrder } from "./index.js";
import { draw, Scenario } from "./testing/scenario.js";

const codesOf = (definition: GraphDefinition): string[] => checkGraph(definition).map((issue) => issue.code);

describe("checkGraph", () => {
  test("reports every fault at once, each with its place", () => {
    const issues = checkGraph({
      maxParallelSteps: 0,
      steps: [
        { id: "a" },
        { id: "a" },
        { id: "a[0]" },
        { id: "b", trigger: { rule: "quorum_success", quorum: 2 } },
        { id: "" },
      ],
      edges: [
        { from: "a", to: "b" },
        { from: "a", to: "b" },
        { id: "a->b", from: "b", to: "a", accepts: [] },
        { from: "nobody", to: "nowhere" },
      ],
    });
    expect(issues).toMatchObject([
      { code: "invalid_number", field: "maxParallelSteps" },
      { code: "duplicate_step", step: 1 },
      { code: "empty_step_id", step: 4 },
      { code: "reserved_step_id", step: 2 },
      { code: "invalid_accepts", edge: 2 },
      { code: "unknown_step", edge: 3, field: "from" },
      { code: "unknown_step", edge: 3, field: "to" },
      { code: "duplicate_edge", edge: 1 },
      { code: "duplicate_edge_id", edge: 2 },
      { code: "quorum_too_high", step: 3 },
      { code: "cycle", edge: 2, cycle: ["a", "b", "a"] },
    ]);
  });

  test.each([
    ["timeoutMs", { timeoutMs: 0 }],
    ["timeoutMs", { timeoutMs: Infinity }],
    ["retry.maxAttempts", { retry: { maxAttempts: 1.5 } }],
    ["retry.backoffMs", { retry: { maxAttempts: 2, backoffMs: -1 } }],
    ["retry.backoffMultiplier", { retry: { maxAttempts: 2, backoffMultiplier: 0.5 } }],
    ["retry.maxBackoffMs", { retry: { maxAttempts: 2, maxBackoffMs: Number.NaN } }],
    ["trigger.quorum", { trigger: { rule: "quorum_success", quorum: 0 } }],
  ] as const)("refuses a bad %s", (field, settings) => {
    const issues = checkGraph(draw("a", { steps: { a: settings } }));
    expect(issues).toMatchObject([{ code: "invalid_number", step: 0, field }]);
  });

  test("refuses unknown names in a definition that came from JSON", () => {
    const steps = JSON.parse('[{"id":"a","trigger":{"rule":"some"},"failurePolicy":"shrug"}]');
    expect(codesOf({ steps, edges: [] })).toEqual(["unknown_rule", "unknown_failure_policy"]);
  });

  test("lets a dynamic graph ask for a quorum above the declared parents", () => {
    const steps = { b: { trigger: { rule: "quorum_success", quorum: 5 } } } as const;
    expect(codesOf(draw("a -> b", { steps, isDynamic: true }))).toEqual([]);
  });

  test("finds default edge ids that clash through an arrow in a step's id", () => {
    const steps = ["a", "a->b", "b->c", "c"].map((id) => ({ id }));
    const edges = [
      { from: "a->b", to: "c" },
      { from: "a", to: "b->c" },
    ];
    expect(codesOf({ steps, edges })).toEqual(["duplicate_edge_id"]);
  });

  test("allows brackets in an id that is no other step's instance", () => {
    expect(codesOf(draw("a[0] -> a[1] -> b b[x]"))).toEqual([]);
  });

  test("lists separate cycles, without the steps that only lead to them", () => {
    const issues = checkGraph(draw("start -> a -> b -> a; b -> c -> d -> e -> c; f -> f"));
    expect(issues.map((issue) => issue.cycle?.join(""))).toEqual(["aba", "cdec", "ff"]);
    expect(issues[0]?.message).toBe("The steps form a cycle: a -> b -> a. Remove one of these edges.");
  });

  test("finds a true cycle, or else there is a topological order", () => {
    const id = fc.constantFrom(..."abcdef");
    const pairs = fc.uniqueArray(fc.record({ from: id, to: id }), { selector: ({ from, to }) => from + to });
    const property = fc.property(pairs, (edges) => {
      const definition = { steps: draw("a b c d e f").steps, edges };
      const issues = checkGraph(definition);
      for (const { cycle = [] } of issues) {
        expect(cycle.at(-1)).toBe(cycle[0]);
        for (let at = 1; at < cycle.length; at++)
          expect(edges).toContainEqual({ from: cycle[at - 1], to: cycle[at] });
      }
      if (issues.length > 0) return;
      const order = topologicalOrder(compileGraph(definition));
      expect(order).toHaveLength(6);
      for (const { from, to } of edges) expect(order.indexOf(from)).toBeLessThan(order.indexOf(to));
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

describe("compileGraph", () => {
  test("throws the issues", () => {
    const definition = draw("a -> a");
    const error = { name: "DagError", code: "invalid_graph", issues: checkGraph(definition) };
    expect(() => compileGraph(definition)).toThrow(expect.objectContaining(error));
  });

  test("treats ids such as __proto__ as plain data", () => {
    const run = new Scenario("__proto__ -> constructor -> toString");
    run.succeed("__proto__", { scatter: { targets: ["constructor"], count: 1 } }).finish();
    expect(run.begun).toEqual(["__proto__", "constructor[0]", "toString"]);
    expect(run.scheduler.step("valueOf")).toBeUndefined();
  });

  test("accepts an empty graph, which is complete from the start", () => {
    expect(new Scheduler(compileGraph({ steps: [], edges: [] })).end).toEqual({ status: "completed" });
  });
});
