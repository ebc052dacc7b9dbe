import { expect, test } from "vitest";
import { compileManifest } from "../compile/compile.js";
import { MAX_PAYLOAD_BYTES, MAX_PAYLOAD_FILES } from "../limits.js";
import { executorJob, outline, thrownProblems } from "../testing/manifests.js";
import { checkPayloads } from "./check.js";
import type { PayloadFile } from "./worker-files.js";

const file = (path: string, sizeBytes = 0): PayloadFile => ({
  path,
  executable: false,
  bytes: new Uint8Array(sizeBytes),
});

function check(uploads: readonly unknown[], files: readonly PayloadFile[]): string[] {
  const { plan } = compileManifest(executorJob({ uploads }));
  return outline(thrownProblems(() => checkPayloads(plan, files)));
}

test("files, folders and the whole of payloads/ are covered", () => {
  expect(
    check(
      ["a.py", "lib/deep", "."],
      ["a.py", "lib/deep/x/y", "__proto__", "..a"].map((path) => file(path)),
    ),
  ).toEqual([]);
});

test("a shared prefix covers nothing, and neither does an empty list", () => {
  expect(check(["lib"], [file("library/x")])).toEqual(["missing_payload $.nodes[0].config"]);
  expect(check(["."], [])).toEqual(["missing_payload $.nodes[0].config"]);
});

test.each([
  "",
  ".",
  "..",
  "../x",
  "a/../../x",
  "/x",
  "C:/x",
  "a//b",
  "./a",
  "a/",
  "a/../b",
  "a\\b",
  "a\0",
  "\ud800",
  "x".repeat(256),
])("the path %j is refused", (path) => {
  expect(check([], [file(path)])).toEqual(["invalid_payload_path payloads[0].path"]);
});

test("duplicates, clashes and malformed entries are refused together", () => {
  const malformed = { path: "z", executable: false, bytes: "text" };
  expect(check([], [file("a/b"), file("a/b/c/d"), file("x"), file("x"), malformed])).toEqual([
    "invalid_payload_path payloads[3].path",
    "invalid_value payloads[4].bytes",
    "invalid_payload_path payloads[0].path",
  ]);
});

test("a file cannot take the place of the workspace", () => {
  expect(check([{ source: "a", target: "." }], [file("a")])).toEqual(["invalid_path $.nodes[0].config"]);
});

test("bytes and files are limited", () => {
  const largest = file("a", MAX_PAYLOAD_BYTES);
  expect(check([], [largest])).toEqual([]);
  expect(check([], [largest, file("b", 1)])).toEqual(["limit_exceeded payloads"]);
  const paths = Array.from({ length: MAX_PAYLOAD_FILES }, (_, index) => `w/${index}`);
  const files = paths.map((path) => file(path));
  expect(check(paths, files)).toEqual([]);
  expect(check([], [...files, file("more")])).toEqual(["limit_exceeded payloads"]);
});
