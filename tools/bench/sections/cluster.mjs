// Throughput on more nodes. The workers sleep, so that all of the nodes fit on one machine's cores.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { figure, inTurns } from "../figures.mjs";
import { mapReduce } from "../workloads/manifests.mjs";

const NODE_COUNTS = [1, 2, 4];
const ROUNDS = 3;

/** @type {import("../figures.mjs").Section} */
export async function* measureCluster(rig) {
  const [size, sleepSeconds] = rig.isQuick ? [32, 0.2] : [160, 0.5];
  const manifest = mapReduce(size, { runner: "host", command: ["sleep", String(sleepSeconds)] });
  const first = await rig.startNode("node-0");
  const nodes = [first];
  /** @type {{ name: string, value: number } | undefined} */
  let base;
  for (const nodeCount of NODE_COUNTS) {
    while (nodes.length < nodeCount) nodes.push(await rig.startNode(`node-${nodes.length}`));
    const medianOf = await inTurns(rig.isQuick ? 1 : ROUNDS, {
      job: () => timeJob(first.client, manifest, size),
    });
    const value = (1000 * size) / medianOf("job", "ms");
    const work = `${size} runs that sleep ${sleepSeconds} s, on ${nodeCount} × 4 slots`;
    yield figure(work, value, "runs/s", { base, goal: nodeCount === 4 ? { at_least: 3.5 } : undefined });
    base ??= { name: "one node", value };
  }
  for (const { child } of nodes) await rig.stop(child);
}

/**
 * @param {import("@mn/client").Client} client
 * @param {import("@mn/manifest").Manifest} manifest
 * @param {number} size
 */
async function timeJob(client, manifest, size) {
  const startedAt = performance.now();
  const { job_id } = await client.submit({ manifest });
  while (["pending", "running"].includes((await client.summary(job_id)).status)) await sleep(25);
  const { result, error } = await client.get(job_id);
  const ms = performance.now() - startedAt;
  assert.equal(/** @type {{ count?: number } | undefined} */ (result?.output)?.count, size, error?.message);
  return { ms };
}
