import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { describe, expect } from "vitest";
import { laneOfNode, type RunRequest } from "../model.js";
import { ENDED, joinNode, names, ODD_TEXTS, ownedJob, PLENTY, run, type StoreTest } from "./harness.js";

const CPUS = { capacities: { cpu: 4 } };
const SHARED = { ...CPUS, machine: "shared" };

function cpuRun(id: string, cpu: number, overrides: Partial<RunRequest> = {}): RunRequest {
  return run(id, { slots: 0, amounts: { cpu }, ...overrides });
}

export function describeAmounts(test: StoreTest): void {
  describe("amounts", () => {
    fitting(test);
    values(test);
    freeing(test);
    siblings(test);
  });
}

function fitting(test: StoreTest): void {
  test("a run that does not fit is skipped, and blocks nothing", function* (store) {
    const { node, job } = yield* ownedJob(store, CPUS);
    yield* job.enqueue(cpuRun("r1", 3, { slots: 1 }), cpuRun("big", 2, { slots: 4 }), cpuRun("r2", 1));
    yield* job.enqueue(cpuRun("late", 1), run("plain"));
    expect(yield* node.claim()).toEqual(["r1", "r2", "plain"]);
    expect(yield* node.claim()).toEqual([]);
    yield* node.finish("r1", "plain");
    expect(yield* node.claim()).toEqual(["big", "late"]);
  });

  test("one that fits, but not in the free slots, blocks younger runs", function* (store) {
    const { node, job } = yield* ownedJob(store, CPUS);
    yield* job.enqueue(run("first"), cpuRun("wide", 1, { slots: 4 }), run("younger"));
    expect(yield* node.claim()).toEqual(["first"]);
  });

  test("every name must fit, an absent capacity is 0, and 0 asks for nothing", function* (store) {
    const { node, job } = yield* ownedJob(store, { capacities: { cpu: 4, memory: 8 } });
    const bare = yield* joinNode(store, "b");
    yield* job.enqueue(
      run("memory", { amounts: { cpu: 1, memory: 9 } }),
      run("disk", { amounts: { disk: 1 } }),
    );
    yield* job.enqueue(run("exact", { amounts: { cpu: 4, memory: 8, disk: 0 } }), cpuRun("zero", 0));
    expect(yield* bare.claim()).toEqual(["zero"]);
    expect(yield* node.claim()).toEqual(["exact"]);
  });

  test("they count across pools, also within the batch that requests the runs", function* (store) {
    const pools = ["default", "other"].map((name) => ({ name, capacity: 4 }));
    const { node, job } = yield* ownedJob(store, { ...CPUS, pools });
    const enqueueRuns = [
      cpuRun("r1", 3),
      cpuRun("r2", 2, { pool: "other" }),
      cpuRun("r3", 1, { pool: "other" }),
    ];
    const claims = pools.map(({ name }) => ({ pool: name, maxRuns: PLENTY }));
    const { claimed } = yield* node.write({ commits: [job.next({ enqueueRuns })], claims });
    expect(claimed.map(({ id }) => id)).toEqual(["r1", "r3"]);
  });

  test("a pool of capacity 0, even one without a name, serves runs of 0 slots", function* (store) {
    const { node, job } = yield* ownedJob(store, { ...CPUS, pools: [{ name: "", capacity: 0 }] });
    const pool = "";
    yield* job.enqueue(run("too wide", { pool }), run("plain", { pool, slots: 0 }));
    yield* job.enqueue(cpuRun("aimed", 4, { pool, lane: laneOfNode("a") }), cpuRun("late", 1, { pool }));
    expect(yield* node.claim(PLENTY, pool)).toEqual(["plain", "aimed"]);
    expect(yield* node.usage(pool)).toEqual({ name: "", capacity: 0, inUse: 0, queued: 2 });
    const commits = [job.next({ enqueueRuns: [run("new", { pool, slots: 0 })] })];
    const { claimed } = yield* node.write({ commits, claims: [{ pool, maxRuns: 1 }] });
    expect(claimed).toMatchObject([{ id: "new", pool, slots: 0 }]);
  });
}

function values(test: StoreTest): void {
  test("a name may be any text", function* (store) {
    const capacities = Object.fromEntries(ODD_TEXTS.map((name) => [name, 2]));
    const { node, job } = yield* ownedJob(store, { capacities });
    const other = yield* joinNode(store, "b", CPUS);
    const runsOf = (prefix: string): RunRequest[] =>
      ODD_TEXTS.map((name) => run(prefix + name, { slots: 0, amounts: { [name]: 2 } }));
    yield* job.enqueue(...runsOf("first "), ...runsOf("second "));
    expect(yield* other.claim()).toEqual([]);
    expect(yield* node.claim()).toEqual(runsOf("first ").map(({ id }) => id));
    const record = yield* node.record();
    for (const amounts of [record?.capacities, record?.held.amounts]) {
      expect(new Map(Object.entries(amounts ?? {}))).toEqual(new Map(Object.entries(capacities)));
    }
  });

  test("large numbers are exact", function* (store) {
    const cpu = Number.MAX_SAFE_INTEGER;
    const { node, job } = yield* ownedJob(store, { capacities: { cpu } });
    yield* job.enqueue(cpuRun("small", 2), cpuRun("over", cpu - 1), cpuRun("rest", cpu - 2));
    expect(yield* node.claim()).toEqual(["small", "rest"]);
    expect(yield* node.record()).toMatchObject({ capacities: { cpu }, held: { amounts: { cpu } } });
  });

  test("a number that is not whole is a defect, and nothing is stored", function* (store) {
    const { node, job } = yield* ownedJob(store, CPUS);
    const commit = job.next({ entries: [["key", "value"]] });
    for (const cpu of [0.5, -1, Number.NaN]) {
      const sent = yield* Effect.exit(node.send({ ...commit, enqueueRuns: [cpuRun("r", cpu)] }));
      const joined = yield* Effect.exit(Effect.gen(() => joinNode(store, "b", { capacities: { cpu } })));
      expect([Exit.hasDies(sent), Exit.hasDies(joined)]).toEqual([true, true]);
    }
    expect(yield* store.readEntry("job", "key")).toBeUndefined();
    expect(yield* store.listNodes()).toHaveLength(1);
  });
}

function freeing(test: StoreTest): void {
  test("a commit, a final report and a departure each free them", function* (store) {
    const { node, job } = yield* ownedJob(store, SHARED);
    const sibling = yield* joinNode(store, "b", SHARED);
    yield* job.enqueue(...names("r", 5).map((id) => cpuRun(id, 3)));
    expect(yield* sibling.claim()).toEqual(["r1"]);
    yield* job.commit({ endRuns: ["r1"] });
    expect(yield* sibling.claim()).toEqual(["r2"]);
    yield* sibling.finish("r2");
    expect(yield* sibling.claim()).toEqual(["r3"]);
    expect(yield* node.claim()).toEqual([]);
    yield* sibling.leave;
    expect(yield* node.claim()).toEqual(["r4"]);
  });

  test("a claim keeps them while it is being stopped, and when its job is deleted", function* (store) {
    const { node, job } = yield* ownedJob(store, CPUS);
    yield* job.enqueue(cpuRun("old", 4));
    yield* node.claim();
    yield* job.commit({ head: ENDED });
    yield* store.deleteJob("job");
    yield* (yield* node.create("next")).enqueue(cpuRun("new", 1));
    expect(yield* node.claim()).toEqual([]);
    yield* node.finish("old");
    expect(yield* node.claim()).toEqual(["new"]);
  });
}

function siblings(test: StoreTest): void {
  test("each node measures its machine's use against its own capacity", function* (store) {
    const { node, job } = yield* ownedJob(store, SHARED);
    const sibling = yield* joinNode(store, "b", { ...SHARED, capacities: { cpu: 6 } });
    yield* job.enqueue(...names("r", 4).map((id) => cpuRun(id, 2)));
    expect(yield* node.claim()).toEqual(["r1", "r2"]);
    expect(yield* sibling.claim()).toEqual(["r3"]);
    expect(yield* (yield* joinNode(store, "c", CPUS)).claim()).toEqual(["r4"]);
  });

  test("an older run that only a sibling can take reserves its amounts", function* (store) {
    const { node, job } = yield* ownedJob(store, SHARED);
    const sibling = yield* joinNode(store, "b", SHARED);
    yield* job.enqueue(cpuRun("theirs", 3, { lane: laneOfNode("b") }), cpuRun("big", 2), cpuRun("small", 1));
    expect(yield* node.claim()).toEqual(["small"]);
    expect(yield* sibling.claim()).toEqual(["theirs"]);
  });

  test("one that does not fit the sibling keeps no place", function* (store) {
    const { node, job } = yield* ownedJob(store, SHARED);
    yield* joinNode(store, "b", { ...SHARED, capacities: { cpu: 2 } });
    yield* job.enqueue(
      cpuRun("theirs", 3, { lane: laneOfNode("b"), slots: 4 }),
      cpuRun("ours", 4, { slots: 4 }),
    );
    expect(yield* node.claim()).toEqual(["ours"]);
  });
}
