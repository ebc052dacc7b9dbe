import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createRuntime } from "@mn/runtime";
import { sqliteStore } from "@mn/store-sqlite";
import { describe, expect, it, onTestFinished } from "vitest";
import { createApi } from "./index.js";
import { MAX_REQUEST_BYTES } from "./requests.js";

const manifestOf = (node) => ({
  manifest_version: "1.0",
  graph_id: "g",
  entrypoints: ["a"],
  nodes: [{ node_id: "a", ...node }],
});
const sink = manifestOf({ agent_type: "aggregator", config: { complete_on_message: true } });
const script = manifestOf({
  agent_type: "executor",
  config: { runner: "host", upload_path: "run.sh", command: ["./run.sh"] },
});

async function startApi(options = {}) {
  const runtime = await createRuntime({ store: sqliteStore(), ...options });
  onTestFinished(() => runtime.close());
  const api = createApi(runtime, { token: "secret" });
  const call = async (method, path, body, headers = { authorization: "Bearer secret" }) => {
    const init = { method, headers, body: typeof body === "object" ? JSON.stringify(body) : body };
    const response = await api.fetch(new Request(`http://localhost/api/v1${path}`, init));
    const text = await response.text();
    return { status: response.status, text, json: JSON.parse(text) };
  };
  const run = async (body) =>
    call("GET", `/jobs/${(await call("POST", "/jobs", body)).json.job_id}?wait_ms=60000`);
  return { call, run };
}

describe("the API", () => {
  it("needs the token everywhere but on the health route", async () => {
    const { call } = await startApi();
    expect((await call("GET", "/health", undefined, {})).json.status).toBe("ok");
    for (const headers of [{}, { authorization: "Bearer secre" }, { authorization: "secret" }]) {
      for (const path of ["/jobs", "/nodes", "/no-such-route"]) {
        expect(await call("GET", path, undefined, headers)).toMatchObject({
          status: 401,
          json: { error: { code: "unauthorized" } },
        });
      }
    }
  });

  it("runs a bare manifest, and keeps every digit of its input", async () => {
    const { run } = await startApi();
    const body = '{"id":9007199254740993,"p":0.2345678901234568}';
    const { text } = await run(
      JSON.stringify({ ...sink, initial_inputs: { a: ["BODY"] } }).replace('"BODY"', body),
    );
    expect(text).toContain(`"last_message":${body}`);
  });

  it("runs a manifest with uploaded payloads", async () => {
    const { run } = await startApi();
    const payloads = [{ path: "run.sh", executable: true, base64: btoa('#!/bin/sh\ncat "$MN_INPUT_FILE"') }];
    expect((await run({ manifest: script, payloads, input: [1] })).json.result.output.output).toEqual([1]);
  });

  it("finds a bare manifest's payloads under the payloads root, and refuses it without one", async () => {
    const payloadsRoot = join(mkdtempSync(join(tmpdir(), "mn-api-test-")), "payloads");
    onTestFinished(() => rmSync(join(payloadsRoot, ".."), { recursive: true }));
    mkdirSync(payloadsRoot);
    writeFileSync(join(payloadsRoot, "run.sh"), "#!/bin/sh\necho 7", { mode: 0o755 });
    expect((await (await startApi({ payloadsRoot })).run(script)).json.result.output.output).toBe(7);
    expect(await (await startApi()).call("POST", "/jobs", script)).toMatchObject({
      status: 400,
      json: { error: { code: "invalid_bundle", problems: [{ message: expect.stringContaining("run.sh") }] } },
    });
  });

  it.each([
    ["POST", "/jobs", "{nope", 400, "invalid_request", "line 1, column 2"],
    ["POST", "/jobs", { manifest: sink, runer: "host" }, 400, "invalid_request", "runer"],
    [
      "POST",
      "/jobs",
      { manifest: sink, payloads: [{ path: "../x", base64: "" }] },
      400,
      "invalid_bundle",
      "../x",
    ],
    ["POST", "/jobs", [], 400, "invalid_bundle", "$"],
    ["GET", "/jobs?limit=0", undefined, 400, "invalid_request", "query.limit"],
    ["GET", "/jobs?status=done", undefined, 400, "invalid_request", "query.status"],
    ["GET", "/jobs/nope/events", undefined, 404, "job_not_found", "nope"],
    ["POST", "/jobs/nope/cancel", undefined, 404, "job_not_found", "nope"],
    ["PUT", "/jobs", undefined, 404, "route_not_found", "PUT"],
  ])("answers %s %s %j with %i %s", async (method, path, body, status, code, cause) => {
    const { call } = await startApi();
    expect(await call(method, path, body)).toMatchObject({
      status,
      json: { error: { code, message: expect.stringContaining(cause), hint: expect.any(String) } },
    });
  });

  it("refuses a request that declares more than the limit", async () => {
    const { call } = await startApi();
    const headers = { authorization: "Bearer secret", "content-length": String(MAX_REQUEST_BYTES + 1) };
    expect((await call("POST", "/jobs", sink, headers)).status).toBe(413);
  });
});
