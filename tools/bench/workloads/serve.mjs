/**
 * Runs the workloads that the rig asks for. One that throws, as each does on a wrong result, ends the process.
 * @template Settings
 * @param {Record<string, (settings: Settings) => Promise<Record<string, number>>>} workloads
 */
export function serve(workloads) {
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

/** @param {number} size */
export function range(size) {
  return Array.from({ length: size }, (_, index) => index);
}

/** @param {number[]} numbers */
export function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}
