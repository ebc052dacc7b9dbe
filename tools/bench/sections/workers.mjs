// Workers started per second, against xargs starting the same program with no contract and no record.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { count, figure, inTurns } from "../figures.mjs";
import { range, timed } from "../workloads/serve.mjs";

const SLOTS = 4;
const WARM_UPS = 2;
const ROUNDS = 5;

/** As plain a sandbox as still has every namespace, the system's folders, and its own /proc, /dev and /tmp. */
const BWRAP = [
  ...["bwrap", "--unshare-all", "--die-with-parent", "--new-session", "--ro-bind", "/usr", "/usr"],
  ...["/bin", "/lib", "/lib64"].flatMap((folder) => ["--ro-bind-try", folder, folder]),
  ...["--proc", "/proc", "--dev", "/dev", "--tmpfs", "/tmp"],
];

const CONTESTS = [
  { runner: "host", place: "on the host", command: ["/bin/true"] },
  { runner: "bubblewrap", place: "in bubblewrap", command: [...BWRAP, "/bin/true"] },
];

/** @type {import("../figures.mjs").Section} */
export async function* measureWorkers(rig) {
  const size = rig.isQuick ? 100 : 1000;
  for (const { runner, place, command } of CONTESTS) {
    if (runner === "bubblewrap" && process.platform !== "linux") continue;
    const ours = rig.startContestant("ours");
    const settings = { size, runner, concurrency: SLOTS };
    for (const _ of range(rig.isQuick ? 1 : WARM_UPS)) await ours.run("commands", settings);
    const medianOf = await inTurns(rig.isQuick ? 1 : ROUNDS, {
      xargs: () => timeXargs(command, size),
      ours: () => ours.run("commands", settings),
    });
    await ours.stop();
    yield figure(
      `${count(size)} runs of /bin/true ${place}, ${SLOTS} slots`,
      (1000 * size) / medianOf("ours", "ms"),
      "runs/s",
      { base: { name: "xargs", value: (1000 * size) / medianOf("xargs", "ms") }, goal: { at_least: 0.8 } },
    );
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
