import {
  type Client,
  type DeadLetter,
  type HistoryPage,
  type HistoryQuery,
  type JobEvent,
  type LogChunk,
  retrying,
} from "@mn/client";
import { stringifyJson } from "@mn/envelope";
import { withConnection } from "../connection.js";
import { explainLoss, patienceOf, type ReconnectFlag } from "../outages.js";
import type { JsonFlag } from "../terminal/format.js";
import { LogLines } from "../terminal/log-lines.js";
import { hasReader, note, print } from "../terminal/output.js";

const FOLLOW_WAIT_MS = 10_000;

interface HistoryFlags extends JsonFlag, ReconnectFlag {
  readonly follow?: boolean;
  readonly after?: number;
}

/** Turns a history into lines of output, a page at a time. */
interface Renderer<Item> {
  lines(items: readonly Item[]): string[];
  end(): string[];
}

export function events(jobId: string, flags: HistoryFlags): Promise<void> {
  const format = flags.json ? stringifyJson : formatEvent;
  if (!flags.follow) {
    return printHistory(
      jobId,
      (client, query) => client.events(jobId, query),
      eachAs<JobEvent>(format),
      flags,
    );
  }
  return withHistory(jobId, flags, async (client) => {
    for await (const update of client.followEvents(jobId, { after: flags.after, ...patienceOf(flags) })) {
      if (update.kind === "gap") noteGap(update.missed);
      else await print(format(update.event));
      if (!hasReader()) return;
    }
  });
}

export function logs(
  jobId: string,
  agentId: string | undefined,
  flags: HistoryFlags & { readonly attempt?: number },
): Promise<void> {
  const asJson = flags.follow ? eachAs<LogChunk>(stringifyJson) : asJsonArray<LogChunk>();
  return printHistory(
    jobId,
    (client, query) => client.logs(jobId, { ...query, agent_id: agentId, attempt: flags.attempt }),
    flags.json ? asJson : new LogLines(),
    flags,
  );
}

export function deadLetters(jobId: string, flags: JsonFlag): Promise<void> {
  const renderer = flags.json ? asJsonArray<DeadLetter>() : eachAs(formatDeadLetter);
  return printHistory(jobId, (client, query) => client.deadLetters(jobId, query), renderer, flags);
}

function withHistory(
  jobId: string,
  { follow }: HistoryFlags,
  use: (client: Client) => Promise<void>,
): Promise<void> {
  return withConnection(async (connection) => {
    if (!follow) return use(connection.client);
    // A node that was never reached is reported at once, since its address is likely to be wrong.
    const job = await connection.client.summary(jobId);
    try {
      await use(connection.client);
    } catch (error) {
      throw await explainLoss(error, connection, job);
    }
  });
}

function noteGap(missed: number): void {
  note(`${missed} older records are no longer kept.`);
}

function printHistory<Item>(
  jobId: string,
  read: (client: Client, query: HistoryQuery) => Promise<HistoryPage<Item>>,
  renderer: Renderer<Item>,
  flags: HistoryFlags,
): Promise<void> {
  const { follow, json } = flags;
  return withHistory(jobId, flags, async (client) => {
    let after = flags.after ?? 0;
    let count = 0;
    for (let isMore = true; isMore && hasReader(); ) {
      const page = await (follow
        ? retrying(() => read(client, { after, wait_ms: FOLLOW_WAIT_MS }), patienceOf(flags))
        : read(client, { after }));
      if (page.missed > 0) noteGap(page.missed);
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
