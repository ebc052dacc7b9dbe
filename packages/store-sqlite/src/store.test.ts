import { copyFileSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import * as Effect from "effect/Effect";
import Database from "libsql";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Connection } from "./connection.js";
import { toStoreError } from "./errors.js";
import { temporaryPath, withStore } from "./testing/files.js";
import { batchOf, CLAIM_ALL, firstCommit, jobOf, nodeInfo, request } from "./testing/fixtures.js";

function createJob(path: string): Promise<unknown> {
  return withStore(path, function* (store) {
    return yield* store.createJob(jobOf(undefined, "job"));
  });
}

function alter(path: string, sql: string): void {
  new Database(path).exec(`${sql}; PRAGMA wal_checkpoint(TRUNCATE)`);
}

/** Gives a test the connection of the store that it opens next, to put limits on it. */
function spyOnConnection(): () => Connection {
  const spy = vi.spyOn(Connection.prototype, "transaction");
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.contexts[0] as Connection;
}

describe("the file", () => {
  it("is created with its folder, private to the user, in WAL mode and format 1", async () => {
    const path = temporaryPath("new folder/é/store.db");
    const modes = await withStore(path, function* (store) {
      yield* store.createJob(jobOf(undefined, "job"));
      return [dirname(path), path, `${path}-wal`, `${path}-shm`].map((each) => statSync(each).mode & 0o777);
    });
    expect(modes).toEqual([0o700, 0o600, 0o600, 0o600]);
    const db = new Connection(path);
    expect([db.get("PRAGMA journal_mode"), db.get("PRAGMA user_version")]).toEqual([["wal"], [1]]);
  });

  it("holds everything by itself after a clean close", async () => {
    const [path, copy] = [temporaryPath(), temporaryPath()];
    await createJob(path);
    copyFileSync(path, copy);
    expect(await createJob(copy)).toEqual({ jobId: "job", isNew: false });
  });

  it("has no row left once the last job is deleted and the last node has left", async () => {
    const path = temporaryPath();
    await withStore(path, function* (store) {
      yield* store.join(nodeInfo("a"));
      const files = [{ path: "file", executable: false, bytes: Uint8Array.of(1) }];
      const journals = [{ journal: "events", records: ["one"], keep: 1 }];
      yield* store.createJob({ ...jobOf("a", "job"), journals, bundle: { digest: "digest", files } });
      yield* store.post("job", "unread");
      const enqueueRuns = ["1", "2", "3", "4", "5"].map(request);
      const commit = firstCommit("job", { entries: [["k", "v"]], appendTexts: [["t", "x"]], enqueueRuns });
      yield* store.write(batchOf("a", { commits: [commit], claims: CLAIM_ALL }));
      const head = { status: "failed", summary: "", ended: true };
      yield* store.write(
        batchOf("a", { commits: [firstCommit("job", { id: "last", previousId: "first", head })] }),
      );
      yield* store.deleteJob("job");
    });
    const db = new Connection(path);
    const tables = db.all<[string]>("SELECT name FROM sqlite_schema WHERE type = 'table'").flat();
    expect(tables.filter((table) => db.get(`SELECT 1 FROM ${table}`))).toEqual(["sqlite_sequence"]);
  });
});

describe("refusals", () => {
  const newerStore = async (path: string): Promise<void> => {
    await createJob(path);
    alter(path, "PRAGMA user_version = 2");
  };
  const cases: Array<[string, (path: string) => unknown, string, RegExp]> = [
    ["a newer format", newerStore, "store_format_too_new", /has format 2.*reads format 1/],
    [
      "another program's database",
      (path) => alter(path, "CREATE TABLE t (v)"),
      "store_corrupt",
      /not a MirrorNeuron/,
    ],
    [
      "a text file",
      (path) => writeFileSync(path, "notes\n".repeat(500)),
      "store_corrupt",
      /not a MirrorNeuron/,
    ],
    ["a file of one byte", (path) => writeFileSync(path, "\n"), "store_corrupt", /not a MirrorNeuron/],
  ];
  it.each(cases)("%s is refused untouched", async (_, prepare, code, message) => {
    const path = temporaryPath();
    await prepare(path);
    const before = readFileSync(path);
    const error = await createJob(path).catch((cause: unknown) => cause);
    expect(error).toMatchObject({ _tag: "StoreError", code, message: expect.stringMatching(message) });
    expect(error).toMatchObject({
      message: expect.stringContaining(path),
      hint: expect.stringContaining("path"),
    });
    expect(readFileSync(path).equals(before)).toBe(true);
  });

  it("a folder in place of the file is named", async () => {
    const path = temporaryPath();
    mkdirSync(path);
    const message = `Cannot use the store at ${path}: it is not a regular file.`;
    await expect(createJob(path)).rejects.toMatchObject({ code: "store_unavailable", message });
  });

  it("a closed store says so", async () => {
    const closed = await withStore(undefined, function* (store) {
      return yield* Effect.succeed(store);
    });
    await expect(Effect.runPromise(closed.getJob("job"))).rejects.toThrow(/has been closed/);
  });

  it("a cursor that the store did not issue gives an empty page", () =>
    withStore(undefined, function* (store) {
      yield* store.createJob(jobOf(undefined, "job"));
      expect(yield* store.listJobs({ limit: 5, cursor: "nonsense" })).toEqual({
        jobs: [],
        nextCursor: undefined,
      });
    }));
});

describe("failures", () => {
  it("damaged pages are reported as corruption", async () => {
    const [path, copy] = [temporaryPath(), temporaryPath()];
    await createJob(path);
    writeFileSync(copy, readFileSync(path).fill(0xab, 4096));
    await expect(createJob(copy)).rejects.toMatchObject({
      code: "store_corrupt",
      hint: expect.stringMatching(/backup/),
    });
  });

  it("a full store fails the whole batch, which succeeds when sent again with room", () => {
    const connection = spyOnConnection();
    return withStore(temporaryPath(), function* (store) {
      yield* store.join(nodeInfo("a"));
      for (const id of ["small", "large"]) yield* store.createJob(jobOf("a", id));
      const small = firstCommit("small", { enqueueRuns: [request("r")] });
      const large = firstCommit("large", { entries: [["key", "x".repeat(1_000_000)]] });
      const batch = batchOf("a", { commits: [small, large], claims: CLAIM_ALL });
      const listener = vi.fn();
      yield* store.watch(listener);
      connection().exec("PRAGMA max_page_count = 1");
      expect(yield* Effect.catch(store.write(batch), Effect.succeed)).toMatchObject({ code: "store_full" });
      expect((yield* store.loadJob("small"))?.lastCommitId).toBe("");
      expect(listener).not.toHaveBeenCalled();
      connection().exec("PRAGMA max_page_count = 100000");
      expect(yield* store.write(batch)).toMatchObject({
        outcomes: ["applied", "applied"],
        claimed: [{ id: "r" }],
      });
    });
  });

  it("a disk with no room for the file is a full store", () => {
    const cause = Object.assign(new Error("no space left on device"), { code: "ENOSPC" });
    expect(toStoreError(cause, "store.db")).toMatchObject({ code: "store_full", cause });
  });

  it("a node that could not record its leaving is reaped later", () => {
    const connection = spyOnConnection();
    return withStore(undefined, function* (store) {
      const forbidWrites = Effect.sync(() => connection().exec("PRAGMA query_only = 1"));
      yield* Effect.scoped(Effect.andThen(store.join(nodeInfo("a")), forbidWrites));
      connection().exec("PRAGMA query_only = 0");
      expect(yield* store.reapLostNodes()).toEqual(["a"]);
    });
  });

  it("a record with a line feed is a defect that stores nothing", () =>
    withStore(undefined, function* (store) {
      const journals = [{ journal: "events", records: ["two\nlines"], keep: 1 }];
      const creating = store.createJob({ ...jobOf(undefined, "job"), journals });
      expect(String(yield* Effect.catchDefect(creating, Effect.succeed))).toMatch(/line feed/);
      expect(yield* store.getJob("job")).toBeUndefined();
    }));

  it("a listener that throws does not fail the write", () =>
    withStore(undefined, function* (store) {
      const warn = vi.spyOn(process, "emitWarning").mockReturnValue();
      onTestFinished(() => warn.mockRestore());
      yield* store.watch(() => {
        throw new Error("broken");
      });
      expect((yield* store.createJob(jobOf(undefined, "job"))).isNew).toBe(true);
      expect(warn).toHaveBeenCalledWith(expect.stringContaining("broken"), "StoreListenerWarning");
    }));
});
