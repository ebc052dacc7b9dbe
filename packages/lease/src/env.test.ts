import fc from "fast-check";
import { expect, it, onTestFinished, vi } from "vitest";
import { capacitiesFromEnv, LeaseError, SlotPools } from "./index.js";

const MAX = "MN_EXECUTOR_MAX_CONCURRENCY";
const LIST = "MN_EXECUTOR_POOL_CAPACITIES";
const LONG_MAX = "MIRROR_NEURON_EXECUTOR_MAX_CONCURRENCY";
const LONG_LIST = "MIRROR_NEURON_EXECUTOR_POOL_CAPACITIES";

it.each([
  [{}, { default: 4 }],
  [
    { [LONG_MAX]: "8", [LONG_LIST]: "gpu=1" },
    { default: 8, gpu: 1 },
  ],
  [
    { [MAX]: "2", [LONG_MAX]: "broken", [LIST]: "io=8", [LONG_LIST]: "gpu=1" },
    { default: 2, io: 8 },
  ],
  [{ [MAX]: " ", [LONG_MAX]: "8", [LIST]: "" }, { default: 8 }],
  [
    { [MAX]: "2", [LIST]: " default = 6 , gpu=1,\r" },
    { default: 6, gpu: 1 },
  ],
])("%j gives %j", (env, capacities) => {
  expect(Object.fromEntries(capacitiesFromEnv(env))).toEqual(capacities);
});

it.each([
  [MAX, "0", "invalid_capacity"],
  [MAX, "1e3", "invalid_capacity"],
  [MAX, "9007199254740993", "invalid_capacity"],
  [LONG_MAX, "four", "invalid_capacity"],
  [LIST, "gpu=-1", "invalid_capacity"],
  [LIST, "gpu=", "invalid_capacity"],
  [LIST, "gpu", "invalid_pool_list"],
  [LIST, "=4", "invalid_pool_list"],
  [LIST, "gpu=1;io=8", "invalid_pool_list"],
  [LONG_LIST, "gpu=1,gpu=2", "invalid_pool_list"],
])("%s=%s is refused by name", (variable, value, code) => {
  const error = expect.objectContaining({ code, message: expect.stringContaining(variable) });
  expect(() => capacitiesFromEnv({ [variable]: value })).toThrow(error);
});

it("reads the process's environment by default", () => {
  vi.stubEnv(LIST, "gpu=3");
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(capacitiesFromEnv().get("gpu")).toBe(3);
});

it("reads back any list that it could be given", () => {
  const name = fc.oneof(
    fc.constantFrom("__proto__", "constructor", "default", "a:b"),
    fc
      .string({ unit: "grapheme", minLength: 1 })
      .filter((text) => !/[,=]/.test(text) && text === text.trim()),
  );
  const pools = fc.uniqueArray(fc.tuple(name, fc.integer({ min: 1 })), { selector: ([pool]) => pool });
  const property = fc.property(pools, fc.constantFrom("", " ", "\t"), (entries, gap) => {
    const list = entries.map((entry) => entry.join(`${gap}=${gap}`)).join(`${gap},${gap}`);
    expect(capacitiesFromEnv({ [LIST]: list })).toEqual(new Map([["default", 4], ...entries]));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

it("turns any text into usable pools or an error that names the variable", () => {
  const text = fc.string({
    unit: fc.constantFrom("a", "b=1", "=", ",", "0", "7", " ", "-", ".", "\0", "🙂"),
  });
  const property = fc.property(fc.constantFrom(MAX, LIST), text, (variable, value) => {
    let capacities: Map<string, number>;
    try {
      capacities = capacitiesFromEnv({ [variable]: value });
    } catch (error) {
      expect(error instanceof LeaseError && error.message).toContain(variable);
      return;
    }
    expect(new SlotPools(capacities).tryAcquire()).toBeDefined();
  });
  fc.assert(property, { seed: 2, numRuns: 2000 });
});
