import { describe, expect } from "vitest";
import { ENDED, joinNode, ODD_TEXTS, ownedJob, RUNNING, type StoreTest } from "./harness.js";

export function describeListings(test: StoreTest): void {
  describe("listings", () => {
    test("a commit sets, replaces, leaves or removes one", function* (store) {
      const { job } = yield* ownedJob(store);
      yield* job.commit({ listing: null });
      expect(yield* store.listListings()).toEqual([]);
      yield* job.commit({ listing: "first" });
      yield* job.commit({ listing: "second" });
      yield* job.commit({ head: RUNNING });
      expect(yield* store.listListings()).toEqual([{ jobId: "job", listing: "second" }]);
      yield* job.commit({ listing: null });
      expect(yield* store.listListings()).toEqual([]);
    });

    test("each job has its own, of any text, which outlasts its owner", function* (store) {
      const node = yield* joinNode(store, "a");
      const listings = ODD_TEXTS.map((listing) => ({ jobId: `job ${listing}`, listing }));
      for (const { jobId, listing } of listings) yield* (yield* node.create(jobId)).commit({ listing });
      yield* node.leave;
      expect(new Set(yield* store.listListings())).toEqual(new Set(listings));
    });

    test("a refused commit does not change it", function* (store) {
      const { node, job } = yield* ownedJob(store);
      yield* job.commit({ listing: "kept" });
      expect(yield* node.send(job.next({ token: "stale", listing: null }))).toBe("fenced");
      expect(yield* node.send(job.next({ listing: "other" }))).toBe("diverged");
      expect(yield* store.listListings()).toEqual([{ jobId: "job", listing: "kept" }]);
    });

    test("it goes when the job ends, and stays gone when the job is reopened", function* (store) {
      const { node, job } = yield* ownedJob(store);
      yield* job.commit({ listing: "shown" });
      yield* job.commit({ head: ENDED });
      expect(yield* store.listListings()).toEqual([]);
      yield* job.commit({ listing: "too late" });
      yield* store.releaseJob("job", node.lease.token);
      expect(yield* store.reopenJob("job", ENDED.summary, RUNNING, "again")).toBe("reopened");
      expect(yield* store.listListings()).toEqual([]);
      yield* store.acquireJob("job", node.lease);
      yield* job.commit({ listing: "anew" });
      expect(yield* store.listListings()).toEqual([{ jobId: "job", listing: "anew" }]);
    });

    test("the commit that ends a job sets none, and a deleted job leaves none", function* (store) {
      const { node, job } = yield* ownedJob(store);
      yield* job.commit({ listing: "shown", head: ENDED });
      expect(yield* store.listListings()).toEqual([]);
      yield* store.deleteJob("job");
      yield* node.create("job");
      expect(yield* store.listListings()).toEqual([]);
    });
  });
}
