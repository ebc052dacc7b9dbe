// Shows that your own cluster survives the loss of a node: it submits the prime sweep, stops one node
// midway, and checks the count and the recovery events. Run `npm run setup` first.
import { execSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { Client } from "@mn/client";
import { loadBundle } from "@mn/manifest";

const USAGE = `Usage: MN_API_TOKEN=… node tools/failover-drill.mjs --url URL --node NAME [--stop COMMAND]
  --url   the API of a node that stays up
  --node  the name of the node to lose
  --stop  a shell command that stops it, such as "ssh box2 mn runtime stop". Without it, you stop it yourself`;
const EXPECTED = { primes: 753, shards: 100 };
const DEADLINE_MS = 5 * 60_000;

try {
  const text = { type: /** @type {const} */ ("string") };
  const { url, node, stop } = parseArgs({ options: { url: text, node: text, stop: text } }).values;
  if (url === undefined || node === undefined) throw new Error(USAGE);
  await drill(new Client({ baseUrl: url, token: process.env.MN_API_TOKEN }), node, stop);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}

/**
 * @param {Client} client
 * @param {string} victim
 * @param {string | undefined} stopCommand
 */
async function drill(client, victim, stopCommand) {
  const names = (await client.nodes()).flatMap(({ name, mode }) => (mode === "node" ? name : []));
  if (names.length < 2 || !names.includes(victim)) {
    throw new Error(
      `The drill needs the node "${victim}" and one more. The cluster has: ${names.join(", ")}.`,
    );
  }
  const { job_id: jobId } = await client.submit(await slowSweep(stopCommand === undefined ? 5 : 0.3));
  console.log(`Submitted job ${jobId}.`);
  await until(`${victim} is busy with the sweep`, async () => {
    const [{ progress }, nodes] = [await client.summary(jobId), await client.nodes()];
    return (
      progress.runs_succeeded >= 20 &&
      nodes.some(({ name, pools }) => name === victim && pools.default?.in_use)
    );
  });
  console.log(stopCommand === undefined ? `Stop ${victim} now.` : `Stopping ${victim}.`);
  if (stopCommand !== undefined) execSync(stopCommand, { stdio: "inherit" });
  await until("the job ends", async () => (await client.summary(jobId)).ended_at !== null);

  const { status, error, result } = await client.get(jobId);
  const { items } = await client.events(jobId, { limit: 10_000 });
  const recovered = items.filter(
    ({ type, payload }) => type === "agent_recovery_started" && payload?.node === victim,
  );
  const shards = items.filter(({ type }) => type === "aggregator_received").length;
  const primes = Object(result?.output).prime_count;
  if (status !== "completed") throw new Error(`Failed: the job ended ${status}. ${error?.message ?? ""}`);
  if (primes !== EXPECTED.primes || shards !== EXPECTED.shards)
    throw new Error(`Failed: ${primes} primes from ${shards} shards.`);
  if (recovered.length === 0)
    throw new Error(`Not shown: the count is right, but no run was lost on ${victim}. Did it stop?`);
  console.log(
    `Passed: ${primes} primes from ${shards} shards, with ${recovered.length} runs of ${victim} repeated.`,
  );
}

/**
 * The example, with a pause in each shard so that there is a middle to stop in.
 * @param {number} pauseSeconds
 * @returns {Promise<import("@mn/client").SubmitRequest>}
 */
async function slowSweep(pauseSeconds) {
  const { manifest, payloads } = await loadBundle(
    fileURLToPath(new URL("../docs/examples/prime-sweep", import.meta.url)),
  );
  const pause = `await new Promise((resolve) => setTimeout(resolve, ${pauseSeconds * 1000}));\n`;
  return {
    manifest,
    payloads: payloads.map(({ path, bytes }) => ({
      path,
      base64: Buffer.concat([Buffer.from(path === "count.mjs" ? pause : ""), bytes]).toString("base64"),
    })),
  };
}

/**
 * @param {string} what
 * @param {() => Promise<boolean>} holds
 */
async function until(what, holds) {
  for (const deadline = Date.now() + DEADLINE_MS; !(await holds()); await sleep(100)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
  }
}
