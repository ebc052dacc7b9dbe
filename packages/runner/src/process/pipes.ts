import { execFile } from "node:child_process";
import { closeSync, constants, openSync, unlinkSync } from "node:fs";
import { Socket } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { PIPES_PER_BATCH } from "../limits.js";

export interface Pipe {
  readonly reader: Socket;
  /** The taker closes it. */
  readonly writeFd: number;
}

/**
 * Real pipes, for workers' output. What Node calls a pipe is a socket, and on Linux a worker that writes
 * to a socket cannot open `/dev/stdout` or `/dev/stderr`.
 */
export class PipeSupply {
  private readonly unused: string[] = [];
  private madeCount = 0;
  private refilling: Promise<boolean> | undefined;

  constructor(private readonly folder: string) {}

  /** Absent where a socket will do, or must. */
  async take(): Promise<Pipe | undefined> {
    if (process.platform !== "linux") return undefined;
    for (;;) {
      const path = this.unused.pop();
      if (path !== undefined) return openPipe(path);
      this.refilling ??= this.refill();
      if (!(await this.refilling)) return undefined;
    }
  }

  private async refill(): Promise<boolean> {
    const paths = Array.from({ length: PIPES_PER_BATCH }, () =>
      join(this.folder, `.pipe-${this.madeCount++}`),
    );
    try {
      await promisify(execFile)("mkfifo", paths);
      this.unused.push(...paths);
      return true;
    } catch {
      return false;
    } finally {
      this.refilling = undefined;
    }
  }
}

/** The name is removed at once, so that no other run can ever share the pipe. */
function openPipe(path: string): Pipe | undefined {
  let readFd: number | undefined;
  let writeFd: number | undefined;
  try {
    readFd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    writeFd = openSync(path, constants.O_WRONLY);
    unlinkSync(path);
    return { reader: new Socket({ fd: readFd, readable: true, writable: false }), writeFd };
  } catch {
    for (const fd of [readFd, writeFd]) if (fd !== undefined) closeSync(fd);
    return undefined;
  }
}
