// Compiling and scheduling a graph, with no store and no workers.
import assert from "node:assert/strict";
import { compileGraph, Scheduler } from "@mn/dag";
import { compileManifest } from "@mn/manifest";
import { chain, declaredFanOut } from "./manifests.mjs";
import { serve, timed } from "./serve.mjs";

/** @param {ReturnType<typeof chain>} manifest */
async function timeGraph(manifest) {
  const { ms, result } = await timed(async () => {
    const { workflow } = compileManifest(manifest).plan;
    assert.ok(workflow);
    return schedule(new Scheduler(compileGraph(workflow)));
  });
  assert.equal(result, manifest.workflow.steps.length);
  return { ms };
}

/**
 * Runs every step, taking notices and changes as a store would. Returns how many ran.
 * @param {Scheduler} scheduler
 */
function schedule(scheduler) {
  let ran = 0;
  scheduler.advance(0);
  for (let id = scheduler.nextReady(); id !== undefined; id = scheduler.nextReady()) {
    scheduler.succeed(id, scheduler.begin(id, 0));
    scheduler.advance(0);
    scheduler.takeNotices();
    scheduler.takeChanges();
    ran += 1;
  }
  if (scheduler.end?.status !== "completed") throw new Error("The workflow did not complete.");
  return ran;
}

serve({
  /** @param {{ size: number }} settings */
  chain: ({ size }) => timeGraph(chain(size)),
  /** @param {{ size: number }} settings */
  fanOut: ({ size }) => timeGraph(declaredFanOut(size)),
});
