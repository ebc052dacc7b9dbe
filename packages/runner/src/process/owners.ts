/* Names for what a process owns, by which others can tell that it has died. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { codeOf } from "../errors.js";
import { processStatus } from "./proc-fs.js";

const runProgram = promisify(execFile);
const OWNED_NAME = /^mn-(\d+)-(\d+)-\w+$/;

/** Starts the names of this process's things. The rest is letters, digits and underscores. */
export async function ownPrefix(): Promise<string> {
  return `mn-${process.pid}-${(await startTimeOf(process.pid)) ?? UNKNOWN_START}-`;
}

/** False for a name that is not of this kind. */
export async function isAbandoned(name: string): Promise<boolean> {
  const [, pid, startTime] = OWNED_NAME.exec(name) ?? [];
  return startTime !== undefined && hasEnded(Number(pid), startTime);
}

const UNKNOWN_START = "0";
const ZOMBIE = "zombie";

/** Errs towards "alive", as the cost of the other mistake is a live run's files. */
async function hasEnded(pid: number, startTime: string): Promise<boolean> {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) === "ESRCH") return true;
  }
  const current = await startTimeOf(pid);
  return current !== undefined && startTime !== UNKNOWN_START && current !== startTime;
}

/** Tells apart processes that had the same pid. Absent where the system does not say. */
async function startTimeOf(pid: number): Promise<string | undefined> {
  if (process.platform === "linux") {
    const status = processStatus(pid);
    return status?.isZombie ? ZOMBIE : status?.startTime;
  }
  try {
    const env = { LC_ALL: "C", TZ: "UTC" };
    const { stdout } = await runProgram("/bin/ps", ["-o", "lstart=", "-p", String(pid)], { env });
    const startedAtMs = Date.parse(`${stdout.trim()} UTC`);
    return Number.isNaN(startedAtMs) ? undefined : String(startedAtMs);
  } catch {
    return undefined;
  }
}
