import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { startNode } from "./serve.js";
import { readSettings } from "./settings.js";

function start(variables = {}) {
  const home = mkdtempSync(join(tmpdir(), "mn-node-test-"));
  onTestFinished(() => rmSync(home, { recursive: true, force: true }));
  const env = {
    MN_HOME: home,
    MN_API_PORT: "0",
    MN_API_TOKEN: "api-token-for-this-test",
    MN_LOG_LEVEL: "silent",
    ...variables,
  };
  return startNode(readSettings(env));
}

it("keeps blobs from holders of the API token, and refuses to advertise another node's URL", async () => {
  const { address, stop } = await start();
  onTestFinished(stop);
  const headers = { authorization: "Bearer api-token-for-this-test" };
  const response = await fetch(`${address.url}/api/v1/blobs/${"0".repeat(64)}`, { headers });
  expect([response.status, await response.text()]).toEqual([401, expect.stringContaining("peer token")]);
  await expect(start({ MN_ADVERTISE_URL: address.url })).rejects.toThrow(/MN_ADVERTISE_URL.*another node/);
});
