import * as Effect from "effect/Effect";
import type { Journal } from "../engine/draft.js";
import { decodeEvent } from "../engine/event-codec.js";
import { decodeRecord } from "../engine/records.js";
import type { DeadLetter, HistoryPage, JobEvent, LogChunk } from "../views.js";
import type { JobsContext, Operation, Steps } from "./context.js";
import { readJob } from "./queries.js";

export interface HistoryOptions {
  /** Reads the records after this `seq`. Default 0. */
  readonly after?: number;
  /** How many records to look at. Default 1000, and 20 for dead letters. */
  readonly limit?: number;
  /** While the job has not ended, waits up to this long for a first record. Default 0. */
  readonly waitMs?: number;
}

export interface LogOptions extends HistoryOptions {
  readonly agentId?: string;
  readonly attempt?: number;
}

/** A page ends after the record that takes it past this size. */
const MAX_PAGE_CHARS = 8_000_000;
/** Each may hold a whole message. */
const DEAD_LETTERS_PER_PAGE = 20;

type Numbered = { readonly seq: number };

const readPage = Effect.fnUntraced(function* <Item extends Numbered>(
  context: JobsContext,
  jobId: string,
  journal: Journal,
  { after = 0, limit = 1000 }: HistoryOptions,
): Steps<HistoryPage<Item>> {
  // The job is read first: if it had ended by then, the records that follow are all there are.
  const { ended } = yield* readJob(context, jobId);
  const records = yield* context.store.readJournal(jobId, journal, after, limit + 1);
  const items: Item[] = [];
  let chars = 0;
  for (const { seq, record } of records) {
    if (items.length === limit || chars > MAX_PAGE_CHARS) break;
    items.push({
      seq,
      ...(journal === "events" ? decodeEvent(record) : decodeRecord<object>(record)),
    } as Item);
    chars += record.length;
  }
  return {
    items,
    next_after: items.at(-1)?.seq ?? after,
    missed: (items[0]?.seq ?? after + 1) - after - 1,
    has_more: records.length > items.length,
    job_ended: ended,
  };
});

function awaitPage<Item extends Numbered>(
  context: JobsContext,
  jobId: string,
  journal: Journal,
  options: HistoryOptions,
): Operation<HistoryPage<Item>> {
  const read = readPage<Item>(context, jobId, journal, options);
  if (!options.waitMs) return read;
  const readNews = Effect.map(read, (page) => (page.items.length > 0 || page.job_ended ? page : undefined));
  return Effect.flatMap(context.watcher.until(jobId, options.waitMs, readNews), (page) =>
    page ? Effect.succeed(page) : read,
  );
}

export function readEvents(
  context: JobsContext,
  jobId: string,
  options: HistoryOptions,
): Operation<HistoryPage<JobEvent>> {
  return Effect.map(awaitPage<JobEvent>(context, jobId, "events", options), (page) => ({
    ...page,
    items: page.items.map((event) => ({ ...event, job_id: jobId })),
  }));
}

export function readLogs(
  context: JobsContext,
  jobId: string,
  options: LogOptions,
): Operation<HistoryPage<LogChunk>> {
  const isWanted = ({ agent_id, attempt }: LogChunk): boolean =>
    agent_id === (options.agentId ?? agent_id) && attempt === (options.attempt ?? attempt);
  return Effect.map(awaitPage<LogChunk>(context, jobId, "logs", options), (page) => ({
    ...page,
    items: page.items.filter(isWanted),
  }));
}

export function readDeadLetters(
  context: JobsContext,
  jobId: string,
  options: HistoryOptions,
): Operation<HistoryPage<DeadLetter>> {
  return awaitPage(context, jobId, "dead_letters", {
    ...options,
    limit: options.limit ?? DEAD_LETTERS_PER_PAGE,
  });
}
