// Our side of each contest: the public API with its defaults apart from the pool's size, timed from
// submission to result. So the time includes validating the manifest, and reading back every step's output.
import assert from "node:assert/strict";
import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createRuntime } from "@mn/runtime";
import { redisStore } from "@mn/store-redis";
import { sqliteStore } from "@mn/store-sqlite";
import * as manifests from "./manifests.mjs";
import { keptBetweenRounds, range, serve, sum, timed } from "./serve.mjs";

/**
 * @typedef {import("@mn/runtime").Runtime} Runtime
 * @typedef {{ redisUrl: string, dir: string, size: number, concurrency: number, store?: "sqlite", runner?: string, isWarmUp?: boolean, checksEvents?: boolean }} Settings
 */

const SMALL_JOBS_AT_ONCE = 1000;
const LIST_ROUNDS = 200;
const EVENTS_OF_EACH_STEP = [
  "workflow_step_started",
  "agent_message_received",
  "executor_lease_requested",
  "executor_lease_acquired",
  "executor_lease_released",
  "sandbox_job_completed",
  "workflow_step_completed",
];

const runtimeFor = keptBetweenRounds(
  /** @param {Settings} settings */
  ({ redisUrl, dir, concurrency, store }) =>
    createRuntime({
      store:
        store === "sqlite"
          ? sqliteStore({ path: join(mkdtempSync(join(dir, "sqlite-")), "mn.sqlite") })
          : redisStore({ url: redisUrl }),
      handlers: manifests.handlers,
      pools: { default: concurrency },
    }),
);

/**
 * @param {(runtime: Runtime, settings: Settings) => Promise<Record<string, number>>} work
 * @returns {(settings: Settings) => Promise<Record<string, number>>}
 */
function onRuntime(work) {
  return async (settings) => {
    const runtime = await runtimeFor(settings);
    const reading = await work(runtime, settings);
    if (settings.checksEvents) await checkEvents(runtime);
    if (settings.isWarmUp) await runtime.clear();
    return { ...reading, peakBytes: process.resourceUsage().maxRSS * 1024 };
  };
}

/**
 * Each run of the newest job must have left its events.
 * @param {Runtime} runtime
 */
async function checkEvents(runtime) {
  const [job] = (await runtime.list()).jobs;
  assert.ok(job && job.progress.runs_succeeded > 0);
  /** @type {Record<string, number>} */
  const counts = {};
  for (let after = 0, isMore = true; isMore; ) {
    const { items } = await runtime.events(job.job_id, { after });
    for (const { type } of items) counts[type] = (counts[type] ?? 0) + 1;
    [after, isMore] = [items.at(-1)?.seq ?? after, items.length > 0];
  }
  for (const type of EVENTS_OF_EACH_STEP) assert.equal(counts[type], job.progress.runs_succeeded, type);
}

/**
 * @param {Runtime} runtime
 * @param {import("@mn/runtime").Submission} submission
 * @param {number} expected
 */
async function timeJob(runtime, submission, expected) {
  const { ms, result: job } = await timed(() => runtime.run(submission));
  assert.equal(job.result?.output, expected, job.error?.message);
  return { ms };
}

/**
 * @param {Runtime} runtime
 * @param {number} count
 */
async function runSmallJobs(runtime, count) {
  const manifest = manifests.chain(3);
  for (let done = 0; done < count; done += SMALL_JOBS_AT_ONCE) {
    const size = Math.min(SMALL_JOBS_AT_ONCE, count - done);
    const jobs = await Promise.all(range(size).map(() => runtime.run({ manifest })));
    for (const { result } of jobs) assert.equal(result?.output, 3);
  }
}

serve({
  fanOut: onRuntime((runtime, { size }) =>
    timeJob(runtime, { manifest: manifests.scatter(), input: { size } }, sum(range(size))),
  ),

  declaredFanOut: onRuntime((runtime, { size }) =>
    timeJob(runtime, { manifest: manifests.declaredFanOut(size) }, size),
  ),

  mapReduce: onRuntime((runtime, { size }) =>
    timeJob(runtime, { manifest: manifests.mapReduce(size, { handler: "echo" }, "total") }, sum(range(size))),
  ),

  chain: onRuntime((runtime, { size }) => timeJob(runtime, { manifest: manifests.chain(size) }, size)),

  smallJobs: onRuntime(async (runtime, { size }) => {
    const { ms } = await timed(() => runSmallJobs(runtime, size));
    return { ms };
  }),

  storedJobs: onRuntime(async (runtime, { size }) => {
    const { ms } = await timed(() => runSmallJobs(runtime, size));
    const { ms: listsMs } = await timed(async () => {
      for (const _ of range(LIST_ROUNDS))
        assert.equal((await runtime.list()).jobs.length, Math.min(size, 50));
    });
    return { ms, listMs: listsMs / LIST_ROUNDS };
  }),

  commands: onRuntime((runtime, { size, runner = "host" }) => {
    const manifest = manifests.mapReduce(size, { runner, command: ["/bin/true"] }, "successes");
    return timeJob(runtime, { manifest }, size);
  }),

  waitingAgents: onRuntime(async (runtime, { size }) => {
    const { job_id } = await runtime.submit({ manifest: manifests.waitingSensors(size) });
    while ((await runtime.summary(job_id)).progress.messages_processed < size) await sleep(100);
    const residentBytes = process.memoryUsage.rss();
    assert.equal((await runtime.summary(job_id)).status, "running");
    return { residentBytes };
  }),
});
