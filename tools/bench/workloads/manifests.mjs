// The jobs that the benchmark runs, and their handlers.
import { range, sum } from "./serve.mjs";

/**
 * @template [Input=unknown]
 * @typedef {(context: import("@mn/runtime").HandlerContext<Input>) => Promise<unknown>} Handler
 */

/** @typedef {import("@mn/manifest").Manifest} Manifest */

/** @param {ReadonlyArray<{ output: unknown }>} parents */
const sumOf = (parents) => sum(parents.map(({ output }) => Number(output)));

export const handlers = {
  /** @type {Handler<{ size: number }>} */
  split: async ({ input }) => {
    const payload = { target: "work", items: range(input.size), max_items: input.size };
    return { events: [{ type: "workflow_step_scatter", payload }], complete_step: input.size };
  },
  /** @type {Handler<{ item: number }>} */
  leaf: async ({ input }) => ({ complete_step: input.item }),
  /** @type {Handler} */
  one: async () => ({ complete_step: 1 }),
  /** @type {Handler} */
  link: async ({ parents }) => ({ complete_step: sumOf(parents) + 1 }),
  /** @type {Handler} */
  join: async ({ parents }) => ({ complete_step: sumOf(parents) }),
  /** @type {Handler<{ item: number }>} */
  echo: async ({ input }) => input.item,
  /** @type {Handler<{ messages: Array<{ output: number }> }>} */
  total: async ({ input }) => ({ complete_job: sumOf(input.messages) }),
  /** @type {Handler<{ messages: Array<{ sandbox: { exit_code: number } }> }>} */
  successes: async ({ input }) => ({
    complete_job: input.messages.filter(({ sandbox }) => sandbox.exit_code === 0).length,
  }),
};

/**
 * @param {string} node_id
 * @param {string} handler
 */
function executor(node_id, handler) {
  return { node_id, agent_type: /** @type {const} */ ("executor"), config: { handler } };
}

/** @param {Array<{ id: string, handler: string, needs: string[] }>} steps */
function workflowOf(steps) {
  return {
    apiVersion: "mn.workflow/v1",
    id: "bench",
    nodes: steps.map(({ id, handler }) => executor(id, handler)),
    workflow: { steps: steps.map(({ id, needs }) => ({ id, needs })) },
  };
}

/** One step scatters `size` steps, which the last one joins. The size is the job's input. */
export function scatter() {
  return workflowOf([
    { id: "split", handler: "split", needs: [] },
    { id: "work", handler: "leaf", needs: ["split"] },
    { id: "join", handler: "join", needs: ["work"] },
  ]);
}

/**
 * The same fan-out with every step written in the manifest.
 * @param {number} size
 */
export function declaredFanOut(size) {
  const leaves = range(size).map((index) => ({ id: `s${index}`, handler: "one", needs: [] }));
  return workflowOf([...leaves, { id: "join", handler: "join", needs: leaves.map(({ id }) => id) }]);
}

/** @param {number} size */
export function chain(size) {
  return workflowOf(
    range(size).map((index) => ({ id: `s${index}`, handler: "link", needs: index ? [`s${index - 1}`] : [] })),
  );
}

/**
 * A `map` executor runs `size` times, and one aggregator gathers its results.
 * @param {number} size
 * @param {Record<string, string | string[]>} worker
 * @param {"total" | "successes"} [reducer] Without one, the gathered messages are the result.
 * @returns {Manifest}
 */
export function mapReduce(size, worker, reducer) {
  const gather = { complete_after: size, output_message_type: reducer ? "all" : null };
  const work = { ...worker, max_concurrency: Math.min(size, 1000), output_message_type: "done" };
  return {
    manifest_version: "1.0",
    graph_id: "bench",
    entrypoints: ["work"],
    initial_inputs: { work: range(size).map((item) => ({ item })) },
    nodes: [
      { node_id: "work", agent_type: "executor", type: "map", config: work },
      { node_id: "gather", agent_type: "aggregator", config: gather },
      ...(reducer ? [executor("reduce", reducer)] : []),
    ],
    edges: [
      { from_node: "work", to_node: "gather", message_type: "done" },
      ...(reducer ? [{ from_node: "gather", to_node: "reduce", message_type: "all" }] : []),
    ],
  };
}

/**
 * Each sensor gets a message, and then waits for one from outside.
 * @param {number} size
 * @returns {Manifest}
 */
export function waitingSensors(size) {
  const ids = range(size).map((index) => `s${index}`);
  return {
    manifest_version: "1.0",
    graph_id: "bench",
    entrypoints: ids,
    nodes: ids.map((node_id) => ({ node_id, agent_type: "sensor", config: { wait_for: "message" } })),
  };
}
