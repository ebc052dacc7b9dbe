import type { Client, DeadLetter, HistoryPage, HistoryQuery, JobEvent, LogChunk } from "@mn/client";
import { stringifyJson } from "@mn/envelope";
import { withConnection } from "../connection.js";
import type { JsonFlag } from "../terminal/format.js";
import { LogLines } from "../terminal/log-lines.js";
import { hasReader, note, print } from "../terminal/output.js";

const FOLLOW_WAIT_MS = 10_000;

interface HistoryFlags extends JsonFlag {
  readonly follow?: boolean;
  readonly after?: number;
}

/** Turns a history into lines of output, a page at a time. */
interface Renderer<Item> {
  lines(items: readonly Item[]): string[];
  end(): string[];
}

export function events(jobId: string, flags: HistoryFlags): Promise<void> {
  const renderer = eachAs<JobEvent>(flags.json ? stringifyJson : formatEvent);
  return printHistory((client, query) => client.events(jobId, query), renderer, flags);
}

export function logs(
  jobId: string,
  agentId: string | undefined,
  flags: HistoryFlags & { readonly attempt?: number },
): Promise<void> {
  const asJson = flags.follow ? eachAs<LogChunk>(stringifyJson) : asJsonArray<LogChunk>();
  return printHistory(
    (client, query) => client.logs(jobId, { ...query, agent_id: agentId, attempt: flags.attempt }),
    flags.json ? asJson : new LogLines(),
    flags,
  );
}

export function deadLetters(jobId: string, flags: JsonFlag): Promise<void> {
  const renderer = flags.json ? asJsonArray<DeadLetter>() : eachAs(formatDeadLetter);
  return printHistory((client, query) => client.deadLetters(jobId, query), renderer, flags);
}

function printHistory<Item>(
  read: (client: Client, query: HistoryQuery) => Promise<HistoryPage<Item>>,
  renderer: Renderer<Item>,
  { follow, after = 0, json }: HistoryFlags,
): Promise<void> {
  return withConnection(async ({ client }) => {
    let count = 0;
    for (let isMore = true; isMore && hasReader(); ) {
      const page = await read(client, { after, wait_ms: follow ? FOLLOW_WAIT_MS : undefined });
      if (page.missed > 0) note(`${page.missed} older records are no longer kept.`);
      await printLines(renderer.lines(page.items));
      count += page.items.length;
      after = page.next_after;
      isMore = page.has_more || (follow === true && !page.job_ended);
    }
    await printLines(renderer.end());
    if (count === 0 && !json) note("There is nothing to show.");
  });
}

async function printLines(lines: readonly string[]): Promise<void> {
  if (lines.length > 0) await print(lines.join("\n"));
}

function eachAs<Item>(format: (item: Item) => string): Renderer<Item> {
  return { lines: (items) => items.map((item) => format(item)), end: () => [] };
}

/** One document, without holding all of it in memory. */
function asJsonArray<Item>(): Renderer<Item> {
  let count = 0;
  return {
    lines: (items) => items.map((item) => `${count++ === 0 ? "[" : ","}${stringifyJson(item)}`),
    end: () => [count === 0 ? "[]" : "]"],
  };
}

function formatEvent({
  seq,
  timestamp,
  type,
  agent_id,
  payload,
  job_id: _,
  source: __,
  ...fields
}: JobEvent): string {
  const details = Object.entries({ ...fields, ...payload }).map(
    ([key, value]) => `${key}=${stringifyJson(value)}`,
  );
  return [String(seq).padStart(5), timestamp, type, ...(agent_id ? [`[${agent_id}]`] : []), ...details]
    .join(" ")
    .replaceAll("\n", "\\n");
}

function formatDeadLetter({ timestamp, reason, detail, message }: DeadLetter): string {
  return `${timestamp} ${reason}: ${detail}\n  ${stringifyJson(message.body_base64 ?? message.body)}`;
}
