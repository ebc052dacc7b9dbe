import type { SlotPools } from "@mn/lease";
import { type Handler, type HandlerSpec, handlerRunner, type Runner, SandboxError } from "@mn/runner";
import * as Effect from "effect/Effect";
import { laneOfWorker } from "../engine/executor.js";

/** For a worker that names no runner, in order of preference. The host is never a silent fallback. */
const SANDBOXES = ["openshell", "bubblewrap"] as const;

/** What this process can run: its pools, runners and handlers. */
export class Workers {
  readonly handlerRunner: Runner<HandlerSpec>;
  readonly handlerNames: ReadonlySet<string>;
  readonly #runners: ReadonlyMap<string, Runner>;

  constructor(
    readonly pools: SlotPools,
    runners: readonly Runner[],
    handlers: Readonly<Record<string, Handler>>,
  ) {
    this.handlerRunner = handlerRunner(handlers);
    this.handlerNames = new Set(Object.keys(handlers));
    this.#runners = new Map(runners.map((runner) => [runner.name, runner]));
  }

  get sandbox(): (typeof SANDBOXES)[number] {
    return SANDBOXES.find((name) => this.#runners.has(name)) ?? "bubblewrap";
  }

  /** With `onlyWorking`, a runner that does not work here is left out, so that other nodes get its runs. */
  lanes({ onlyWorking }: { readonly onlyWorking: boolean }): Effect.Effect<string[]> {
    const isOffered = ({ check }: Runner): Effect.Effect<boolean> =>
      onlyWorking ? Effect.isSuccess(check) : Effect.succeed(true);
    return Effect.map(Effect.filter([...this.#runners.values()], isOffered), (runners) => [
      ...runners.map(({ name }) => laneOfWorker("command", name)),
      ...Array.from(this.handlerNames, (name) => laneOfWorker("handler", name)),
    ]);
  }

  runner(name: string): Effect.Effect<Runner, SandboxError> {
    const runner = this.#runners.get(name);
    if (runner) return Effect.succeed(runner);
    return Effect.fail(
      new SandboxError({
        message: `This node has no ${name} runner.`,
        hint: `Choose one with --runner or config.runner: ${[...this.#runners.keys()].join(", ") || "it has none"}.`,
      }),
    );
  }
}
