import { stringifyJson } from "@mn/envelope";
import type { Plan } from "@mn/manifest";
import type { Commit, JournalAppend, RunRequest, RunSelection } from "@mn/store";
import { CHARS_PER_WEIGHT, COMMIT_WEIGHT, KEPT_EVENTS_OF_A_SERVICE, KEPT_RECORDS } from "../limits.js";

export type Journal = keyof typeof KEPT_RECORDS;
export type Changes = Omit<Commit, "jobId" | "token" | "id" | "previousId">;

export function journalAppend(
  journal: Journal,
  records: readonly string[],
  keep: number = KEPT_RECORDS[journal],
): JournalAppend {
  return { journal, records, keep };
}

/**
 * The changes of all transitions since the last commit. Entries are encoded only when the draft is
 * closed, so what changes often is written once, and what comes and goes in between is never written.
 */
export class Draft {
  ackInboxThrough: number | undefined;
  withdrawRuns: RunSelection | undefined;
  stopRuns: "all" | string[] | undefined;
  #weight = 0;
  readonly #entries = new Map<string, (() => object) | undefined>();
  readonly #createdKeys = new Set<string>();
  readonly #events: string[] = [];
  readonly #deadLetters: string[] = [];
  readonly #endedRuns: string[] = [];
  readonly #requestedRuns: RunRequest[] = [];

  get weight(): number {
    return this.#weight;
  }

  get isEmpty(): boolean {
    return this.#weight === 0 && (this.ackInboxThrough ?? this.withdrawRuns ?? this.stopRuns) === undefined;
  }

  get isFull(): boolean {
    return this.#weight >= COMMIT_WEIGHT;
  }

  weigh(text: string): void {
    this.#weight += 1 + text.length / CHARS_PER_WEIGHT;
  }

  /** For a key that has never been stored. */
  create(key: string, toRecord: () => object): void {
    this.#createdKeys.add(key);
    this.put(key, toRecord);
  }

  put(key: string, toRecord: () => object): void {
    if (!this.#entries.has(key)) this.#weight += 1;
    this.#entries.set(key, toRecord);
  }

  remove(key: string): void {
    if (this.#createdKeys.delete(key)) this.#entries.delete(key);
    else this.#entries.set(key, undefined);
    this.#weight += 1;
  }

  addEvent(event: object): void {
    this.#addLine(this.#events, event);
  }

  addDeadLetter(letter: object): void {
    this.#addLine(this.#deadLetters, letter);
  }

  requestRun(run: RunRequest): void {
    this.#requestedRuns.push(run);
    this.weigh(run.payload);
  }

  stopRun(runId: string): void {
    this.stopRuns ??= [];
    if (this.stopRuns !== "all") this.stopRuns.push(runId);
  }

  endRun(runId: string): void {
    this.#endedRuns.push(runId);
    this.#weight += 1;
  }

  close(jobType: Plan["jobType"]): Changes {
    const journals = [
      journalAppend("events", this.#events, jobType === "batch" ? undefined : KEPT_EVENTS_OF_A_SERVICE),
      journalAppend("dead_letters", this.#deadLetters),
    ];
    return {
      ackInboxThrough: this.ackInboxThrough,
      entries: Array.from(this.#entries, ([key, toRecord]) => [key, toRecord && stringifyJson(toRecord())]),
      journals: journals.filter(({ records }) => records.length > 0),
      endRuns: this.#endedRuns,
      enqueueRuns: this.#requestedRuns,
      withdrawRuns: this.withdrawRuns,
      stopRuns: this.stopRuns,
    };
  }

  #addLine(lines: string[], record: object): void {
    // An embedded body may be indented. In JSON a line feed is only ever white space.
    const line = stringifyJson(record).replaceAll("\n", " ");
    lines.push(line);
    this.weigh(line);
  }
}
