import { type FSWatcher, watch } from "node:fs";
import type { Connection } from "./connection.js";

const ACTIVE_POLL_MS = 20;
/** Waking 50 times a second can cost 1% of a core by itself, so a quiet file is polled rarely. */
const QUIET_POLL_MS = 500;
const POLLS_UNTIL_QUIET = 25;

/**
 * Calls `onCommit` after other connections commit, until the returned function is called. It runs on the
 * real clock, since other processes do not follow a test's.
 */
export function watchForeignCommits(db: Connection, path: string, onCommit: () => void): () => void {
  let seenVersion = readDataVersion(db);
  let unchangedCount = 0;
  let timer = setTimeout(poll, ACTIVE_POLL_MS);
  let logWatcher: FSWatcher | undefined;

  function poll(): void {
    const version = readDataVersion(db);
    const hasChanged = version !== seenVersion;
    seenVersion = version;
    if (hasChanged) pollActively();
    else pollLater();
    // Last, since the listener may stop the watch.
    if (hasChanged) onCommit();
  }

  function pollLater(): void {
    unchangedCount += 1;
    // The log is watched only while quiet, or each of our own commits would raise an event. One more
    // quick poll follows, for a commit that came just before the watcher.
    if (unchangedCount === POLLS_UNTIL_QUIET) logWatcher = watchLog(path, pollActively);
    timer = setTimeout(
      poll,
      logWatcher && unchangedCount > POLLS_UNTIL_QUIET ? QUIET_POLL_MS : ACTIVE_POLL_MS,
    );
  }

  function pollActively(): void {
    stop();
    unchangedCount = 0;
    timer = setTimeout(poll, ACTIVE_POLL_MS);
  }

  function stop(): void {
    clearTimeout(timer);
    logWatcher?.close();
    logWatcher = undefined;
  }

  return stop;
}

/** Gives nothing where files cannot be watched, and then polling stays quick. */
function watchLog(path: string, onWrite: () => void): FSWatcher | undefined {
  try {
    return watch(`${path}-wal`, onWrite).on("error", onWrite);
  } catch {
    return undefined;
  }
}

/** A failure counts as a change: the readers that it wakes will meet the error and report it. */
function readDataVersion(db: Connection): number | undefined {
  try {
    return db.isOpen ? db.transaction("read", () => db.get<[number]>("PRAGMA data_version")?.[0]) : undefined;
  } catch {
    return undefined;
  }
}
