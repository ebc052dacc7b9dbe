import type { Body } from "@mn/envelope";
import { StoreError, type StoreService } from "@mn/store";
import * as Effect from "effect/Effect";
import { resolveBody } from "./engine/bodies.js";
import type { StoredBody } from "./engine/records.js";

/** Reads a body for someone who has not loaded its job. The runtime's own marks are left off. */
export function fetchBody(
  store: StoreService,
  jobId: string,
  stored: StoredBody,
): Effect.Effect<Body, StoreError> {
  if (!("text" in stored)) return Effect.succeed(unmarked(stored));
  return Effect.flatMap(store.readText(jobId, stored.text), (text) =>
    text === undefined
      ? Effect.fail(
          new StoreError({
            code: "store_corrupt",
            message: `A message body of job ${jobId} is no longer stored.`,
            hint: "The job may have been cleared just now. If not, submit it again.",
          }),
        )
      : Effect.succeed(unmarked(resolveBody(stored, text))),
  );
}

function unmarked(body: Body): Body {
  return "json" in body ? { json: body.json } : { base64: body.base64 };
}
