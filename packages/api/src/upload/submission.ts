import { isJsonObject, type JsonValue } from "@mn/envelope";
import type { Problem, Submission } from "@mn/runtime";
import type { HonoRequest } from "hono";
import { InvalidRequest } from "../errors.js";
import { type ArchiveQuery, parseBody, submitRequest, validate } from "../requests.js";
import { isGzip, isTar } from "./formats.js";

export interface Upload {
  readonly submission: Submission;
  /** Of an archive. They include some that need the whole folder, such as a file that nothing uploads. */
  readonly warnings?: readonly Problem[];
}

/** The body's first bytes decide what it is, since curl labels every body as a form. */
export async function readSubmission(request: HonoRequest, query: ArchiveQuery): Promise<Upload> {
  const bytes = Buffer.from(await request.arrayBuffer());
  if (!isGzip(bytes) && !isTar(bytes)) {
    const [name] = Object.keys(query);
    if (name !== undefined) {
      throw new InvalidRequest(
        `query.${name} goes only with a tar archive. With JSON, options are in the body.`,
      );
    }
    return { submission: fromJson(parseBody(bytes)) };
  }
  const { set, runner, force } = query;
  const input = query.input === undefined ? undefined : parseBody(Buffer.from(query.input), "query.input");
  const { loadArchive } = await import("./load-archive.js");
  const { manifest, config, env, payloads, warnings } = await loadArchive(bytes, { input, set, runner });
  return { submission: { manifest, config, env, payloads, input, runner, force }, warnings };
}

/** `body` is a `SubmitRequest`, or just a manifest. */
function fromJson(body: JsonValue): Submission {
  const isWrapped = isJsonObject(body) && "manifest" in body && !("graph_id" in body || "apiVersion" in body);
  if (!isWrapped) return { manifest: body };
  const { payloads, idempotency_key, ...fields } = validate(submitRequest, body, "body");
  return {
    ...fields,
    idempotencyKey: idempotency_key,
    payloads: payloads?.map(({ base64, ...file }) => ({ ...file, bytes: Buffer.from(base64, "base64") })),
  };
}
