import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { binaryBody, decodeBody, encodeBody, jsonBody, MAX_BODY_BYTES, readBody } from "./body.js";

const format = (content_type, content_encoding = "identity") => ({ content_type, content_encoding });
const json = format("application/json");
const ndjson = format("application/x-ndjson");
const binary = format("application/octet-stream");
const text = (bytes) => Buffer.from(bytes).toString();

describe("bodies", () => {
  it("writes a string as JSON under a JSON type, and raw under any other", () => {
    expect(text(encodeBody(jsonBody("é\n"), json))).toBe('"é\\n"');
    expect(text(encodeBody(jsonBody("é\n"), format("application/ld+json; charset=utf-8")))).toBe('"é\\n"');
    expect(text(encodeBody(jsonBody("é\n"), binary))).toBe("é\n");
  });

  it("writes a list as NDJSON lines and reads them back as records", () => {
    const body = { json: '[{"n":1.0},{"n":9007199254740993}]' };
    expect(text(encodeBody(body, ndjson))).toBe('{"n":1.0}\n{"n":9007199254740993}\n');
    expect(readBody(body, ndjson)).toEqual([{ n: 1 }, { n: 9007199254740993n }]);
  });

  it("names the NDJSON line that is broken", () => {
    expect(() => readBody(jsonBody("{}\nnope\n"), ndjson)).toThrow(/body\[1\]: is not JSON/);
  });

  it.each([
    [jsonBody({ a: [] }), json],
    [jsonBody('{"a":1}\n'), ndjson],
    [binaryBody(Uint8Array.of(0, 255, 128)), binary],
  ])("round-trips %j through gzip", (body, plain) => {
    const zipped = { ...plain, content_encoding: "gzip" };
    const bytes = encodeBody(body, zipped);
    expect(gunzipSync(bytes)).toEqual(encodeBody(body, plain));
    expect(decodeBody(bytes, zipped)).toEqual(body);
  });

  it("does not compress again what the sender already compressed", () => {
    const body = binaryBody(gzipSync('{"a":1}\n'));
    const zipped = format("application/x-ndjson", "gzip");
    expect(text(gunzipSync(encodeBody(body, zipped)))).toBe('{"a":1}\n');
    expect(readBody(body, zipped)).toEqual([{ a: 1 }]);
  });

  it("refuses broken gzip, and gzip that unpacks past the limit", () => {
    const zipped = format("application/octet-stream", "gzip");
    expect(() => decodeBody(Uint8Array.of(1, 2), zipped)).toThrow("not valid gzip");
    expect(() => decodeBody(gzipSync(Buffer.alloc(MAX_BODY_BYTES + 1)), zipped)).toThrow("unpacks to more");
  });
});
