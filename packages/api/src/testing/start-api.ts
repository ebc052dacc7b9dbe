import { createRuntime } from "@mn/runtime";
import { sqliteStore } from "@mn/store-sqlite";
import { onTestFinished } from "vitest";
import { createApi } from "../index.js";

export const AUTHORIZED = { authorization: "Bearer secret" };

/** `wrap` may replace methods of the real runtime, to watch them or to make them fail. */
export async function startApi({ wrap = () => ({}), keepAliveMs, ...options } = {}) {
  const runtime = await createRuntime({ store: sqliteStore(), ...options });
  onTestFinished(() => runtime.close());
  const api = createApi(
    { ...runtime, ...wrap(runtime) },
    { token: "secret", instanceId: "one", keepAliveMs },
  );
  const send = (method, path, given, headers = AUTHORIZED) => {
    const body = typeof given === "object" && !Buffer.isBuffer(given) ? JSON.stringify(given) : given;
    return api.fetch(new Request(`http://localhost/api/v1${path}`, { method, headers, body }));
  };
  const call = async (...request) => {
    const response = await send(...request);
    const text = await response.text();
    return { status: response.status, text, json: JSON.parse(text) };
  };
  const run = async (body, query = "") =>
    call("GET", `/jobs/${(await call("POST", `/jobs${query}`, body)).json.job_id}?wait_ms=60000`);
  return { runtime, api, send, call, run };
}
