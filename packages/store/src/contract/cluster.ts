import * as Effect from "effect/Effect";
import { describe, expect } from "vitest";
import { NO_BATCH } from "../model.js";
import { ENDED, joinNode, names, ownedJob, run, type StoreTest } from "./harness.js";

export function describeCluster(test: StoreTest): void {
  describe("what nodes agree on", () => agreement(test));
  describe("noticing a rollback", () => rollback(test));
}

function agreement(test: StoreTest): void {
  test("one member leads, until it is gone", function* (store) {
    const [first, second] = [yield* joinNode(store, "a"), yield* joinNode(store, "b")];
    const claimInTurn = Effect.forEach(["stranger", "a", "b", "a"], (id) => store.claimLeadership(id));
    expect(yield* claimInTurn).toEqual([false, true, false, true]);
    expect(yield* store.listNodes()).toMatchObject([{ isLeader: true }, { isLeader: false }]);
    yield* first.leave;
    expect(yield* claimInTurn).toEqual([false, false, true, false]);
    expect(yield* store.listNodes()).toMatchObject([{ id: second.id, isLeader: true }]);
  });

  test("a node's leases are listed and counted, those of ended jobs too", function* (store) {
    const { node } = yield* ownedJob(store);
    const { token } = node.lease;
    yield* node.create("done", { head: ENDED });
    yield* node.create("released");
    yield* store.releaseJob("released", token);
    const leases = (yield* store.listOwnedJobs("a")).toSorted((a, b) => a.jobId.localeCompare(b.jobId));
    expect(leases).toEqual(["done", "job"].map((jobId) => ({ jobId, token })));
    expect(yield* store.listNodes()).toMatchObject([{ ownedJobs: 2 }]);
    yield* node.leave;
    expect(yield* store.listOwnedJobs("a")).toEqual([]);
  });

  test("a shared value is set once, however its writers race", function* (store) {
    const race = names("value", 10).map((value) => store.getSharedValue("token", value));
    expect(new Set(yield* Effect.all(race, { concurrency: "unbounded" })).size).toBe(1);
    expect(yield* store.getSharedValue("other", "")).toBe("");
    expect(yield* store.getSharedValue("other", "late")).toBe("");
  });
}

function rollback(test: StoreTest): void {
  test("a batch that follows the last one is applied, and can be repeated", function* (store) {
    const { node, job } = yield* ownedJob(store);
    expect((yield* node.mail()).lastBatchId).toBeUndefined();
    yield* node.write({ id: "first" });
    const batch = node.batch({ id: "second", previousId: "first", commits: [job.next()] });
    expect(yield* store.write(batch)).toEqual({ outcomes: ["applied"], claimed: [] });
    expect(yield* store.write(batch)).toEqual({ outcomes: ["applied"], claimed: [] });
    expect((yield* node.mail()).lastBatchId).toBe("second");
  });

  test("a batch that follows one that the store lacks changes nothing", function* (store) {
    const { node, job } = yield* ownedJob(store);
    const commits = [job.next({ enqueueRuns: [run("r")] })];
    const behind = { outcomes: [], claimed: [], isBehind: true };
    expect(yield* node.write({ previousId: "lost", commits })).toEqual(behind);
    yield* node.write({ id: "first" });
    expect(yield* node.write({ previousId: "lost", commits })).toEqual(behind);
    expect((yield* node.mail()).lastBatchId).toBe("first");
    expect(yield* node.claim()).toEqual([]);
  });

  test("a late copy of a node's first batch claims nothing", function* (store) {
    const { node, job } = yield* ownedJob(store);
    const first = node.batch({
      id: "first",
      previousId: NO_BATCH,
      claims: [{ pool: "default", maxRuns: 1 }],
    });
    expect(yield* store.write(first)).toEqual({ outcomes: [], claimed: [] });
    yield* node.write({ previousId: "first", commits: [job.next({ enqueueRuns: [run("r")] })] });
    expect(yield* store.write(first)).toEqual({ outcomes: [], claimed: [], isBehind: true });
    expect((yield* node.mail()).claims).toEqual([]);
  });

  test("a node that is gone is fenced, not told of a rollback", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* node.write({ id: "first" });
    yield* node.leave;
    const reply = yield* node.write({ previousId: "first", commits: [job.next()] });
    expect(reply).toEqual({ outcomes: ["fenced"], claimed: [] });
  });
}
