// Runs the stand-in for its own tests.
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { PROFILE_NOISE, type StandInOptions, startStandIn } from "./index.js";

export interface Outcome {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
  /** Stdout without the profile's noise. */
  readonly output: string;
  /** Stderr with its wrapped lines joined. */
  readonly error: string;
}

export async function outcomeOf(child: ChildProcessWithoutNullStreams): Promise<Outcome> {
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "close"),
  ]);
  const error = stderr.replace(/(?<=[-/])\n +│ +/g, "").replace(/\n +│? +/g, " ");
  return { code, stdout, stderr, output: stdout.replace(PROFILE_NOISE.stdout, ""), error };
}

/** A `line` is split at spaces, and `words` follow it as they are. */
export function drive(options?: StandInOptions) {
  const standIn = startStandIn(options);
  const cwd = mkdtempSync(join(tmpdir(), "openshell-local-"));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  const env = { PATH: "/usr/bin:/bin", HOST_SECRET: "1" };
  const start = (line: string, ...words: string[]) =>
    spawn(standIn.cliPath, [...line.split(" "), ...words], { cwd, env });
  const feed = (input: string, line: string, ...words: string[]) => {
    const child = start(line, ...words);
    child.stdin.on("error", () => {}).end(input);
    return outcomeOf(child);
  };
  const run = (line: string, ...words: string[]) => feed("", line, ...words);
  return {
    ...standIn,
    cwd,
    start,
    feed,
    run,
    create: (flags = "", name = "box") => run(`sandbox create --name ${name} --detach ${flags}`.trim()),
    shell: (script: string, flags = "-n box") => run(`sandbox exec ${flags} -- bash -c`, script),
    inBox: (...parts: string[]) => join(standIn.created()[0]?.root ?? "", ...parts),
    write(files: Record<string, string>) {
      for (const [name, content] of Object.entries(files)) {
        mkdirSync(dirname(join(cwd, name)), { recursive: true });
        writeFileSync(join(cwd, name), content);
      }
    },
  };
}

export const failure = (text: string, code = 1) => ({ code, error: expect.stringContaining(text) });

export function treeOf(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" }).sort();
}

/** How many processes on this machine have exactly this command line. */
export function countRunning(line: string): number {
  return readdirSync("/proc").filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ").trim() === line;
    } catch {
      return false;
    }
  }).length;
}
