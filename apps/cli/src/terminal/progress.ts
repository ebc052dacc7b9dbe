import type { JobSummary, Progress } from "@mn/client";
import { formatDuration, formatRuns } from "./format.js";
import { asPlainText, note } from "./output.js";

const BAR_CELLS = 16;
const MAX_NAMES = 2;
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

  show({ status, progress }: JobSummary, steps: Progress): void {
    const hasSteps = steps.total > 0;
    const label = status !== "running" ? status : hasSteps ? "steps" : "runs";
    const text = `${label}: ${hasSteps ? formatSteps(steps) : formatRuns(progress)}`;
    if (!this.#isLive) {
      if (text !== this.#lastPlainText) note(`[${this.elapsed}] ${text}`);
      this.#lastPlainText = text;
      return;
    }
    const [ended, known] = hasSteps
      ? [endedSteps(steps), steps.total]
      : [progress.runs_succeeded, progress.runs_succeeded + progress.runs_running + progress.runs_queued];
    const filled = Math.floor((BAR_CELLS * ended) / Math.max(known, 1));
    const line = `${"█".repeat(filled).padEnd(BAR_CELLS, "░")} ${text} (${this.elapsed})`;
    process.stderr.write(CLEAR_LINE + asPlainText(line).slice(0, (process.stderr.columns || 80) - 1));
  }

  clear(): void {
    if (this.#isLive) process.stderr.write(CLEAR_LINE);
  }
}

function endedSteps({ total, counts }: Progress): number {
  return total - counts.pending - counts.running;
}

function formatSteps(progress: Progress): string {
  const running = [...progress.steps].flatMap(([id, { status }]) => (status === "running" ? [id] : []));
  const more = running.length > MAX_NAMES ? ` and ${running.length - MAX_NAMES} more` : "";
  const names = running.length > 0 ? `; running ${running.slice(0, MAX_NAMES).join(", ")}${more}` : "";
  return `${endedSteps(progress)} of ${progress.total} ended${names}`;
}
