// A program that stands for a node. Arguments: runner, work folder, script, and how many copies to run.
import { bubblewrapRunner, hostRunner } from "../index.js";
import { commandRun, finish } from "./runs.js";

const [name, workDir = "", script = "", count = "1"] = process.argv.slice(2);
const runner = (name === "host" ? hostRunner : bubblewrapRunner)({ workDir });
const outcomes = await Promise.all(
  Array.from({ length: Number(count) }, () => finish(runner, commandRun(script))),
);
process.exitCode = Math.max(...outcomes.map(({ exitCode }) => exitCode));
