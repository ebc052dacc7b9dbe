import { describe, expect, test } from "vitest";
import { compileGraph, Scheduler, type StepRecord } from "../index.js";
import { draw, errorCode, Scenario } from "../testing/scenario.js";

const WAIT = { onlyWaits: true, timeoutMs: 60_000 };
const FIRST = { trigger: { rule: "one_success" } } as const;

describe("steps that only wait", () => {
  test("take no parallel slot, and need none", () => {
    const run = new Scenario("early a b late", { steps: { early: WAIT, late: WAIT }, maxParallelSteps: 1 });
    expect([...run.scheduler.running()]).toEqual(["early", "a", "late"]);
  });

  test("the loser of a race is dropped with its timer, and the workflow ends", () => {
    const run = new Scenario("signal timer -> next", { steps: { signal: WAIT, timer: WAIT, next: FIRST } });
    expect(run.succeed("signal").state("timer")).toBe("skipped/superseded");
    expect(run.scheduler.wakeAtMs).toBeUndefined();
    expect(run.succeed("next").scheduler.end).toEqual({ status: "completed" });
  });

  test("one stays while any child waits for it, or if it has no children", () => {
    const run = new Scenario("work wait -> next; wait -> other; leaf", {
      steps: { wait: WAIT, leaf: WAIT, next: FIRST },
    });
    expect(run.succeed("work").states()).toMatchObject({ wait: "running", leaf: "running" });
  });
});

describe("records", () => {
  test("exist only for touched steps, and changes are deltas", () => {
    const scheduler = new Scheduler(compileGraph(draw("a -> b c")));
    expect(scheduler.save()).toEqual([]);
    scheduler.succeed("a", scheduler.begin("a", 0));
    expect(scheduler.step("b")?.status).toBe("pending");
    scheduler.advance(0);
    expect(scheduler.step("b")?.status).toBe("ready");
    expect(scheduler.takeChanges()).toStrictEqual([
      ["a", { status: "done", outcome: "reported", attempts: 1 }],
    ]);
    expect(scheduler.takeChanges()).toEqual([]);
  });

  test.each<[string, StepRecord]>([
    ["stranger", { attempts: 1 }],
    ["a", { status: "done" }],
    ["a", { status: "done", outcome: "reported", scatter: { targets: ["stranger"], count: 1 } }],
    ["b", { instanceCount: 1 }],
  ])("that do not fit the graph are refused: %s %j", (id, record) => {
    expect(errorCode(() => new Scheduler(compileGraph(draw("a -> b")), [[id, record]]))).toBe(
      "invalid_state",
    );
  });
});

test("calls out of turn throw, and say why", () => {
  const { scheduler } = new Scenario("a -> b");
  expect(() => scheduler.begin("b", 0)).toThrow('Step "b" cannot begin. It waits for "a"');
  expect(errorCode(() => scheduler.begin("a", 0))).toBe("step_not_ready");
  expect(errorCode(() => scheduler.dismiss("a", "too late"))).toBe("step_not_ready");
  expect(errorCode(() => scheduler.parentsOf("c"))).toBe("unknown_step");
  expect(errorCode(() => scheduler.advance(Number.NaN))).toBe("invalid_time");
  expect(scheduler.explain("a")).toBeUndefined();
});

test("the first children of a fan-out may begin before the last are reached", () => {
  const { scheduler } = new Scenario("a -> b c");
  scheduler.succeed("a", 1);
  expect(scheduler.advance(0, 1)).toBe(true);
  expect(scheduler.nextReady()).toBe("b");
});
