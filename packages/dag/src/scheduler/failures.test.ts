import { describe, expect, test } from "vitest";
import { compileGraph, type RetryPolicy, Scheduler } from "../index.js";
import { draw, errorCode, Scenario } from "../testing/scenario.js";

const CLEANUP = { trigger: { rule: "all_done" } } as const;
const ALERT = { trigger: { rule: "one_failed" } } as const;

describe("retries and deadlines", () => {
  function backoffsMs(retry: RetryPolicy): number[] {
    const scheduler = new Scheduler(compileGraph(draw("a", { steps: { a: { retry } } })));
    const backoffs: number[] = [];
    for (let nowMs = 0; ; ) {
      scheduler.fail("a", scheduler.begin("a", nowMs), nowMs, { reason: "broke" });
      if (scheduler.wakeAtMs === undefined) return backoffs;
      backoffs.push(scheduler.wakeAtMs - nowMs);
      nowMs = scheduler.wakeAtMs;
      scheduler.advance(nowMs);
    }
  }

  test("the backoff grows up to its cap", () => {
    expect(backoffsMs({ maxAttempts: 4 })).toEqual([1000, 2000, 4000]);
    expect(backoffsMs({ maxAttempts: 4, backoffMultiplier: 100 })).toEqual([1000, 100_000, 300_000]);
    expect(backoffsMs({ maxAttempts: 3, backoffMs: 600_000 })).toEqual([600_000, 600_000]);
    expect(backoffsMs({ maxAttempts: 2000, backoffMs: 0 }).at(-1)).toBe(0);
  });

  test("a step in its backoff is pending, says why, and holds no slot", () => {
    const run = new Scenario("a b", {
      steps: { a: { retry: { maxAttempts: 2 } } },
      maxParallelSteps: 1,
    }).fail("a");
    expect(run.states()).toEqual({ a: "pending", b: "running" });
    expect(run.scheduler.explain("a")).toBe(
      "It waits out a backoff before attempt 2. The last failure: a broke",
    );
    expect(run.notices("retry_scheduled")).toMatchObject([{ attempt: 1, lastAttempt: 2, retryAtMs: 1000 }]);
    expect([run.scheduler.hasWork(999), run.scheduler.hasWork(1000)]).toEqual([false, true]);
    expect(run.at(1000).scheduler.explain("a")).toBe(
      "It is ready, but the limit on parallel steps (1) is reached.",
    );
  });

  test("a final failure is not retried, and its notice is there at once", () => {
    const { scheduler } = new Scenario("a", { steps: { a: { retry: { maxAttempts: 5 } } } });
    scheduler.fail("a", 1, 0, { reason: "hopeless", isFinal: true });
    expect(scheduler.takeNotices()).toMatchObject([{ step: { status: "failed", reason: "hopeless" } }]);
  });

  test("an attempt times out at its deadline, and its late result is stale", () => {
    const run = new Scenario("a", {
      steps: { a: { timeoutMs: 50, retry: { maxAttempts: 2, backoffMs: 0 } } },
    });
    expect(run.at(49).notices("attempt_timed_out")).toEqual([]);
    expect(run.at(50).notices("attempt_timed_out")).toMatchObject([{ stepId: "a", attempt: 1 }]);
    expect(run.scheduler.wakeAtMs).toBe(100);
    expect(run.scheduler.succeed("a", 1)).toBe("stale");
    expect(run.scheduler.fail("a", 1, 50, { reason: "late" })).toBe("stale");
    expect(run.scheduler.succeed("a", 2)).toBe("accepted");
    expect(run.scheduler.succeed("a", 2)).toBe("stale");
  });
});

describe("a step that fails the workflow", () => {
  test("blocks the rest, running or not, and tells those below it from the others", () => {
    const run = new Scenario("bad -> child -> grandchild; other -> next").fail("bad");
    expect(run.states()).toEqual({
      bad: "failed",
      child: "blocked/upstream_failed",
      grandchild: "blocked/upstream_failed",
      other: "blocked/aborted",
      next: "blocked/aborted",
    });
    expect(run.scheduler.succeed("other", 1)).toBe("stale");
  });

  test("is not hidden by a cleanup that succeeds", () => {
    const run = new Scenario("setup -> work -> cleanup -> report", { steps: { cleanup: CLEANUP } });
    run.succeed("setup").fail("work");
    expect(run.states()).toMatchObject({ cleanup: "running", report: "blocked/upstream_failed" });
    expect(run.scheduler.end).toBeUndefined();
    const end = { status: "failed", stepId: "work", reason: "work broke" };
    expect(run.finish().notices("finished")).toEqual([{ kind: "finished", end }]);
  });

  test("stays the cause when its cleanup fails too", () => {
    const run = new Scenario("cleanup; work -> cleanup", { steps: { cleanup: CLEANUP } });
    expect(run.fail("work").fail("cleanup").scheduler.end).toMatchObject({ stepId: "work" });
  });

  test("fires one_failed below it, and not elsewhere", () => {
    const run = new Scenario("bad -> child -> alert; other -> idle", {
      steps: { alert: ALERT, idle: ALERT },
    });
    expect(run.fail("bad").states()).toMatchObject({ alert: "running", idle: "skipped/rule_not_met" });
  });

  test("lets no ordinary step begin, even before advance has run", () => {
    const { scheduler } = new Scenario("bad other", { maxParallelSteps: 1 });
    scheduler.fail("bad", 1, 0, { reason: "broke" });
    expect(scheduler.nextReady()).toBeUndefined();
    expect(() => scheduler.begin("other", 0)).toThrow('step "bad" failed the workflow');
  });
});

describe("reset", () => {
  const failedDiamond = (): Scenario =>
    new Scenario("a -> b c -> d -> cleanup", { steps: { cleanup: CLEANUP } })
      .succeed("a")
      .succeed("b")
      .fail("c")
      .finish();

  test("keeps finished work, and runs the failed step and all below it, cleanup included", () => {
    const run = failedDiamond();
    expect(run.scheduler.reset()).toEqual(["c", "d", "cleanup"]);
    expect(run.settle().scheduler.succeed("c", 1)).toBe("stale");
    expect(run.finish().begun).toEqual(["a", "b", "c", "cleanup", "c", "d", "cleanup"]);
    expect(run.notices("finished")).toMatchObject([
      { end: { status: "failed" } },
      { end: { status: "completed" } },
    ]);
  });

  test("from a step runs everything below it", () => {
    const { scheduler } = failedDiamond();
    expect(errorCode(() => scheduler.reset("nobody"))).toBe("unknown_step");
    expect(scheduler.reset("a")).toEqual(["a", "b", "c", "d", "cleanup"]);
  });

  test("keeps a handled failure elsewhere, and what its edge carried", () => {
    const run = new Scenario("soft hard -> join", {
      steps: { soft: { failurePolicy: "skip" } },
      edges: { "soft->join": { accepts: ["failed"] } },
    });
    expect(run.fail("soft").fail("hard").scheduler.reset()).toEqual(["hard", "join"]);
    expect(run.settle().finish().states()).toEqual({ soft: "skipped/failed", hard: "done", join: "done" });
  });

  test("gives a fresh retry budget while attempt numbers go on", () => {
    const run = new Scenario("a", { steps: { a: { retry: { maxAttempts: 2 } } } })
      .fail("a")
      .at(1000)
      .fail("a");
    run.scheduler.reset();
    const retry = run.settle().fail("a").notices("retry_scheduled").at(-1);
    expect(retry).toMatchObject({ attempt: 3, lastAttempt: 4, retryAtMs: 2000 });
  });

  test("redoes a failed instance alone, and drops all instances with their source", () => {
    const scatter = { targets: ["work"], count: 2 };
    const run = new Scenario("list -> work -> gather")
      .succeed("list", { scatter })
      .succeed("work[0]")
      .fail("work[1]");
    expect(run.scheduler.reset()).toEqual(["work[1]", "gather"]);
    expect(run.settle().finish().scheduler.reset("list")).toEqual([
      "list",
      "work",
      "work[0]",
      "work[1]",
      "gather",
    ]);
    expect(run.settle().state("work[0]")).toBe("absent");
    run.succeed("list", { scatter });
    expect(["work[0]", "work[1]"].map((id) => run.scheduler.step(id)?.attempts)).toEqual([2, 3]);
  });

  test("of a completed workflow does nothing", () => {
    const run = new Scenario("a -> b").finish();
    expect(run.scheduler.reset()).toEqual([]);
    expect(run.settle().notices("finished")).toHaveLength(1);
  });

  test("brings back a superseded wait that a reset step needs", () => {
    const run = new Scenario("check approval -> ship", { steps: { approval: { onlyWaits: true } } });
    expect(run.succeed("check", { status: "partial" }).state("approval")).toBe("skipped/superseded");
    expect(run.scheduler.reset("check")).toEqual(["check", "approval", "ship"]);
    expect(run.settle().finish().state("ship")).toBe("done");
  });
});
