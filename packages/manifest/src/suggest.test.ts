import { expect, test } from "vitest";
import { didYouMean, likelyTypoOf } from "./suggest.js";

test.each([
  ["defualt", "default"],
  ["GPU", "gpu"],
  ["gup", "gpu"],
  ["poolSlots", "pool_slots"],
  ["i0", "io"],
  ["network", undefined],
  ["y", undefined],
  ["", undefined],
])("didYouMean(%j) is %j", (word, expected) => {
  expect(didYouMean(word, new Set(["default", "gpu", "io", "x", "pool_slots"]))).toBe(expected);
});

test("the closest candidate wins, wherever it stands", () => {
  expect(didYouMean("worker_12", ["worker_345", "worker_123", "worker_9"])).toBe("worker_123");
});

test("a word that may be right by itself needs a closer match", () => {
  expect(didYouMean("comment", ["command"])).toBe("command");
  expect(likelyTypoOf("comment", ["command"])).toBeUndefined();
});
