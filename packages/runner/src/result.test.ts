import { describe, expect, it } from "vitest";
import { MAX_RESULT_EVENTS, MAX_RESULT_MESSAGES } from "./limits.js";
import { parseWorkerResult, WorkerResultError } from "./result.js";

const NOTHING = { events: [], messages: [] };

describe("parseWorkerResult", () => {
  it.each([
    '{"count":3}',
    '[{"complete_job":true}]',
    '"complete_job"',
    '{"inner":{"complete_job":true}}',
    '{"complete_job":false,"complete_step":null,"next_state":null,"emit_messages":null}',
    '{"events":7}',
    '{"events":["login",{"type":"t"},{"payload":{}}]}',
    '{"outputs":{},"artifacts":[],"metrics":{}}',
  ])("finds no command in %s", (json) => {
    expect(parseWorkerResult(json)).toEqual(NOTHING);
  });

  it("keeps every digit and spelling", () => {
    const json = '{"id":9007199254740993,"p":1.0}';
    const text = `{"next_state":${json},"complete_step":${json},"emit_messages":[{"type":"t","to":"a","payload":${json}}]}`;
    expect(parseWorkerResult(text)).toEqual({
      events: [],
      messages: [{ type: "t", to: "a", body: { json } }],
      nextStateJson: json,
      completeStep: { json },
    });
  });

  it.each([
    ['{"complete_job":{"n":1}}', { json: '{"n":1}' }],
    ['{"complete_job":0}', { json: "0" }],
    ['{"complete_job?":true}', "default_body"],
    ['{"complete_job":false,"complete_run":true,"complete_step":true}', "default_body"],
    ['{"\\u0063omplete_run":[]}', { json: "[]" }],
  ])("completes the job for %s", (json, completion) => {
    expect(parseWorkerResult(json).completeJob).toEqual(completion);
  });

  it("reads events and a structured result", () => {
    const structured = { outputs: { a: 1 }, artifacts: [], metrics: {}, status: "ok" };
    const events = [{ type: "t", payload: { n: 1 } }];
    expect(parseWorkerResult(JSON.stringify({ ...structured, events }))).toEqual({
      ...NOTHING,
      events,
      structured,
    });
  });

  it.each([
    ['{"emit_messages":{}}', "emit_messages: must be a list"],
    ['{"emit_messages":[{"type":"a"},{"type":"b"},{"body":1}]}', "emit_messages[2].type: is missing"],
    ['{"emit_messages":[{"type":"a","stream":{"seq":"x"}}]}', "emit_messages[0].stream.seq: "],
    ['{"emit_messages":[5]}', "emit_messages[0]: "],
    ['{"events":', "result: is not JSON"],
    [`{"next_state":${"[".repeat(50_000)}${"]".repeat(50_000)}}`, "levels deep"],
  ])("names the fault (%#)", (json, message) => {
    expect(() => parseWorkerResult(json)).toThrow(WorkerResultError);
    expect(() => parseWorkerResult(json)).toThrow(message);
  });

  it.each([
    ["events", "events", MAX_RESULT_EVENTS],
    ["emit_messages", "messages", MAX_RESULT_MESSAGES],
  ] as const)("accepts %s up to the limit", (key, field, limit) => {
    const withCount = (count: number): string =>
      JSON.stringify({ [key]: Array(count).fill({ type: "t", payload: {} }) });
    expect(parseWorkerResult(withCount(limit))[field]).toHaveLength(limit);
    expect(() => parseWorkerResult(withCount(limit + 1))).toThrow(`the limit is ${limit}`);
  });
});
