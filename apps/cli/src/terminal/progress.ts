import type { JobSummary } from "@mn/client";
import { formatDuration, formatRuns } from "./format.js";
import { note } from "./output.js";

const BAR_CELLS = 16;
const CLEAR_LINE = "\r\x1b[K";

/** One line that redraws itself on a terminal. Elsewhere, a plain line now and then. */
export class ProgressLine {
  readonly #isLive = process.stderr.isTTY && process.env.TERM !== "dumb";
  readonly #startedAt = Date.now();
  #lastPlainText = "";

  get intervalMs(): number {
    return this.#isLive ? 100 : 1000;
  }

  get elapsed(): string {
    return formatDuration(Date.now() - this.#startedAt);
  }

  show({ status, progress }: JobSummary): void {
    const text = `${status === "running" ? "runs" : status}: ${formatRuns(progress)}`;
    if (!this.#isLive) {
      if (text !== this.#lastPlainText) note(`[${this.elapsed}] ${text}`);
      this.#lastPlainText = text;
      return;
    }
    const known = progress.runs_succeeded + progress.runs_running + progress.runs_queued;
    const filled = Math.floor((BAR_CELLS * progress.runs_succeeded) / Math.max(known, 1));
    const line = `${"█".repeat(filled).padEnd(BAR_CELLS, "░")} ${text} (${this.elapsed})`;
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }

  clear(): void {
    if (this.#isLive) process.stderr.write(CLEAR_LINE);
  }
}
