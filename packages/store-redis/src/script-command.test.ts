import fc from "fast-check";
import { Command } from "ioredis";
import { expect, it } from "vitest";
import { encodeCommand } from "./script-command.js";

it("encodes any text as the driver does", () => {
  const odd = fc.constantFrom("", "\r\n", "é", "\ud800", "\udc00", "x".repeat(1024));
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.string(), fc.string({ unit: "binary" }), odd)), (values) => {
      expect(encodeCommand("eval", values)).toBe(new Command("eval", values).toWritable());
    }),
  );
});
