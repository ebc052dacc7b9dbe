import { defineConfig } from "vitest/config";

export default defineConfig({
  // Tests run against the sources of sibling packages, so they need no build. `e2e/` runs the built CLI.
  ssr: { resolve: { conditions: ["@mn/source", "node", "import", "default"] } },
  test: {
    include: ["{packages,apps}/*/src/**/*.test.ts", "{e2e,tools}/**/*.test.ts"],
    // These only end a hang. No test asserts on speed.
    testTimeout: 120_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 20 } },
    maxWorkers: 2,
  },
});
