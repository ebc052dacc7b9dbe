// Workers started per second, against xargs starting the same program with no contract and no record.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { count, figure, inTurns } from "../figures.mjs";
import { BARE_SANDBOX, workerSandbox } from "../sandboxes.mjs";
import { range, timed } from "../workloads/serve.mjs";

const SLOTS = 4;
const WARM_UPS = 2;
const ROUNDS = 5;

/** @type {import("../figures.mjs").Section} */
export async function* measureWorkers(rig) {
  yield* contest(rig, "host", "on the host", { xargs: [] });
  if (process.platform !== "linux") return;
  yield* contest(rig, "bubblewrap", "in bubblewrap", {
    "xargs with the same sandbox": await workerSandbox(rig.dir),
    "xargs with a bare sandbox": BARE_SANDBOX,
  });
}

/**
 * @param {import("../rig.mjs").Rig} rig
 * @param {string} runner
 * @param {string} place
 * @param {Record<string, string[]>} peers What each puts before the program. The goal is set against the first.
 */
async function* contest(rig, runner, place, peers) {
  const size = rig.isQuick ? 100 : 1000;
  const ours = rig.startContestant("ours");
  const run = () => ours.run("commands", { size, runner, concurrency: SLOTS });
  for (const _ of range(rig.isQuick ? 0 : WARM_UPS)) await run();
  /** @type {Record<string, typeof run>} */
  const trials = { ours: run };
  for (const [name, prefix] of Object.entries(peers))
    trials[name] = () => timeXargs([...prefix, "/bin/true"], size);
  const medianOf = await inTurns(rig.isQuick ? 1 : ROUNDS, trials);
  await ours.stop();

  /** @param {string} name */
  const rate = (name) => (1000 * size) / medianOf(name, "ms");
  for (const [index, name] of Object.keys(peers).entries()) {
    const work =
      index === 0 ? `${count(size)} runs of /bin/true ${place}, ${SLOTS} slots` : "  the same runs";
    const goal = index === 0 ? { at_least: 0.8 } : undefined;
    yield figure(work, rate("ours"), "runs/s", { base: { name, value: rate(name) }, goal });
  }
}

/**
 * @param {string[]} command
 * @param {number} size
 */
async function timeXargs(command, size) {
  const { ms, result } = await timed(() => {
    const xargs = spawn("xargs", [`-P${SLOTS}`, "-n1", ...command], { stdio: ["pipe", "ignore", "inherit"] });
    xargs.stdin.end(range(size).join("\n"));
    return once(xargs, "exit");
  });
  if (result[0] !== 0) throw new Error(`xargs ${command.join(" ")} ended with code ${result[0]}.`);
  return { ms };
}
