import { OUTPUT_WINDOW_MS } from "../limits.js";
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
  private readonly reports: LiveReports;
  private renewAtMs: number;

  constructor(maxOutputBytes: number, observer: RunObserver, isLongRunning = false) {
    this.renewAtMs = isLongRunning ? Date.now() + OUTPUT_WINDOW_MS : Infinity;
    this.reports = new LiveReports(observer, (text) => this.stderr.notice(text));
    this.stdout = new CappedLog(maxOutputBytes, (text) => observer.log("stdout", text));
    this.stderr = new CappedLog(maxOutputBytes, (text) => observer.log("stderr", text));
    this.filter = new ControlLineFilter((bytes) => {
      this.stdout.writeBytes(bytes);
      this.result.write(bytes);
    }, this.reports);
  }

  write(stream: "stdout" | "stderr", bytes: Buffer): void {
    if (Date.now() >= this.renewAtMs) {
      this.renewAtMs = Date.now() + OUTPUT_WINDOW_MS;
      for (const limited of [this.stdout, this.stderr, this.reports]) limited.renew();
    }
    if (stream === "stdout") this.filter.write(bytes);
    else this.stderr.writeBytes(bytes);
  }

  end(): void {
    this.stderr.end();
    this.filter.end();
    this.stdout.end();
  }
}
