import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { Socket } from "node:net";
import { constants } from "node:os";
import { setImmediate as nextTurn, setTimeout as pause } from "node:timers/promises";
import type { Variables } from "../contract/environment.js";
import { DRAIN_MS, KILL_POLL_MS, KILL_WAIT_MS, MAX_DIAGNOSTIC_CHARS } from "../limits.js";
import type { Pipe, PipeSupply } from "./pipes.js";
import { hasOnlyZombies, inheritableDescriptors } from "./proc-fs.js";

export const PRIVATE_INPUT_FD = 6;

/** A program that is, or leads to, the supervisor. */
export interface Launch {
  readonly program: string;
  readonly args: readonly string[];
  readonly environment: Variables;
  /** Offered on `PRIVATE_INPUT_FD`, where other users cannot see it as they can arguments. */
  readonly privateInput?: string;
}

export type Ending =
  | { readonly kind: "exited"; readonly exitCode: number }
  | { readonly kind: "no workdir" }
  | { readonly kind: "not started"; readonly reason: string };

export interface WorkerProcess {
  /** Settles when all of the run's processes are gone and all of their output is delivered. */
  readonly ended: Promise<Ending>;
  /** Sends SIGTERM now, and SIGKILL after `graceMs`. */
  stop(graceMs: number): void;
}

type OutputListener = (stream: "stdout" | "stderr", bytes: Buffer) => void;

/**
 * The one place where workers are started.
 *
 * @throws the system's error when it refuses to start `launch.program`.
 */
export async function startWorker(
  launch: Launch,
  pipes: PipeSupply,
  onOutput: OutputListener,
): Promise<WorkerProcess> {
  const [stdout, stderr] = [await pipes.take(), await pipes.take()];
  try {
    const child = await spawnSupervisor(launch, stdout, stderr);
    const readers = {
      stdout: stdout?.reader ?? socketOf(child, 4),
      stderr: stderr?.reader ?? socketOf(child, 5),
    };
    if (launch.privateInput !== undefined)
      socketOf(child, PRIVATE_INPUT_FD).end(launch.privateInput).resume();
    return new SupervisedWorker(child, readers, onOutput);
  } catch (error) {
    for (const pipe of [stdout, stderr]) pipe?.reader.destroy();
    throw error;
  } finally {
    for (const pipe of [stdout, stderr]) if (pipe) closeSync(pipe.writeFd);
  }
}

function spawnSupervisor(launch: Launch, stdout?: Pipe, stderr?: Pipe): Promise<ChildProcess> {
  return new Promise((resolve, reject) => {
    const child = spawn(launch.program, launch.args, {
      cwd: "/",
      env: launch.environment,
      // A session of its own: one group to signal, and out of reach of the terminal's Ctrl-C.
      detached: true,
      stdio: [
        "ignore",
        "ignore",
        "pipe",
        "pipe",
        stdout?.writeFd ?? "pipe",
        stderr?.writeFd ?? "pipe",
        launch.privateInput === undefined ? "ignore" : "pipe",
        ...coversForInheritedDescriptors(),
      ],
    });
    child.on("error", reject).once("spawn", () => resolve(child));
  });
}

let covers: ReadonlyArray<number | "ignore"> | undefined;

/**
 * Node passes on descriptors that it was itself started with, and one of those could lead out of a sandbox.
 * It cannot close them for a child, so the child gets `/dev/null` in their place.
 */
function coversForInheritedDescriptors(): ReadonlyArray<number | "ignore"> {
  if (covers === undefined) {
    const offsets = inheritableDescriptors()
      .map((fd) => fd - PRIVATE_INPUT_FD - 1)
      .filter((offset) => offset >= 0);
    const nothing = offsets.length === 0 ? "ignore" : openSync("/dev/null", "r");
    const length = Math.max(-1, ...offsets) + 1;
    covers = Array.from({ length }, (_, offset) => (offsets.includes(offset) ? nothing : "ignore"));
  }
  return covers;
}

function socketOf(child: ChildProcess, fd: number): Socket {
  const socket = child.stdio.at(fd);
  if (!(socket instanceof Socket)) throw new Error(`Descriptor ${fd} of the supervisor is not a socket`);
  // A peer that has gone shows as its exit, which says more than EPIPE does.
  return socket.on("error", () => undefined);
}

class SupervisedWorker implements WorkerProcess {
  readonly ended: Promise<Ending>;
  private readonly lifeline: Socket;
  private readonly sockets: readonly Socket[];
  private reports = "";
  private diagnostics = "";
  private openOutputs = 2;
  private phase: "running" | "stop requested" | "stopping" | "killing" = "running";
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly child: ChildProcess,
    readers: Readonly<Record<"stdout" | "stderr", Socket>>,
    onOutput: OutputListener,
  ) {
    this.lifeline = socketOf(child, 3).on("data", (bytes: Buffer) => {
      this.reports = (this.reports + bytes.toString()).slice(0, MAX_DIAGNOSTIC_CHARS);
      this.advance();
    });
    const diagnostics = socketOf(child, 2).on("data", (bytes: Buffer) => {
      this.diagnostics = (this.diagnostics + bytes.toString()).slice(0, MAX_DIAGNOSTIC_CHARS);
    });
    for (const stream of ["stdout", "stderr"] as const) {
      readers[stream]
        .on("data", (bytes: Buffer) => onOutput(stream, bytes))
        .on("error", () => undefined)
        .on("close", () => {
          this.openOutputs--;
          this.advance();
        });
    }
    this.sockets = [this.lifeline, diagnostics, readers.stdout, readers.stderr];
    this.ended = this.waitForEnd();
  }

  stop(graceMs: number): void {
    if (this.phase !== "running") return;
    this.phase = "stop requested";
    this.timer = setTimeout(() => this.kill(), graceMs);
    this.advance();
  }

  private get hasStarted(): boolean {
    return this.reports.startsWith("started\n");
  }

  private get reportedExitCode(): number | undefined {
    const [, code] = /^exit (\d+)\n/m.exec(this.reports) ?? [];
    return code === undefined ? undefined : Number(code);
  }

  private advance(): void {
    // A signal sent any earlier would miss the worker.
    if (this.phase === "stop requested" && this.hasStarted) {
      this.phase = "stopping";
      this.lifeline.write("stop\n");
    }
    // A shell dies of SIGTERM at once. Its children keep their grace for as long as they hold its output.
    const isGraceOver = this.phase === "running" || this.openOutputs === 0;
    if (this.reportedExitCode !== undefined && isGraceOver) this.kill();
  }

  /** The supervisor does the killing, so that its own exit proves the end. The timer covers a broken one. */
  private kill(): void {
    if (this.phase === "killing") return;
    this.phase = "killing";
    this.lifeline.end();
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.killGroup(), KILL_WAIT_MS);
  }

  private async waitForEnd(): Promise<Ending> {
    const allClosed = Promise.all(
      this.sockets.map((socket) => new Promise((resolve) => socket.once("close", resolve))),
    );
    const ownExitCode = await new Promise<number>((resolve) => {
      this.child.once("exit", (code, signal) =>
        resolve(code ?? 128 + constants.signals[signal ?? "SIGKILL"]),
      );
    });
    this.phase = "killing";
    clearTimeout(this.timer);
    for (let waitedMs = 0; waitedMs < KILL_WAIT_MS && this.killGroup(); waitedMs += KILL_POLL_MS) {
      await pause(KILL_POLL_MS);
    }
    await drain(allClosed);
    for (const socket of this.sockets) socket.destroy();

    if (!this.hasStarted) {
      return { kind: "not started", reason: this.diagnostics.trim() || `it ended with code ${ownExitCode}` };
    }
    if (this.reports.includes("no-workdir\n")) return { kind: "no workdir" };
    return { kind: "exited", exitCode: this.reportedExitCode ?? ownExitCode };
  }

  /** Returns whether the group still has live members. */
  private killGroup(): boolean {
    const { pid } = this.child;
    try {
      return pid !== undefined && process.kill(-pid, "SIGKILL") && !hasOnlyZombies(pid);
    } catch {
      return false;
    }
  }
}

/** Waits for the end of the output, but not for a process that escaped and holds it open. */
function drain(allClosed: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve) => {
    // Timers run before reads. One more turn empties the pipes, however long the event loop was held up.
    const timer = setTimeout(() => resolve(nextTurn()), DRAIN_MS);
    allClosed.then(() => resolve(clearTimeout(timer)));
  });
}
