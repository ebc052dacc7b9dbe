import type { Runtime } from "@mn/runtime";
import { Hono } from "hono";
import { answerRequest, approvalQuery, optionalBody, validate } from "./requests.js";
import { json } from "./responses.js";

export function approvalRoutes(runtime: Runtime): Hono {
  const routes = new Hono();
  routes.get("/", async ({ req }) =>
    json(await runtime.approvals({ jobId: validate(approvalQuery, req.query(), "query").job_id })),
  );
  for (const answer of ["approve", "reject"] as const) {
    routes.post(`/:id/${answer}`, async ({ req }) =>
      json(await runtime[answer](req.param("id"), optionalBody(answerRequest, await req.arrayBuffer()))),
    );
  }
  return routes;
}
