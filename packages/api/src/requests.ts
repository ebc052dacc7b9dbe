import { isJsonObject, type JsonObject, JsonSyntaxError, type JsonValue, parseJson } from "@mn/envelope";
import { JOB_STATUSES, type Submission } from "@mn/runtime";
import * as z from "zod";
import { InvalidRequest } from "./errors.js";

/** Holds the largest bundle, as base64. */
export const MAX_REQUEST_BYTES = 256 * 1024 * 1024;
const MAX_WAIT_MS = 60_000;

const count = (min: number, max: number): z.ZodType<number, string> =>
  z.string().regex(/^\d+$/, "expected a whole number").transform(Number).pipe(z.number().min(min).max(max));

export const waitQuery = z.strictObject({ wait_ms: count(0, MAX_WAIT_MS).optional() });

export const listQuery = z.strictObject({
  status: z.enum(JOB_STATUSES).optional(),
  limit: count(1, 1000).optional(),
  cursor: z.string().max(200).optional(),
});

export const historyQuery = waitQuery.extend({
  after: count(0, Number.MAX_SAFE_INTEGER).optional(),
  limit: count(1, 10_000).optional(),
});

export const logQuery = historyQuery.extend({
  agent_id: z.string().optional(),
  attempt: count(1, Number.MAX_SAFE_INTEGER).optional(),
});

export const approvalQuery = z.strictObject({ job_id: z.string().optional() });

export const retryRequest = z.strictObject({ from: z.string().optional() });

export const answerRequest = z.strictObject({
  by: z.string().max(256).optional(),
  comment: z.string().max(10_000).optional(),
});

const submitRequest = z.strictObject({
  manifest: z.custom<JsonValue>(),
  payloads: z
    .array(z.strictObject({ path: z.string(), base64: z.base64(), executable: z.boolean().default(false) }))
    .optional(),
  config: z.custom<JsonObject>(isJsonObject, "expected an object").optional(),
  env: z.record(z.string(), z.string().optional()).optional(),
  input: z.custom<JsonValue>().optional(),
  runner: z.enum(["host", "bubblewrap", "openshell"]).optional(),
  idempotency_key: z.string().min(1).max(256).optional(),
  detached: z.boolean().optional(),
});

export type SubmitRequest = z.input<typeof submitRequest>;

/** The body of `POST /jobs` is a `SubmitRequest`, or just a manifest. */
export function toSubmission(body: JsonValue): Submission {
  const isWrapped = isJsonObject(body) && "manifest" in body && !("graph_id" in body || "apiVersion" in body);
  if (!isWrapped) return { manifest: body };
  const { payloads, idempotency_key, ...fields } = validate(submitRequest, body, "body");
  return {
    ...fields,
    idempotencyKey: idempotency_key,
    payloads: payloads?.map(({ base64, ...file }) => ({ ...file, bytes: Buffer.from(base64, "base64") })),
  };
}

export function validate<T>(schema: z.ZodType<T>, value: unknown, part: "query" | "body"): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues
    .slice(0, 10)
    .map(({ path, message }) => `${[part, ...path].join(".")}: ${message}`);
  throw new InvalidRequest(faults.join("; "));
}

export function parseBody(bytes: ArrayBuffer): JsonValue {
  try {
    return parseJson(new TextDecoder("utf-8", { fatal: true }).decode(bytes), { verbatim: true });
  } catch (error) {
    const reason = error instanceof JsonSyntaxError ? `JSON: ${error.message}` : "UTF-8";
    throw new InvalidRequest(`The request body is not ${reason}.`);
  }
}

export function optionalBody<T>(schema: z.ZodType<T>, bytes: ArrayBuffer): T {
  return validate(schema, bytes.byteLength === 0 ? {} : parseBody(bytes), "body");
}
