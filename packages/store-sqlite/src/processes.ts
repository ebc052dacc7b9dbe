import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import * as Effect from "effect/Effect";
import { hasErrorCode } from "./errors.js";

/** A pid alone will not do, since the system hands it out again. */
export interface ProcessIdentity {
  readonly pid: number;
  /** Compared, never parsed. Empty when the system would not tell. */
  readonly start: string;
}

type Sighting = { readonly start: string } | "gone" | "unknown";
export type ProcessProbe = (pid: number) => Effect.Effect<Sighting>;

const BOOT_ID_PATH = "/proc/sys/kernel/random/boot_id";
const PS_TIMEOUT_MS = 5_000;
/** Among the fields of /proc/PID/stat that follow the command's name. */
const START_TIME_FIELD = 19;

export const probeWithProc: ProcessProbe = (pid) =>
  Effect.sync(() => {
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
      // The name may itself contain spaces and brackets.
      const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
      if (fields[0] === "Z" || fields[0] === "X") return "gone";
      // Start times count from the boot, so they repeat after one.
      return { start: `${readFileSync(BOOT_ID_PATH, "latin1").trim()} ${fields[START_TIME_FIELD]}` };
    } catch (error) {
      return hasErrorCode(error, "ENOENT", "ESRCH") ? "gone" : "unknown";
    }
  });

export const probeWithPs: ProcessProbe = (pid) =>
  Effect.callback<Sighting>((resume, signal) => {
    // Every process must print a start time alike, whatever its own locale and time zone.
    const env = { PATH: "/bin:/usr/bin", LC_ALL: "C", TZ: "UTC" };
    const options = { env, signal, timeout: PS_TIMEOUT_MS };
    execFile("ps", ["-o", "stat=", "-o", "lstart=", "-p", String(pid)], options, (error, stdout) => {
      const [state = "", ...start] = stdout.trim().split(/\s+/);
      if (error !== null || state === "") resume(Effect.succeed(pidExists(pid) ? "unknown" : "gone"));
      else resume(Effect.succeed(state.startsWith("Z") ? "gone" : { start: start.join(" ") }));
    });
  });

function pidExists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return !hasErrorCode(error, "ESRCH");
  }
}

export function systemProbe(): ProcessProbe {
  return existsSync(BOOT_ID_PATH) ? probeWithProc : probeWithPs;
}

export function identify(probe: ProcessProbe, pid: number): Effect.Effect<ProcessIdentity> {
  return Effect.map(probe(pid), (seen) => ({ pid, start: typeof seen === "string" ? "" : seen.start }));
}

/** In doubt a process is alive, since a wrong verdict of death repeats its work. */
export function hasDied(probe: ProcessProbe, { pid, start }: ProcessIdentity): Effect.Effect<boolean> {
  return Effect.map(probe(pid), (seen) =>
    typeof seen === "string" ? seen === "gone" : start !== "" && seen.start !== start,
  );
}
