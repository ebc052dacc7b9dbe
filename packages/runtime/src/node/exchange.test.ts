import * as Effect from "effect/Effect";
import { describe, expect, it, vi } from "vitest";
import { executor, manifest } from "../testing/manifests.js";
import { alteredStore, startRuntime } from "../testing/runtimes.js";

describe("a node's exchange with the store", () => {
  it("gives up a claim that no reply told it of, so that the run is repeated", async () => {
    let hasHidden = false;
    const hideFirstClaim = (reply) => {
      if (hasHidden || reply.claimed.length === 0) return reply;
      hasHidden = true;
      return { ...reply, claimed: [] };
    };
    const store = alteredStore((real) => ({
      write: (batch) => Effect.map(real.write(batch), hideFirstClaim),
    }));
    const logger = { info: vi.fn(), warn: vi.fn(), error: vi.fn() };
    const runtime = await startRuntime({ work: () => ({ complete_job: "done" }) }, { store, logger });

    const job = await runtime.run({ manifest: manifest([executor("work")]) });
    expect(job).toMatchObject({ status: "completed", result: { output: "done" } });
    expect(logger.warn).toHaveBeenCalledWith({}, expect.stringContaining("a claim that it never heard of"));
  });
});
