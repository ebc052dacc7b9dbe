import type { Hint } from "@mn/store";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import type { Connection } from "./connection.js";

const POLL_INTERVAL_MS = 20;

interface Watcher {
  readonly listener: (hint: Hint) => void;
}

/** Passes hints to listeners, and while there are any, looks out for the commits of other connections. */
export class Watchers {
  readonly #db: Connection;
  readonly #isShared: boolean;
  readonly #watchers = new Set<Watcher>();
  #timer: NodeJS.Timeout | undefined;

  constructor(db: Connection, isShared: boolean) {
    this.#db = db;
    this.#isShared = isShared;
  }

  watch(listener: Watcher["listener"]): Effect.Effect<void, never, Scope.Scope> {
    const add = Effect.sync(() => {
      const watcher = { listener };
      this.#watchers.add(watcher);
      if (this.#isShared) this.#timer ??= this.#startPolling();
      return watcher;
    });
    const remove = (watcher: Watcher): void => {
      this.#watchers.delete(watcher);
      if (this.#watchers.size === 0) this.stopPolling();
    };
    return Effect.asVoid(Effect.acquireRelease(add, (watcher) => Effect.sync(() => remove(watcher))));
  }

  emit(hint: Hint): void {
    for (const { listener } of this.#watchers) {
      try {
        listener(hint);
      } catch (error) {
        // The write has been committed, so it must not appear to have failed.
        process.emitWarning(`A store listener threw: ${String(error)}`, "StoreListenerWarning");
      }
    }
  }

  stopPolling(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** On the real clock, since other processes do not follow a test's. */
  #startPolling(): NodeJS.Timeout {
    let seenVersion = this.#readDataVersion();
    return setInterval(() => {
      const version = this.#readDataVersion();
      if (version === seenVersion) return;
      seenVersion = version;
      this.emit({ kind: "anything" });
    }, POLL_INTERVAL_MS);
  }

  /** A failure counts as a change: the readers that it wakes will meet the error and report it. */
  #readDataVersion(): number | undefined {
    try {
      const db = this.#db;
      return db.isOpen
        ? db.transaction("read", () => db.get<[number]>("PRAGMA data_version")?.[0])
        : undefined;
    } catch {
      return undefined;
    }
  }
}
