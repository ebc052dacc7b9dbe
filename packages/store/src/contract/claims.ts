import * as Effect from "effect/Effect";
import { describe, expect } from "vitest";
import { laneOfNode } from "../model.js";
import { defaultPool, joinNode, names, ownedJob, run, type StoreTest } from "./harness.js";

export function describeClaims(test: StoreTest): void {
  describe("claim order", () => order(test));
  describe("pools and lanes", () => poolsAndLanes(test));
  describe("resources", () => resources(test));
}

function order(test: StoreTest): void {
  test("runs are claimed oldest first across jobs, up to the limit and the capacity", function* (store) {
    const { node, job } = yield* ownedJob(store);
    const other = yield* node.create("other");
    yield* job.enqueue(run("z"), run("y"));
    yield* other.enqueue(run("x"));
    yield* job.enqueue(run("w"), run("v"));
    expect(yield* node.claim(0)).toEqual([]);
    expect(yield* node.claim(1)).toEqual(["z"]);
    expect(yield* node.claim()).toEqual(["y", "x", "w"]);
    expect(yield* node.claim()).toEqual([]);
    expect(yield* node.usage()).toEqual({ name: "default", capacity: 4, inUse: 4, queued: 1 });
    yield* node.finish("x");
    expect(yield* node.claim()).toEqual(["v"]);
  });

  test("a wide run is not starved by narrow ones", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* job.enqueue(run("n1"), run("n2"), run("wide", { slots: 4 }), run("n3"), run("free", { slots: 0 }));
    expect(yield* node.claim()).toEqual(["n1", "n2"]);
    yield* node.finish("n1");
    expect(yield* node.claim()).toEqual([]);
    yield* node.finish("n2");
    expect(yield* node.claim()).toEqual(["wide"]);
    yield* node.finish("wide");
    expect(yield* node.claim()).toEqual(["n3", "free"]);
  });

  test("runs wider than the pool block nothing, and wait for a node that fits them", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* job.enqueue(...names("huge", 200).map((id) => run(id, { slots: 5 })), run("small"));
    expect(yield* node.claim()).toEqual(["small"]);
    expect(yield* (yield* joinNode(store, "big", defaultPool(5))).claim()).toEqual(["huge1"]);
  });

  test("withdrawing the run that blocks lets younger ones go", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* job.enqueue(run("first"), run("wide", { slots: 4 }), run("last"));
    expect(yield* node.claim()).toEqual(["first"]);
    yield* job.commit({ withdrawRuns: ["wide"] });
    expect(yield* node.claim()).toEqual(["last"]);
  });

  test("nodes that race for runs never get the same one", function* (store) {
    const { job } = yield* ownedJob(store);
    const workers = yield* Effect.forEach(names("worker", 5), (id) => Effect.gen(() => joinNode(store, id)));
    yield* job.enqueue(...names("r", 18).map((id) => run(id)));
    const claimed = yield* Effect.forEach(workers, (worker) => worker.claim(), { concurrency: "unbounded" });
    expect(claimed.flat().toSorted()).toEqual(names("r", 18).toSorted());
  });
}

function poolsAndLanes(test: StoreTest): void {
  test("one pool's backlog does not hide another's run", function* (store) {
    const pools = Object.entries({ gpu: 1, io: 8 }).map(([name, capacity]) => ({ name, capacity }));
    const { node, job } = yield* ownedJob(store, { pools });
    yield* job.enqueue(
      ...names("gpu", 1000).map((id) => run(id, { pool: "gpu" })),
      run("io1", { pool: "io" }),
    );
    const { claimed } = yield* node.write({ claims: pools.map(({ name }) => ({ pool: name, maxRuns: 8 })) });
    expect(claimed.map(({ id }) => id).toSorted()).toEqual(["gpu1", "io1"]);
    expect(yield* node.usage("gpu")).toMatchObject({ inUse: 1, queued: 999 });
    expect(yield* node.usage("io")).toMatchObject({ inUse: 1, queued: 0 });
  });

  test("a node takes nothing from a pool that it lacks", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* job.enqueue(run("none", { pool: "gpu", slots: 0 }), run("one", { pool: "gpu" }));
    expect(yield* node.claim(4, "gpu")).toEqual([]);
    expect(yield* node.claim()).toEqual([]);
  });

  test("a node takes from its shared lanes and its own, in one order", function* (store) {
    const { node, job } = yield* ownedJob(store, { lanes: ["any", "linux"], ...defaultPool(8) });
    const other = yield* joinNode(store, "b", { lanes: [] });
    const lanes = ["linux", laneOfNode("b"), "any", "mac", laneOfNode("a"), "linux"];
    yield* job.enqueue(...lanes.map((lane, index) => run(`r${index}`, { lane })));
    expect([(yield* node.usage())?.queued, (yield* other.usage())?.queued]).toEqual([4, 1]);
    expect(yield* node.claim()).toEqual(["r0", "r2", "r4", "r5"]);
    expect(yield* other.claim()).toEqual(["r1"]);
  });

  test("a run that does not fit blocks the node's other lanes too", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* job.enqueue(run("first"), run("wide", { slots: 4, lane: laneOfNode("a") }), run("last"));
    expect(yield* node.claim()).toEqual(["first"]);
  });
}

function resources(test: StoreTest): void {
  test("a run whose resource is held is passed over until it is free", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* job.enqueue(
      run("holder", { resources: ["gpu:0"] }),
      run("both", { resources: ["port:80", "gpu:0"], slots: 4 }),
      run("port", { resources: ["port:80"] }),
    );
    expect(yield* node.claim()).toEqual(["holder", "port"]);
    yield* node.finish("holder");
    expect(yield* node.claim()).toEqual([]);
    yield* job.commit({ endRuns: ["port"] });
    expect(yield* node.claim()).toEqual(["both"]);
  });

  test("a backlog for one device does not hide the runs behind it", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* job.enqueue(...names("gpu", 500).map((id) => run(id, { resources: ["gpu:0"] })));
    yield* job.enqueue(run("plain1"), run("other", { resources: ["gpu:1"] }), run("plain2"), run("plain3"));
    expect(yield* node.claim()).toEqual(["gpu1", "plain1", "other", "plain2"]);
    yield* node.finish("gpu1");
    expect(yield* node.claim()).toEqual(["gpu2"]);
  });

  test("a run of no slots fits in a full pool, and holds its resources", function* (store) {
    const { node, job } = yield* ownedJob(store);
    const service = { slots: 0, resources: ["port:80"] };
    yield* job.enqueue(run("wide", { slots: 4 }), run("service", service), run("twin", service));
    expect(yield* node.claim()).toEqual(["wide", "service"]);
    expect((yield* node.usage())?.inUse).toBe(4);
  });

  test("a resource is held across pools", function* (store) {
    const { node, job } = yield* ownedJob(store, {
      pools: ["x", "y"].map((name) => ({ name, capacity: 1 })),
    });
    yield* job.enqueue(...["x", "y"].map((pool) => run(pool, { pool, resources: ["gpu:0"] })));
    const { claimed } = yield* node.write({ claims: ["x", "y"].map((pool) => ({ pool, maxRuns: 1 })) });
    expect(claimed.map(({ id }) => id)).toEqual(["x"]);
  });
}
