import { describe, expect } from "vitest";
import { ENDED, names, newJob, ownedJob, RUNNING, type StoreTest } from "./harness.js";

export function describeRetention(test: StoreTest): void {
  describe("expired jobs", () => expiry(test));
  describe("blob references", () => blobs(test));
}

function expiry(test: StoreTest): void {
  test("come oldest end first, up to a time and a limit", function* (store) {
    const { job } = yield* ownedJob(store);
    yield* store.createJob(newJob("early", { head: { ...ENDED, endedAtMs: 10 } }));
    yield* store.createJob(newJob("timeless", { head: ENDED }));
    yield* store.createJob(newJob("busy", { head: { ...RUNNING, endedAtMs: 1 } }));
    const endedAtMs = 1_800_000_000_001;
    yield* job.commit({ head: { ...ENDED, endedAtMs } });
    yield* job.commit({ head: ENDED });
    expect((yield* store.getJob("job"))?.endedAtMs).toBe(endedAtMs);
    expect(yield* store.listExpiredJobs(endedAtMs + 1, 10)).toEqual(["early", "job"]);
    expect(yield* store.listExpiredJobs(endedAtMs + 1, 1)).toEqual(["early"]);
    expect(yield* store.listExpiredJobs(endedAtMs, 10)).toEqual(["early"]);
  });

  test("do not include the reopened and the deleted", function* (store) {
    for (const id of names("job", 3))
      yield* store.createJob(newJob(id, { head: { ...ENDED, endedAtMs: 1 } }));
    yield* store.reopenJob("job1", ENDED.summary, RUNNING, "again");
    yield* store.deleteJob("job2");
    expect(yield* store.listExpiredJobs(2, 10)).toEqual(["job3"]);
    expect((yield* store.getJob("job1"))?.endedAtMs).toBeUndefined();
  });
}

function blobs(test: StoreTest): void {
  test("a blob is referenced until the last job drops it or is deleted", function* (store) {
    const { node, job } = yield* ownedJob(store);
    const other = yield* node.create("other");
    const unreferenced = store.filterUnreferencedBlobs(["z", "shared", "own", "brief"]);
    yield* job.commit({ keepBlobs: ["shared", "own", "own", "brief"], dropBlobs: ["brief"] });
    yield* other.commit({ keepBlobs: ["shared"], dropBlobs: ["own", "z"], head: ENDED });
    expect(yield* unreferenced).toEqual(["z", "brief"]);
    yield* job.commit({ dropBlobs: ["shared", "shared", "own"] });
    expect(yield* unreferenced).toEqual(["z", "own", "brief"]);
    yield* store.deleteJob("other");
    expect(yield* unreferenced).toEqual(["z", "shared", "own", "brief"]);
  });

  test("10,000 references are kept, and go with their job", function* (store) {
    const { job } = yield* ownedJob(store);
    const digests = names("blob", 10_000);
    yield* job.commit({ keepBlobs: digests, head: ENDED });
    expect(yield* store.filterUnreferencedBlobs(digests)).toEqual([]);
    yield* store.deleteJob("job");
    expect(yield* store.filterUnreferencedBlobs(digests)).toEqual(digests);
  });
}
