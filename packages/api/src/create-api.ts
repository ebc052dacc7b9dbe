import { createHash, timingSafeEqual } from "node:crypto";
import type { Runtime, RuntimeLogger } from "@mn/runtime";
import { Hono, type MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { approvalRoutes } from "./approval-routes.js";
import { describeError } from "./errors.js";
import { jobRoutes } from "./job-routes.js";
import { MAX_REQUEST_BYTES } from "./requests.js";
import { failure, json } from "./responses.js";

export interface ApiOptions {
  /** The bearer token that every route but health needs. */
  readonly token: string;
  /** Shown by the health route, so that a caller can tell this server from another on the same port. */
  readonly instanceId?: string;
  readonly logger?: RuntimeLogger;
}

export interface Health {
  readonly status: "ok";
  readonly instance_id: string | null;
}

export interface Api {
  fetch(request: Request): Response | Promise<Response>;
}

/** The routes under `/api/v1`, as a fetch handler for a server or for a client in the same process. */
export function createApi(runtime: Runtime, { token, instanceId, logger }: ApiOptions): Api {
  const app = new Hono().basePath("/api/v1");
  app.get("/health", () => json({ status: "ok", instance_id: instanceId ?? null } satisfies Health));
  app.use(requireToken(token), limitBody);
  app.route("/jobs", jobRoutes(runtime));
  app.route("/approvals", approvalRoutes(runtime));
  app.get("/nodes", async () => json(await runtime.nodes()));

  app.notFound(({ req }) =>
    failure({
      code: "route_not_found",
      message: `There is no route ${req.method} ${req.path}.`,
      hint: "Routes are under /api/v1, and docs/api.md lists them.",
    }),
  );
  app.onError((error, { req }) => {
    const detail = describeError(error);
    if (detail.code === "internal_error" && !req.raw.signal.aborted) {
      logger?.error({ err: error, method: req.method, path: req.path }, "A request failed");
    }
    return failure(detail);
  });
  return { fetch: (request) => app.fetch(request) };
}

function requireToken(token: string): MiddlewareHandler {
  // Digests have one length, which a comparison in constant time needs.
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  const expected = digest(token);
  return async ({ req }, next) => {
    const [, given] = /^Bearer +(.+)$/i.exec(req.header("authorization") ?? "") ?? [];
    if (given !== undefined && timingSafeEqual(digest(given), expected)) return next();
    return failure({
      code: "unauthorized",
      message: "The API token is missing or wrong.",
      hint: "Send it as `Authorization: Bearer TOKEN`, or set MN_API_TOKEN for mn. A node keeps it in the file `token` in its MN_HOME.",
    });
  };
}

const limitBody = bodyLimit({
  maxSize: MAX_REQUEST_BYTES,
  onError: () =>
    failure({
      code: "request_too_large",
      message: `The request is larger than ${MAX_REQUEST_BYTES} bytes.`,
      hint: "Keep large data out of the bundle, and let the workers fetch it.",
    }),
});
