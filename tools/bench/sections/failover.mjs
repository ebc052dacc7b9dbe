// How long work stands still when a node goes, and whether busy cores make a live node look dead.
import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { figure, median } from "../figures.mjs";
import { mapReduce } from "../workloads/manifests.mjs";

/**
 * @typedef {import("../rig.mjs").Rig} Rig
 * @typedef {import("@mn/client").Client} Client
 */

const ROUNDS = 5;
const SIGNALS = /** @type {const} */ ([
  ["SIGKILL", 5000],
  ["SIGTERM", 1000],
]);

/** @type {import("../figures.mjs").Section} */
export async function* measureFailover(rig) {
  const { child, client } = await rig.startNode("survivor");
  for (const [signal, goalMs] of SIGNALS) {
    const timesMs = [];
    while (timesMs.length < (rig.isQuick ? 1 : ROUNDS)) timesMs.push(await timeRecovery(rig, client, signal));
    yield figure(`From ${signal} of a job's owner until its run starts again`, median(timesMs), "ms");
    yield figure("  at the longest", Math.max(...timesMs), "ms", { goal: { at_most: goalMs } });
  }
  if (!rig.isQuick) yield await countFalseTakeovers(rig, client, 120);
  await rig.stop(child);
}

/**
 * Only the victim has the run's pool at first, so it is both owner and executor. A standby with that pool
 * joins before the signal.
 * @param {Rig} rig
 * @param {Client} client
 * @param {NodeJS.Signals} signal
 */
async function timeRecovery(rig, client, signal) {
  const pool = { MN_EXECUTOR_POOL_CAPACITIES: "work=1" };
  const victim = await rig.startNode("victim", pool);
  const manifest = mapReduce(1, { runner: "host", command: ["sleep", "600"], pool: "work" });
  const { job_id } = await victim.client.submit({ manifest });
  const starts = async () =>
    (await client.events(job_id)).items.filter(({ type }) => type === "executor_lease_acquired");
  while ((await starts()).length < 1) await sleep(20);
  const standby = await rig.startNode("standby", pool);

  const signalledAt = Date.now();
  victim.child.kill(signal);
  while ((await starts()).length < 2) await sleep(20);
  const resumedAt = Date.parse((await starts())[1]?.timestamp ?? "");
  await client.cancel(job_id);
  await rig.stop(standby.child);
  return resumedAt - signalledAt;
}

/**
 * @param {Rig} rig
 * @param {Client} client
 * @param {number} seconds
 */
async function countFalseTakeovers(rig, client, seconds) {
  const others = [await rig.startNode("second"), await rig.startNode("third")];
  const spinners = Math.min(12, 4 * availableParallelism());
  const manifest = mapReduce(spinners, { runner: "host", command: ["sh", "-c", "while :; do :; done"] });
  const { job_id } = await client.submit({ manifest });
  await sleep(1000 * seconds);
  const { progress } = await client.summary(job_id);
  const { items } = await client.events(job_id);
  await client.cancel(job_id);
  for (const { child } of others) await rig.stop(child);
  assert.equal(progress.runs_running, spinners);
  const takeovers = items.filter(({ type }) => type === "job_adopted" || type === "agent_recovery_started");
  const work = `False takeovers in ${seconds} s with ${progress.runs_running} spinning workers`;
  return figure(work, takeovers.length, "", { goal: { at_most: 0 } });
}
