import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, it, type Mock, onTestFinished, vi } from "vitest";
import { Connection } from "./connection.js";
import { watchForeignCommits } from "./foreign-commits.js";
import { temporaryPath } from "./testing/files.js";

const INSERT = "INSERT INTO t VALUES (1)";

function startWatching(): { db: Connection; other: Connection; onCommit: Mock; stop: () => void } {
  const path = temporaryPath();
  const db = new Connection(path);
  db.exec("PRAGMA journal_mode = WAL; CREATE TABLE t (v)");
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const onCommit = vi.fn();
  const stop = watchForeignCommits(db, path, onCommit);
  onTestFinished(() => {
    stop();
    vi.useRealTimers();
  });
  return { db, other: new Connection(path), onCommit, stop };
}

it("reports the commits of other connections only, and leaves no timer when its listener stops it", () => {
  const { db, other, onCommit, stop } = startWatching();
  db.exec(INSERT);
  vi.advanceTimersByTime(100);
  expect(onCommit).not.toHaveBeenCalled();
  onCommit.mockImplementation(stop);
  other.exec(INSERT);
  vi.advanceTimersByTime(20);
  expect(onCommit).toHaveBeenCalledOnce();
  expect(vi.getTimerCount()).toBe(0);
});

it("polls a quiet file rarely, until a write to the log wakes it", async () => {
  const { db, other, onCommit } = startWatching();
  vi.advanceTimersByTime(1000);
  const polls = vi.spyOn(db, "transaction");
  vi.advanceTimersByTime(10_000);
  expect(polls).toHaveBeenCalledTimes(20);

  vi.advanceTimersToNextTimer();
  const wakeUps = vi.spyOn(globalThis, "clearTimeout");
  other.exec(INSERT);
  while (wakeUps.mock.calls.length === 0) await nextTurn();
  wakeUps.mockRestore();
  vi.advanceTimersByTime(20);
  expect(onCommit).toHaveBeenCalledOnce();
});
