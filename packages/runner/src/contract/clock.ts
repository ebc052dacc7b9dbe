import * as Effect from "effect/Effect";
import type { Run, RunObserver, WorkerSpec } from "../runner.js";

/** Does work of the runner's own, which does not count toward the worker's timeout. */
export function offTheClock<A, E, R>(
  observer: RunObserver,
  work: Effect.Effect<A, E, R>,
): Effect.Effect<A, E, R> {
  return Effect.acquireUseRelease(
    Effect.sync(() => observer.holdClock?.()),
    () => work,
    (release) => Effect.sync(() => release?.()),
  );
}

/** The run as its worker is told of it, after its clock has stood for `heldMs`. */
export function withLaterDeadline<Spec extends WorkerSpec>(run: Run<Spec>, heldMs: number): Run<Spec> {
  const deadlineMs = Date.parse(String(run.workflow.deadline_at));
  if (Number.isNaN(deadlineMs)) return run;
  return { ...run, workflow: { ...run.workflow, deadline_at: new Date(deadlineMs + heldMs).toISOString() } };
}
