import { type Envelope, SPEC_VERSION, type StreamFrame } from "@mn/envelope";
import type { DeadLetter, HistoryPage, JobEvent, LogChunk, OutsideMessage } from "@mn/runtime";
import * as z from "zod";
import { anyJson, count, flag, jsonObject, listOf, type ShapeOf, text, time } from "./fields.js";

export function pageOf<Item>(item: z.ZodType<Item>): z.ZodType<HistoryPage<Item>> {
  return z.object({
    items: listOf(item),
    next_after: count,
    missed: count,
    has_more: flag,
    job_ended: flag,
  } satisfies ShapeOf<HistoryPage<Item>>);
}

export const jobEvent: z.ZodType<JobEvent> = z
  .object({
    seq: count,
    job_id: text,
    type: text,
    timestamp: time,
    agent_id: text.optional(),
    payload: jsonObject.optional(),
    source: z.literal("worker").optional(),
  })
  .catchall(anyJson);

export const logChunk = z.object({
  seq: count,
  timestamp: time,
  agent_id: text,
  run_id: text,
  attempt: count,
  stream: z.enum(["stdout", "stderr"]),
  text,
} satisfies ShapeOf<LogChunk>);

const contentEncoding = z.enum(["identity", "gzip"]);

const envelope = z.object({
  spec_version: z.literal(SPEC_VERSION),
  message_id: text,
  job_id: text,
  from: text,
  to: text,
  type: text,
  class: text,
  timestamp: count.describe("Milliseconds since the Unix epoch"),
  correlation_id: text,
  causation_id: text.nullable(),
  attempt: count,
  priority: z.int(),
  content_type: text,
  content_encoding: contentEncoding,
} satisfies ShapeOf<Envelope>);

const streamFrame = z.object({
  stream_id: text.optional(),
  seq: count.optional(),
  open: flag.optional(),
  close: flag.optional(),
  eof: flag.optional(),
} satisfies ShapeOf<StreamFrame>);

export const deadLetter = z.object({
  seq: count,
  timestamp: time,
  reason: z.enum([
    "no_route",
    "unknown_agent",
    "worker_failed",
    "never_emitted",
    "never_awaited",
    "job_ended",
  ]),
  detail: text,
  message: z.object({
    envelope,
    headers: jsonObject,
    body: anyJson,
    body_base64: text.optional(),
    artifacts: listOf(anyJson),
    stream: streamFrame.nullable(),
  } satisfies ShapeOf<DeadLetter["message"]>),
} satisfies ShapeOf<DeadLetter>);

/** The runtime validates a message itself, by the same rules as those that workers emit. */
export const outsideMessage = z.object({
  to: text,
  type: text.optional(),
  class: text.optional(),
  priority: z.int().optional(),
  body: anyJson.optional(),
  body_base64: text.optional(),
  content_type: text.optional(),
  content_encoding: contentEncoding.optional(),
  correlation_id: text.optional(),
  causation_id: text.optional(),
  headers: jsonObject.optional(),
  artifacts: listOf(anyJson).optional(),
  stream: streamFrame.nullable().optional(),
} satisfies ShapeOf<OutsideMessage>);
