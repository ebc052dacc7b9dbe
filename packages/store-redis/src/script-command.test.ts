import fc from "fast-check";
import { Command } from "ioredis";
import { expect, it } from "vitest";
import { encodeCommand } from "./script-command.js";

it("encodes any text and any bytes as the driver does", () => {
  const odd = fc.constantFrom("", "\r\n", "é", "\ud800", "\udc00", "x".repeat(1024));
  const bytes = fc.uint8Array().map((array) => Buffer.from(array));
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.string(), fc.string({ unit: "binary" }), odd, bytes)), (values) => {
      expect(encodeCommand("eval", values)).toEqual(Buffer.from(new Command("eval", values).toWritable()));
    }),
  );
});
