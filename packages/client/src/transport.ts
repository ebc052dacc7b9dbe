import type { Api } from "@mn/api";
import { ClientError } from "./errors.js";

export interface Call {
  readonly method: "GET" | "POST" | "DELETE";
  /** From `/api/v1` on, with its query. */
  readonly path: string;
  readonly headers: Record<string, string>;
  readonly body: string | undefined;
  readonly signal: AbortSignal | undefined;
}

export type Transport = (call: Call) => Promise<{ readonly status: number; readonly text: string }>;

/** Longer than any wait that the API makes. */
const REPLY_TIMEOUT_MS = 120_000;

export function httpTransport(baseUrl: string): Transport {
  const base = new URL(baseUrl);
  const root = base.origin + base.pathname.replace(/\/+$/, "").replace(/\/api\/v1$/, "");
  return async ({ path, ...call }) => {
    // Loading undici takes longer than a whole command that works in process.
    const { request } = await import("undici");
    try {
      const response = await request(root + path, { ...call, headersTimeout: REPLY_TIMEOUT_MS });
      return { status: response.statusCode, text: await response.body.text() };
    } catch (cause) {
      call.signal?.throwIfAborted();
      const reason = cause instanceof Error ? cause.message || String(Object(cause).code) : String(cause);
      throw new ClientError(
        {
          code: "node_unreachable",
          message: `The node at ${root} did not answer: ${reason}`,
          hint: "Check the address, and that the node is running. Its jobs are stored, and go on when it is back.",
        },
        { cause },
      );
    }
  };
}

export function inProcessTransport(api: Api): Transport {
  return async ({ path, ...call }) => {
    const response = await api.fetch(new Request(`http://localhost${path}`, call));
    call.signal?.throwIfAborted();
    return { status: response.status, text: await response.text() };
  };
}
