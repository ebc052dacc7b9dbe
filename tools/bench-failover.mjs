// Times how long work stands still when a node goes, on a real Redis and real nodes with default settings,
// and counts false takeovers while every core is busy. `--quick` keeps the cores busy for 10 s, not 2 minutes.
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Client } from "@mn/client";

const MN = fileURLToPath(new URL("../apps/cli/bin/mn.js", import.meta.url));
const ROUNDS = 5;
const TOKEN = randomUUID();
const SATURATED_MS = process.argv.includes("--quick") ? 10_000 : 120_000;

const dir = mkdtempSync(join(tmpdir(), "mn-bench-"));
/** @type {import("node:child_process").ChildProcess[]} */
const children = [];
try {
  const redisUrl = await startRedis();
  const survivor = await startNode(redisUrl, "survivor");
  for (const signal of /** @type {const} */ (["SIGKILL", "SIGTERM"])) {
    const timesMs = [];
    for (let round = 0; round < ROUNDS; round++)
      timesMs.push(await timeRecovery(redisUrl, survivor.client, signal, round));
    timesMs.sort((left, right) => left - right);
    console.log(
      `${signal} of a job's owner: work resumes after ${timesMs[ROUNDS >> 1]} ms (median of ${ROUNDS}; longest ${timesMs.at(-1)} ms)`,
    );
  }
  await countFalseTakeovers(redisUrl, survivor.client);
} finally {
  for (const child of children) child.kill("SIGKILL");
  await Promise.all(children.map((child) => child.exitCode ?? child.signalCode ?? once(child, "exit")));
  rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
}

/**
 * From the signal until the survivor has the job and has started its run again. Only the victim has the
 * run's pool at first, so it is both owner and executor; a standby with that pool joins before the signal.
 * @param {string} redisUrl
 * @param {Client} client
 * @param {NodeJS.Signals} signal
 * @param {number} round
 */
async function timeRecovery(redisUrl, client, signal, round) {
  const pool = { MN_EXECUTOR_POOL_CAPACITIES: "work=1" };
  const victim = await startNode(redisUrl, `victim-${signal}-${round}`, pool);
  const { job_id } = await victim.client.submit({
    manifest: manifestOf({ command: ["sleep", "600"], pool: "work" }, 1),
  });
  const starts = async () =>
    (await client.events(job_id)).items.filter(({ type }) => type === "executor_lease_acquired");
  while ((await starts()).length < 1) await sleep(20);
  const standby = await startNode(redisUrl, `standby-${signal}-${round}`, pool);

  const signalledAt = Date.now();
  victim.child.kill(signal);
  while ((await starts()).length < 2) await sleep(20);
  const resumedAt = Date.parse((await starts())[1]?.timestamp ?? "");
  await client.cancel(job_id);
  standby.child.kill("SIGTERM");
  await once(standby.child, "exit");
  return resumedAt - signalledAt;
}

/**
 * @param {string} redisUrl
 * @param {Client} client
 */
async function countFalseTakeovers(redisUrl, client) {
  const nodes = [await startNode(redisUrl, "second"), await startNode(redisUrl, "third")];
  const spinners = Math.min(12, 4 * availableParallelism());
  const { job_id } = await client.submit({
    manifest: manifestOf({ command: ["sh", "-c", "while :; do :; done"] }, spinners),
  });
  await sleep(SATURATED_MS);
  const { progress } = await client.summary(job_id);
  const { items } = await client.events(job_id);
  await client.cancel(job_id);
  const takeovers = items.filter(
    ({ type }) => type === "job_adopted" || type === "agent_recovery_started",
  ).length;
  const busy = `${progress.runs_running} spinning workers on ${nodes.length + 1} nodes and ${availableParallelism()} cores`;
  console.log(`${SATURATED_MS / 1000} s with ${busy}: ${takeovers} false takeovers`);
}

/**
 * @param {Record<string, string | string[]>} config
 * @param {number} runs
 */
function manifestOf(config, runs) {
  const worker = {
    node_id: "work",
    agent_type: "executor",
    type: "map",
    config: { runner: "host", max_concurrency: runs, ...config },
  };
  const initial_inputs = { work: Array.from({ length: runs }, () => ({})) };
  return {
    manifest_version: "1.0",
    graph_id: "bench",
    entrypoints: ["work"],
    initial_inputs,
    nodes: [worker],
  };
}

async function startRedis() {
  const probe = createServer();
  await once(probe.listen(0, "127.0.0.1"), "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (probe.address());
  await once(probe.close(), "close");
  await start(
    "redis-server",
    ["--bind", "127.0.0.1", "--port", String(port), "--dir", dir, "--appendonly", "yes"],
    {},
    /Ready to accept/,
  );
  return `redis://127.0.0.1:${port}`;
}

/**
 * @param {string} redisUrl
 * @param {string} name
 * @param {Record<string, string>} [settings]
 */
async function startNode(redisUrl, name, settings) {
  const env = {
    MN_REDIS_URL: redisUrl,
    MN_HOME: join(dir, name),
    MN_NODE_NAME: name,
    MN_API_PORT: "0",
    MN_API_TOKEN: TOKEN,
    ...settings,
  };
  const { child, match } = await start(
    process.execPath,
    [MN, "runtime", "start", "--foreground"],
    env,
    /http:\/\/[\d.:]+/,
  );
  return { child, client: new Client({ baseUrl: match, token: env.MN_API_TOKEN }) };
}

/**
 * @param {string} program
 * @param {string[]} args
 * @param {Record<string, string>} env
 * @param {RegExp} ready
 * @returns {Promise<{ child: import("node:child_process").ChildProcess, match: string }>}
 */
function start(program, args, env, ready) {
  const child = spawn(program, args, {
    env: { PATH: process.env.PATH, ...env },
    stdio: ["ignore", "pipe", "ignore"],
  });
  children.push(child);
  return new Promise((resolve, reject) => {
    child
      .once("error", reject)
      .once("exit", () => reject(new Error(`${program} ${args.join(" ")} ended early.`)));
    child.stdout.on("data", (bytes) => {
      const [match] = ready.exec(String(bytes)) ?? [];
      if (match !== undefined) resolve({ child, match });
    });
  });
}
