/* One look at the condition that a sensor waits for. */
import { stat } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { JsonSyntaxError, type JsonValue, parseJson, stringifyJson } from "@mn/envelope";
import type { ProbePlan } from "@mn/manifest";
import type { RunObserver, RunOutcome } from "@mn/runner";
import * as Effect from "effect/Effect";
import type { ProbeFinding, RunOrder } from "../engine/records.js";
import { messageOf } from "../errors.js";
import { randomId } from "../ids.js";
import { MAX_PROBE_BODY_BYTES } from "../limits.js";
import { type ExecutionHost, executeRun, fetchInputs } from "./execute-run.js";
import { RunClock } from "./run-clock.js";

type Look = Effect.Effect<ProbeFinding, unknown>;

const MAX_REASON_CHARS = 200;

/** A command may be tried thousands of times, so only its last words are kept, as the reason to wait on. */
const DEAF: RunObserver = { log: () => {}, event: () => {}, beacon: () => {} };

/** `order` is for a command. Whatever goes wrong only means that the condition does not hold yet. */
export function probe(
  host: ExecutionHost,
  jobId: string,
  plan: ProbePlan,
  order: RunOrder | undefined,
): Effect.Effect<ProbeFinding> {
  const timed = (look: (time: RunClock) => Look): Look =>
    Effect.suspend(() => {
      const time = new RunClock(host.clock, host.deadlines);
      const expiry = Effect.callback<ProbeFinding>((resume) => {
        time.setLimit(plan.probeTimeoutMs, () =>
          resume(Effect.succeed(notMet(`no answer within ${plan.probeTimeoutMs} ms`))),
        );
        return Effect.sync(() => time.stop());
      });
      return Effect.raceFirst(look(time), expiry);
    });
  const look =
    order !== undefined
      ? Effect.flatMap(fetchInputs(host, jobId, order), (inputs) =>
          timed((time) => {
            const observer = { ...DEAF, holdClock: () => time.hold() };
            return Effect.map(
              executeRun(host, { id: randomId(), jobId }, order, inputs, observer),
              judgeCommand,
            );
          }),
        )
      : timed(() =>
          Effect.tryPromise({
            try: (signal) => (plan.for === "http" ? askServer(plan, signal) : findFile(plan)),
            catch: (error) => error,
          }),
        );
  return look.pipe(
    Effect.catch((error) => Effect.succeed(notMet(messageOf(error) || String(Object(error).code)))),
    Effect.catchDefect((defect) => Effect.succeed(notMet(messageOf(defect)))),
  );
}

function judgeCommand({ exitCode, error, stderr, stdout, resultJson }: RunOutcome): ProbeFinding {
  if (exitCode === 0 && error === undefined)
    return { isMet: true, outputJson: resultJson ?? JSON.stringify(stdout) };
  const lastLine = stderr.trimEnd().split("\n").at(-1);
  return notMet(error ?? `exit code ${exitCode}${lastLine ? `: ${lastLine}` : ""}`);
}

async function findFile(plan: ProbePlan): Promise<ProbeFinding> {
  if (plan.for !== "file") throw new Error("A command needs a run order");
  const path = plan.path.startsWith("~/") ? join(homedir(), plan.path.slice(2)) : plan.path;
  try {
    const { size, mtime } = await stat(path);
    return {
      isMet: true,
      outputJson: JSON.stringify({ path, size_bytes: size, modified_at: mtime.toISOString() }),
    };
  } catch (error) {
    return notMet(Object(error).code === "ENOENT" ? "it does not exist" : messageOf(error));
  }
}

async function askServer(plan: ProbePlan & { for: "http" }, signal: AbortSignal): Promise<ProbeFinding> {
  // Loading undici is slow, and most jobs never need it.
  const { request } = await import("undici");
  const { statusCode: status, body } = await request(plan.url, {
    headers: plan.headers,
    signal,
    reset: true,
  });
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  for await (const chunk of body) {
    chunks.push(chunk);
    sizeBytes += chunk.length;
    if (sizeBytes > MAX_PROBE_BODY_BYTES) break;
  }
  const text = Buffer.concat(chunks).subarray(0, MAX_PROBE_BODY_BYTES).toString("utf8");
  const isExpected =
    plan.statuses.length > 0 ? plan.statuses.includes(status) : status >= 200 && status < 300;
  if (!isExpected) return notMet(`status ${status}`);
  if (!text.includes(plan.bodyContains ?? "")) return notMet(`status ${status}, without the expected text`);
  return { isMet: true, outputJson: stringifyJson({ status, body: jsonOrText(text) }) };
}

function jsonOrText(text: string): JsonValue {
  try {
    return parseJson(text, { verbatim: true });
  } catch (error) {
    if (error instanceof JsonSyntaxError) return text;
    throw error;
  }
}

function notMet(reason: string): ProbeFinding {
  return { isMet: false, reason: reason.slice(0, MAX_REASON_CHARS) };
}
