import type { InboxItem, JobData, JournalRecord, StoreService } from "@mn/store";
import * as Effect from "effect/Effect";
import { chunksOf, toCount, toLimit } from "./arguments.js";
import { unpackBundle } from "./bundles.js";
import type { Reply } from "./reply.js";
import type { Op, Server } from "./server.js";

const MAX_DIGESTS_PER_COMMAND = 1000;

type JobDataReads = Pick<
  StoreService,
  | "readSpec"
  | "readEntry"
  | "readText"
  | "loadJob"
  | "readJournal"
  | "readInbox"
  | "readBundle"
  | "filterUnreferencedBlobs"
>;

export function makeJobDataReads(server: Server): JobDataReads {
  const { keyPrefix } = server.settings;
  const readValue = (jobId: string, part: string, field?: string): Op<string | undefined> =>
    server.run({
      script: "readValue",
      access: "read",
      args: (args) => args.text(jobId, part).optional(field),
      read: (reply) => reply.optionalText(),
    });
  const unreferencedOf = (digests: string[]): Op<string[]> =>
    server.command(async (client) => {
      const userCounts = await client.hmget(`${keyPrefix}blob-users`, ...digests);
      return digests.filter((_, index) => userCounts[index] === null);
    });
  return {
    readSpec: (jobId) => readValue(jobId, "spec"),
    readEntry: (jobId, key) => readValue(jobId, "entries", key),
    readText: (jobId, name) => readValue(jobId, `text:${name}`),
    loadJob: (jobId) =>
      server.run({ script: "loadJob", access: "read", args: (args) => args.text(jobId), read: readJobData }),
    readJournal: (jobId, journal, afterSeq, limit) =>
      server.run({
        script: "readJournal",
        access: "read",
        args: (args) => args.text(jobId, journal).number(toCount(afterSeq)).number(toLimit(limit)),
        read: (reply) =>
          reply
            .rest(readChunk)
            .flat()
            .filter(({ seq }) => seq > afterSeq)
            .slice(0, toLimit(limit)),
      }),
    readInbox: (jobId, afterSeq, limit) =>
      server.run({
        script: "readInbox",
        access: "read",
        args: (args) => args.text(jobId).number(toCount(afterSeq)).number(toLimit(limit)),
        read: (reply) => reply.rest(readInboxItem),
      }),
    readBundle: (digest) =>
      server.command(async (client) => {
        const packed = await client.getBuffer(`${keyPrefix}bundle:${digest}`);
        return packed === null ? undefined : unpackBundle(packed);
      }),
    filterUnreferencedBlobs: (digests) =>
      Effect.map(Effect.forEach(chunksOf(digests, MAX_DIGESTS_PER_COMMAND), unreferencedOf), (lists) =>
        lists.flat(),
      ),
  };
}

function readJobData(reply: Reply): JobData | undefined {
  if (reply.isAtEnd) return undefined;
  const readMap = (): Map<string, string> => new Map(reply.nested().rest((row) => [row.text(), row.text()]));
  return { lastCommitId: reply.text(), entries: readMap(), texts: readMap() };
}

function readChunk(row: Reply): JournalRecord[] {
  const [lastSeq, records] = [row.number(), row.text().split("\n")];
  return records.map((record, index) => ({ seq: lastSeq - records.length + index + 1, record }));
}

function readInboxItem(row: Reply): InboxItem {
  const [seq, kind] = [row.number(), row.oneOf("posted", "run_withdrawn", "run_lost")];
  const [content, nodeName] = [row.text(), row.text()];
  if (kind === "posted") return { seq, kind, payload: content };
  return kind === "run_lost" ? { seq, kind, runId: content, nodeName } : { seq, kind, runId: content };
}
