import type { RunObserver } from "../runner.js";
import { CappedLog } from "./capped-log.js";
import { ControlLineFilter } from "./control-lines.js";
import { LiveReports } from "./live-reports.js";
import { StdoutResult } from "./stdout-result.js";

/** Turns a worker's raw output into logs, live reports and a result, in bounded memory. */
export class WorkerOutput {
  readonly stdout: CappedLog;
  readonly stderr: CappedLog;
  readonly result: StdoutResult = new StdoutResult();
  private readonly filter: ControlLineFilter;

  constructor(maxOutputBytes: number, observer: RunObserver) {
    this.stdout = new CappedLog(maxOutputBytes, (text) => observer.log("stdout", text));
    this.stderr = new CappedLog(maxOutputBytes, (text) => observer.log("stderr", text));
    this.filter = new ControlLineFilter(
      (bytes) => {
        this.stdout.writeBytes(bytes);
        this.result.write(bytes);
      },
      new LiveReports(observer, (text) => this.stderr.notice(text)),
    );
  }

  write(stream: "stdout" | "stderr", bytes: Buffer): void {
    if (stream === "stdout") this.filter.write(bytes);
    else this.stderr.writeBytes(bytes);
  }

  end(): void {
    this.stderr.end();
    this.filter.end();
    this.stdout.end();
  }
}
