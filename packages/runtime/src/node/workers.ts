import type { SlotPools } from "@mn/lease";
import { LeaseError } from "@mn/lease";
import {
  type AgentPlan,
  type CommandPlan,
  didYouMean,
  type ExecutorPlan,
  type Plan,
  type Problem,
  type WorkerPlan,
} from "@mn/manifest";
import { type Handler, type HandlerSpec, handlerRunner, type Runner, SandboxError } from "@mn/runner";
import * as Effect from "effect/Effect";
import { laneOfWorker } from "../engine/executor.js";
import { invalidBundle, type RuntimeError } from "../errors.js";

/** For a worker that names no runner, in order of preference. The host is never a silent fallback. */
const SANDBOXES = ["openshell", "bubblewrap"] as const;

/** What this process can run: its pools, runners and handlers. */
export class Workers {
  readonly handlerRunner: Runner<HandlerSpec>;
  readonly #runners: ReadonlyMap<string, Runner>;
  readonly #handlerNames: ReadonlySet<string>;

  constructor(
    readonly pools: SlotPools,
    runners: readonly Runner[],
    handlers: Readonly<Record<string, Handler>>,
  ) {
    this.handlerRunner = handlerRunner(handlers);
    this.#runners = new Map(runners.map((runner) => [runner.name, runner]));
    this.#handlerNames = new Set(Object.keys(handlers));
  }

  get lanes(): string[] {
    return [
      ...Array.from(this.#runners.keys(), (name) => laneOfWorker("command", name)),
      ...Array.from(this.#handlerNames, (name) => laneOfWorker("handler", name)),
    ];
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

  /** Gives a sandbox to each worker that names no runner, and fails unless this process can run them all. */
  admit(plan: Plan, { isForAnotherNode = false } = {}): Effect.Effect<Plan, RuntimeError> {
    const sandbox = SANDBOXES.find((name) => this.#runners.has(name)) ?? "bubblewrap";
    const agents = plan.agents.map((agent) => withSandbox(agent, sandbox));
    const problems: Problem[] = [];
    const firstUserByRunner = new Map<string, AgentPlan>();
    for (const agent of agents) {
      const worker = workerOf(agent);
      if (agent.kind === "executor") problems.push(...this.#poolProblems(agent));
      if (worker?.kind === "handler") {
        if (!isForAnotherNode) problems.push(...this.#handlerProblems(agent, worker.name));
      } else if (worker && !firstUserByRunner.has(worker.runner)) firstUserByRunner.set(worker.runner, agent);
    }
    return Effect.forEach(firstUserByRunner, ([name, agent]) => this.#runnerProblems(agent, name)).pipe(
      Effect.map((found) => [...found.flat(), ...problems]),
      Effect.flatMap((all) =>
        all.length > 0 ? Effect.fail(invalidBundle(all)) : Effect.succeed({ ...plan, agents }),
      ),
    );
  }

  #poolProblems({ pool, slots, path }: ExecutorPlan): Problem[] {
    try {
      this.pools.check({ pool, slots });
      return [];
    } catch (error) {
      if (!(error instanceof LeaseError)) throw error;
      const { code, message } = error;
      const setting = `MN_EXECUTOR_POOL_CAPACITIES="${pool}=${slots}" where runs execute: a node needs a restart with it, and an embedded runtime takes the pools option`;
      if (code !== "unknown_pool") {
        const hint = `Lower pool_slots, or enlarge the pool with ${setting}.`;
        return [{ severity: "error", code, path: `${path}.config.pool_slots`, message, hint }];
      }
      const hint = `${suggest(pool, this.pools.capacities.keys())}Declare the pool with ${setting}.`;
      return [{ severity: "error", code, path: `${path}.config.pool`, message, hint }];
    }
  }

  #handlerProblems({ path }: AgentPlan, name: string): Problem[] {
    if (this.#handlerNames.has(name)) return [];
    const message = `No handler named ${JSON.stringify(name)} is registered.`;
    const hint = `${suggest(name, this.#handlerNames)}Pass it in the handlers option, or export it from the node's --handlers module.`;
    return [{ severity: "error", code: "unknown_handler", path: `${path}.config.handler`, message, hint }];
  }

  #runnerProblems({ path }: AgentPlan, name: string): Effect.Effect<Problem[]> {
    return Effect.match(
      Effect.flatMap(this.runner(name), ({ check }) => check),
      {
        onSuccess: () => [],
        onFailure: ({ message, hint }) => [
          { severity: "error", code: "runner_unavailable", path: `${path}.config`, message, hint },
        ],
      },
    );
  }
}

function workerOf(agent: AgentPlan): WorkerPlan | undefined {
  if (agent.kind === "executor") return agent.worker;
  return agent.kind === "sensor" && agent.wait?.for === "command" ? agent.wait.worker : undefined;
}

function withSandbox(agent: AgentPlan, runner: CommandPlan["runner"]): AgentPlan {
  const named = workerOf(agent);
  if (named?.kind !== "command" || named.runner !== "sandbox") return agent;
  const worker = { ...named, runner };
  if (agent.kind === "executor") return { ...agent, worker };
  return agent.kind === "sensor" && agent.wait?.for === "command"
    ? { ...agent, wait: { ...agent.wait, worker } }
    : agent;
}

function suggest(word: string, candidates: Iterable<string>): string {
  const guess = didYouMean(word, candidates);
  return guess === undefined ? "" : `Did you mean ${JSON.stringify(guess)}? `;
}
