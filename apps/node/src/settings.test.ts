import { homedir } from "node:os";
import { describe, expect, it } from "vitest";
import { readSettings } from "./settings.js";

describe("settings", () => {
  it("bind to loopback by default, and take an empty variable as unset", () => {
    expect(readSettings({ MN_API_PORT: "", MN_REDIS_URL: "" })).toMatchObject({
      home: `${homedir()}/.mn`,
      apiHost: "127.0.0.1",
      apiPort: 54001,
    });
  });

  it.each([
    ["MN_API_PORT", "70000"],
    ["MN_API_BASE_URL", "localhost:54001"],
    ["MN_API_TOKEN", "two words"],
    ["MN_REDIS_URL", "redis://:hunter2@localhost"],
  ])("refuse a bad %s by name, without repeating its value", (name, value) => {
    expect(() => readSettings({ [name]: value })).toThrow(name);
    expect(() => readSettings({ [name]: value })).not.toThrow(value);
  });
});
