import type { Abortable, HistoryOptions, Runtime } from "@mn/runtime";
import { type Context, Hono } from "hono";
import type * as z from "zod";
import {
  historyQuery,
  listQuery,
  logQuery,
  optionalBody,
  parseBody,
  retryRequest,
  toSubmission,
  validate,
  waitQuery,
} from "./requests.js";
import { json } from "./responses.js";

export function jobRoutes(runtime: Runtime): Hono {
  const routes = new Hono();
  routes.post("/", async ({ req }) =>
    json(await runtime.submit(toSubmission(parseBody(await req.arrayBuffer()))), 201),
  );
  routes.get("/", async (c) => json(await runtime.list(queryOf(c, listQuery))));
  routes.delete("/", async () => json({ removed: await runtime.clear() }));

  routes.get("/:id", async (c) => {
    const { wait_ms: timeoutMs } = queryOf(c, waitQuery);
    const jobId = c.req.param("id");
    return json(
      await (timeoutMs ? runtime.wait(jobId, { timeoutMs, signal: c.req.raw.signal }) : runtime.get(jobId)),
    );
  });
  routes.delete("/:id", async ({ req }) => {
    await runtime.remove(req.param("id"));
    return json({ removed: [req.param("id")] });
  });

  routes.get("/:id/summary", async (c) => {
    const options = { timeoutMs: queryOf(c, waitQuery).wait_ms, signal: c.req.raw.signal };
    return json(await runtime.summary(c.req.param("id"), options));
  });
  routes.get("/:id/agents", async ({ req }) => json(await runtime.agents(req.param("id"))));
  routes.get("/:id/events", async (c) =>
    json(await runtime.events(c.req.param("id"), historyOptions(c, queryOf(c, historyQuery)))),
  );
  routes.get("/:id/dead-letters", async (c) =>
    json(await runtime.deadLetters(c.req.param("id"), historyOptions(c, queryOf(c, historyQuery)))),
  );
  routes.get("/:id/logs", async (c) => {
    const query = queryOf(c, logQuery);
    const options = { ...historyOptions(c, query), agentId: query.agent_id, attempt: query.attempt };
    return json(await runtime.logs(c.req.param("id"), options));
  });

  routes.post("/:id/messages", async (c) => {
    const options = { waitMs: queryOf(c, waitQuery).wait_ms, signal: c.req.raw.signal };
    return json(await runtime.send(c.req.param("id"), parseBody(await c.req.arrayBuffer()), options), 202);
  });
  for (const order of ["pause", "resume", "cancel"] as const) {
    routes.post(`/:id/${order}`, async ({ req }) => json(await runtime[order](req.param("id"))));
  }
  routes.post("/:id/retry", async ({ req }) =>
    json(await runtime.retry(req.param("id"), optionalBody(retryRequest, await req.arrayBuffer()))),
  );
  return routes;
}

function queryOf<T>(c: Context, schema: z.ZodType<T>): T {
  return validate(schema, c.req.query(), "query");
}

function historyOptions(
  c: Context,
  { after, limit, wait_ms }: z.output<typeof historyQuery>,
): HistoryOptions & Abortable {
  return { after, limit, waitMs: wait_ms, signal: c.req.raw.signal };
}
