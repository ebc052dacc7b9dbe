// Times compiling and scheduling large graphs, to show that the cost follows their size.
// Each measurement has a process of its own, so that none inherits another's heap.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { compileGraph, Scheduler } from "@mn/dag";
import { compileManifest } from "@mn/manifest";

const SIZES = [10_000, 100_000];
const ROUNDS = 5;

/** @type {Record<string, (index: number, size: number) => number[]>} The parents of each step. */
const SHAPES = {
  chain: (index) => (index === 0 ? [] : [index - 1]),
  "fan-out": (index, size) => {
    if (index < size - 1) return index === 0 ? [] : [0];
    return Array.from({ length: size - 2 }, (_, parent) => parent + 1);
  },
};

const [shapeToMeasure, sizeToMeasure] = process.argv.slice(2);
if (shapeToMeasure === undefined) report();
else {
  // Otherwise the smaller size would be timed on code that is not yet optimised, and flatter the ratio.
  for (let round = 0; round < 3; round++) measure(shapeToMeasure, 10_000);
  console.log(JSON.stringify(measure(shapeToMeasure, Number(sizeToMeasure))));
}

function report() {
  const rows = Object.keys(SHAPES).flatMap((shape) => {
    const [small = [], large = []] = SIZES.map((size) =>
      Array.from({ length: ROUNDS }, () => measureApart(shape, size)),
    );
    return ["compile", "schedule", "both"].map((phase) => {
      const [smallMs, largeMs] = [median(small, phase), median(large, phase)];
      const ratio = Number((largeMs / smallMs).toFixed(1));
      return { shape, phase, "10,000 (ms)": Math.round(smallMs), "100,000 (ms)": Math.round(largeMs), ratio };
    });
  });
  console.table(rows);
}

/**
 * @param {string} shape
 * @param {number} size
 * @returns {Record<string, number>}
 */
function measureApart(shape, size) {
  return JSON.parse(
    execFileSync(process.execPath, [fileURLToPath(import.meta.url), shape, String(size)], {
      encoding: "utf8",
    }),
  );
}

/**
 * @param {Record<string, number>[]} rounds
 * @param {string} phase
 */
function median(rounds, phase) {
  return (
    rounds.map((round) => round[phase] ?? Number.NaN).sort((left, right) => left - right)[
      rounds.length >> 1
    ] ?? Number.NaN
  );
}

/**
 * @param {string} shape
 * @param {number} size
 */
function measure(shape, size) {
  const steps = Array.from({ length: size }, (_, index) => ({
    id: `s${index}`,
    needs: SHAPES[shape]?.(index, size).map((parent) => `s${parent}`),
  }));
  const nodes = steps.map(({ id }) => ({ node_id: id, agent_type: "executor", config: { handler: "work" } }));
  const manifest = {
    apiVersion: "mn.workflow/v1",
    workflow: { workflow_id: "bench", steps },
    agents: { nodes },
  };

  const startedAt = performance.now();
  const { workflow } = compileManifest(manifest).plan;
  if (workflow === undefined) throw new Error("The manifest compiled to a job without steps.");
  const compiledAt = performance.now();
  const ran = schedule(new Scheduler(compileGraph(workflow)));
  const endedAt = performance.now();
  if (ran !== size) throw new Error(`${ran} of ${size} steps ran.`);
  return { compile: compiledAt - startedAt, schedule: endedAt - compiledAt, both: endedAt - startedAt };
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
