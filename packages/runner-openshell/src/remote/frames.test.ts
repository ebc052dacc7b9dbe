import fc from "fast-check";
import { expect, it } from "vitest";
import { FrameReader } from "./frames.js";

it("reads the same frames however they are cut, whatever they and the noise round them hold", () => {
  const bytes = fc.oneof(
    fc.uint8Array({ minLength: 1 }).map((array) => Buffer.from(array)),
    fc.constant(Buffer.from("\ntoken ended 9\n")),
  );
  const frames = fc.array(fc.tuple(fc.constantFrom("out", "err"), bytes));
  fc.assert(
    fc.property(fc.string(), frames, fc.integer({ min: 1, max: 50 }), (noise, sent, chunkBytes) => {
      const parts = sent.flatMap(([stream, body]) => [
        Buffer.from(`\ntoken ${stream} ${body.length}\n`),
        body,
      ]);
      const whole = Buffer.concat([
        Buffer.from(`profile ${noise}`),
        ...parts,
        Buffer.from("\ntoken ended 3 outputs\n"),
      ]);
      const [received, notices] = [{ stdout: "", stderr: "" }, []];
      const add = (stream, part) => {
        received[stream] += part.toString("hex");
      };
      const reader = new FrameReader("token", add, (notice) => notices.push(notice));
      for (let at = 0; at < whole.length; at += chunkBytes) reader.write(whole.subarray(at, at + chunkBytes));
      const all = (name) =>
        sent.map(([stream, body]) => (stream === name ? body.toString("hex") : "")).join("");
      expect([received, notices]).toEqual([
        { stdout: all("out"), stderr: all("err") },
        [{ kind: "ended", exitCode: 3, hasOutputs: true }],
      ]);
    }),
  );
});
