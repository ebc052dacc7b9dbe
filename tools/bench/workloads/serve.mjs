import { setTimeout as sleep } from "node:timers/promises";

const QUIET_MS = 20;
const QUIET_CPU_US = 2000;

/**
 * Runs the workloads that the rig asks for. One that throws, as each does on a wrong result, ends the process.
 * @template Settings
 * @param {Record<string, (settings: Settings) => Promise<Record<string, number>>>} workloads
 */
export function serve(workloads) {
  process.once("disconnect", () => process.exit(1));
  process.on("message", async (message) => {
    const { workload, settings } = /** @type {{ workload: string, settings: Settings }} */ (message);
    const run = workloads[workload];
    if (run === undefined) throw new Error(`No workload is named "${workload}".`);
    process.send?.(await run(settings));
  });
}

/**
 * @template Result
 * @param {() => Promise<Result>} work
 * @returns {Promise<{ ms: number, result: Result }>}
 */
export async function timed(work) {
  const startedAt = performance.now();
  const result = await work();
  return { ms: performance.now() - startedAt, result };
}

/**
 * A contestant stays up from round to round, as a service would, until it is asked for another concurrency.
 * @template {{ concurrency: number }} Settings
 * @template {{ close(): Promise<void> }} Service
 * @param {(settings: Settings) => Promise<Service>} open
 * @returns {(settings: Settings) => Promise<Service>}
 */
export function keptBetweenRounds(open) {
  /** @type {{ service: Service, concurrency: number } | undefined} */
  let kept;
  process.once("SIGTERM", async () => {
    await kept?.service.close();
    process.exit();
  });
  return async (settings) => {
    if (kept?.concurrency !== settings.concurrency) {
      await kept?.service.close();
      kept = { service: await open(settings), concurrency: settings.concurrency };
    }
    await quiet();
    return kept.service;
  };
}

/** Waits until this process has finished starting up, or cleaning up after the round before. */
async function quiet() {
  for (let isBusy = true; isBusy; ) {
    const before = process.cpuUsage();
    await sleep(QUIET_MS);
    const { user, system } = process.cpuUsage(before);
    isBusy = user + system > QUIET_CPU_US;
  }
}

/** @param {number} size */
export function range(size) {
  return Array.from({ length: size }, (_, index) => index);
}

/** @param {number[]} numbers */
export function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}
