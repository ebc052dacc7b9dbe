import { describe, expect } from "vitest";
import type { JournalAppend } from "../model.js";
import { ENDED, joinNode, names, ownedJob, PLENTY, type StoreTest } from "./harness.js";

export function describeJournals(test: StoreTest): void {
  describe("journals", () => {
    appending(test);
    trimming(test);
  });
}

function events(records: readonly string[], keep = PLENTY): JournalAppend {
  return { journal: "events", records, keep };
}

function appending(test: StoreTest): void {
  test("every page is exact, wherever the appends began and ended", function* (store) {
    const { job } = yield* ownedJob(store);
    const records = ["a", "", "c", "", "", "f", "g"];
    yield* job.commit({ journals: [events(records.slice(0, 3)), events([]), events(records.slice(3, 4))] });
    yield* job.commit({ journals: [events(records.slice(4))] });
    const all = records.map((record, index) => ({ seq: index + 1, record }));
    for (let afterSeq = 0; afterSeq <= 8; afterSeq++) {
      for (let limit = 0; limit <= 8; limit++) {
        expect(yield* store.readJournal("job", "events", afterSeq, limit)).toEqual(
          all.slice(afterSeq, afterSeq + limit),
        );
      }
    }
  });

  test("each journal of each job counts by itself", function* (store) {
    const { node, job } = yield* ownedJob(store);
    yield* job.commit({ journals: [events(["one", "two"]), { ...events(["line"]), journal: "log" }] });
    yield* node.create("other", { journals: [events(["first"])] });
    expect(yield* store.readJournal("job", "log", 0, 10)).toEqual([{ seq: 1, record: "line" }]);
    expect(yield* store.readJournal("other", "events", 0, 10)).toEqual([{ seq: 1, record: "first" }]);
    expect(yield* store.readJournal("other", "log", 0, 10)).toEqual([]);
  });

  test("a batch appends without a lease, after its commits, as long as the job is stored", function* (store) {
    const { node, job } = yield* ownedJob(store);
    const worker = yield* joinNode(store, "b");
    const line = (record: string) => [{ jobId: "job", ...events([record]) }];
    yield* node.write({
      commits: [job.next({ journals: [events(["one"])], head: ENDED })],
      journals: line("two"),
    });
    yield* worker.write({ journals: line("three") });
    expect(yield* job.journal("events")).toEqual(["one", "two", "three"]);
    yield* store.deleteJob("job");
    yield* worker.write({ journals: line("dropped") });
    yield* node.create("job");
    expect(yield* job.journal("events")).toEqual([]);
  });
}

function trimming(test: StoreTest): void {
  test("the newest records are kept under their numbers, and older appends go", function* (store) {
    const { job } = yield* ownedJob(store);
    const records = names("event ", 300);
    for (let count = 3; count <= records.length; count += 3) {
      yield* job.commit({ journals: [events(records.slice(count - 3, count), 10)] });
      const kept = yield* store.readJournal("job", "events", 0, PLENTY);
      expect(kept.length).toBeGreaterThanOrEqual(Math.min(count, 10));
      expect(kept.length).toBeLessThanOrEqual(10 + 3);
      const written = records.slice(0, count).map((record, index) => ({ seq: index + 1, record }));
      expect(kept).toEqual(written.slice(-kept.length));
    }
  });

  test("numbering goes on even when nothing has to be kept", function* (store) {
    const { job } = yield* ownedJob(store);
    yield* job.commit({ journals: [events(["one", "two"], 0), events(["three"], 0)] });
    yield* job.commit({ journals: [events(["four"], 1)] });
    expect(yield* store.readJournal("job", "events", 3, 10)).toEqual([{ seq: 4, record: "four" }]);
  });
}
