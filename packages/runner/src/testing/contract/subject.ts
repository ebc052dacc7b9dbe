import type { Runner, RunOutcome } from "../../runner.js";
import type { commandRun } from "../runs.js";

export interface Subject {
  readonly name: string;
  /** A runner that lasts for the current test. */
  make(options: { readonly workDir: string; readonly graceMs?: number }): Runner;
  /** The command lines that hold `text`, where the workers are on another machine. */
  remoteProcessesWith?(runner: Runner, text: string): Promise<string[]>;
}

export interface Harness extends Pick<Subject, "make"> {
  /** On a new runner. */
  run(...parts: Parameters<typeof commandRun>): Promise<RunOutcome>;
  processesWith(runner: Runner, text: string): Promise<string[]>;
}
