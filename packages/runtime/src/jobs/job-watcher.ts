import type { Hint } from "@mn/store";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Latch from "effect/Latch";
import { POLL_INTERVAL_MS } from "../limits.js";

/** Lets callers wait for a job to change. */
export class JobWatcher {
  readonly #latchesByJob = new Map<string, Set<Latch.Latch>>();

  hear(hint: Hint): void {
    if (hint.kind === "job") this.#wake(hint.jobId);
    else if (hint.kind === "anything") for (const jobId of [...this.#latchesByJob.keys()]) this.#wake(jobId);
  }

  /** Tries `check` now and after each change, until it gives a value or `timeoutMs` has passed. */
  until<A, E>(
    jobId: string,
    timeoutMs: number,
    check: Effect.Effect<A | undefined, E>,
  ): Effect.Effect<A | undefined, E> {
    const poll = Effect.fnUntraced(function* (changed: Latch.Latch) {
      const deadline = (yield* Clock.currentTimeMillis) + timeoutMs;
      while (true) {
        changed.closeUnsafe();
        const value = yield* check;
        const remainingMs = deadline - (yield* Clock.currentTimeMillis);
        if (value !== undefined || remainingMs <= 0) return value;
        yield* Effect.timeoutOption(changed.await, Math.min(remainingMs, POLL_INTERVAL_MS));
        // A hint is delivered from inside the store, which must finish its operation first.
        yield* Effect.yieldNow;
      }
    });
    return Effect.acquireUseRelease(
      Effect.sync(() => this.#subscribe(jobId)),
      poll,
      (latch) => Effect.sync(() => this.#unsubscribe(jobId, latch)),
    );
  }

  #subscribe(jobId: string): Latch.Latch {
    const latch = Latch.makeUnsafe();
    this.#latchesByJob.set(jobId, (this.#latchesByJob.get(jobId) ?? new Set()).add(latch));
    return latch;
  }

  #unsubscribe(jobId: string, latch: Latch.Latch): void {
    const latches = this.#latchesByJob.get(jobId);
    latches?.delete(latch);
    if (latches?.size === 0) this.#latchesByJob.delete(jobId);
  }

  #wake(jobId: string): void {
    for (const latch of this.#latchesByJob.get(jobId) ?? []) latch.openUnsafe();
  }
}
