import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { manifest, shell } from "./support/manifests.js";
import { isAlive, ROOT, User } from "./support/mn.js";

/** Ignores SIGTERM, starts a child, and waits. On a later run it ends at once. */
const STUBBORN = `[ -e ~/pids ] && exit 0; trap '' TERM; sleep 600 & printf '%s\\n' $$ $! > ~/pids; wait`;

async function startStubborn(user, config) {
  const run = await user.startRun(user.bundle(manifest([shell("work", STUBBORN, config)])));
  await expect.poll(() => user.lines("pids")).toHaveLength(2);
  return { ...run, survivors: () => user.lines("pids").filter(isAlive) };
}

describe("after kill -9", () => {
  it("resume finishes the prime sweep, and repeats only the runs that were in flight", async () => {
    const user = new User();
    const example = (path) => readFileSync(join(ROOT, "docs/examples/prime-sweep", path), "utf8");
    const record =
      'import { appendFileSync } from "node:fs"; appendFileSync(`${process.env.HOME}/started`, `${process.env.MN_IDEMPOTENCY_KEY}\\n`);\n';
    const dir = user.bundle(example("manifest.json"), {
      "split.mjs": example("payloads/split.mjs"),
      "count.mjs": record + example("payloads/count.mjs"),
      "report.mjs": example("payloads/report.mjs"),
    });
    const { child, ended, jobId } = await user.startRun(dir);
    await expect.poll(() => user.lines("started").length).toBeGreaterThan(40);
    child.kill("SIGKILL");
    await ended;
    expect(await user.json("job", "status", jobId)).toMatchObject({ status: "running", owner: null });

    expect((await user.json("job", "resume", jobId)).result.output).toMatchObject({
      prime_count: 753,
      shards: 100,
    });
    const started = user.lines("started");
    const inFlight = await user.events(jobId, "agent_recovered");
    expect(new Set(started).size).toBe(100);
    expect(started.length - 100).toBeLessThanOrEqual(inFlight.length);
    expect(inFlight.length).toBeOneOf([1, 2, 3, 4]);
  });

  it("the worker and its children are gone, and their slot is free", async () => {
    const user = new User({ MN_EXECUTOR_MAX_CONCURRENCY: "1" });
    const { child, survivors } = await startStubborn(user);
    const next = await user.startRun(user.bundle(manifest([shell("next", "true")])));
    child.kill("SIGKILL");
    await expect.poll(survivors).toEqual([]);
    expect((await next.ended).code).toBe(0);
  });

  it("a run that is unsafe to repeat waits for a second resume", async () => {
    const user = new User();
    const { child, ended, jobId } = await startStubborn(user, { safe_to_retry: false });
    child.kill("SIGKILL");
    await ended;
    expect(await user.mn("job", "resume", jobId)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("paused for review"),
    });
    expect((await user.json("job", "resume", jobId)).status).toBe("completed");
  });
});

describe("a worker that ignores SIGTERM is gone, with its children,", () => {
  it("when a cancel from another terminal returns", async () => {
    const user = new User();
    const { ended, jobId, survivors } = await startStubborn(user);
    expect([await user.mn("job", "cancel", jobId), survivors()]).toEqual([
      { code: 0, stdout: `Job ${jobId} cancelled.\n`, stderr: "" },
      [],
    ]);
    expect(await ended).toMatchObject({ code: 1, stderr: expect.stringContaining("was cancelled") });
    expect(await user.mn("job", "cancel", jobId)).toMatchObject({
      code: 1,
      stdout: `Job ${jobId} already finished as cancelled.\n`,
    });
  });

  it("when its timeout is reported", async () => {
    const { ended, survivors } = await startStubborn(new User(), { timeout_seconds: 2 });
    expect([await ended, survivors()]).toMatchObject([
      { code: 1, stderr: expect.stringContaining("timed out after 2000 ms") },
      [],
    ]);
  });

  it("after Ctrl-C, which leaves the job paused and says how to go on", async () => {
    const user = new User();
    const { child, ended, jobId, survivors } = await startStubborn(user);
    child.kill("SIGINT");
    expect([await ended, survivors()]).toMatchObject([
      { code: 130, stderr: expect.stringContaining(`mn job resume ${jobId}`) },
      [],
    ]);
    expect((await user.json("job", "status", jobId)).status).toBe("paused");
    expect((await user.json("job", "resume", jobId)).status).toBe("completed");
  });
});
