import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { Cluster, HeldSweep } from "./support/cluster.js";
import { edge, manifest, numbered, router, sensor, shell, sink, workflow } from "./support/manifests.js";
import { isAlive, ROOT } from "./support/mn.js";
import { startRedis } from "./support/redis.js";

const SEEN = { pass_env: ["MN_NODE_NAME", "EVIDENCE"] };
const idleService = manifest([sink()], [], { type: "service", entrypoints: [] });

async function startCluster(env, names) {
  return Cluster.start({ MN_REDIS_URL: (await startRedis()).url, ...env }, names);
}

const ownerOf = async (client, jobId) => (await client.summary(jobId)).owner;
const leaderOf = async ({ client }) => (await client.nodes()).find(({ leader }) => leader)?.name;

describe("the prime sweep on three nodes", () => {
  it.each([
    ["an executor", "SIGKILL"],
    ["the owner", "SIGKILL"],
    ["the leader", "SIGKILL"],
    ["the submitter", "SIGKILL"],
    ["the owner", "SIGTERM"],
  ])("outlives %s on %s, and repeats only that node's runs in flight", async (role, signal) => {
    const cluster = await startCluster();
    // With a job each on "a" and "b", the sweep goes to "c". So the three roles fall to three nodes.
    for (const via of ["a", "b"]) await cluster.submit(cluster.operator.bundle(idleService), via);
    if (role === "an executor") await cluster.add("d");
    if (role === "an executor") await cluster.submit(cluster.operator.bundle(idleService), "d");
    const sweep = await HeldSweep.start(cluster, "b");
    expect([await leaderOf(cluster), await ownerOf(cluster.client, sweep.jobId)]).toEqual(["a", "c"]);
    expect([...cluster.nodes.keys()].map((name) => sweep.heldOn(name).length)).toEqual(
      Array(cluster.nodes.size).fill(4),
    );

    const victim = { "the leader": "a", "the submitter": "b", "the owner": "c", "an executor": "d" }[role];
    const lost = sweep.heldOn(victim);
    await cluster.kill(victim, signal);
    await expect.poll(() => lost.filter(({ pid }) => isAlive(pid))).toEqual([]);
    sweep.release();
    await sweep.expectRightResult();

    expect(sweep.repeatedShards).toEqual(lost.map(({ shard }) => shard).sort());
    expect(await cluster.events(sweep.jobId, "agent_recovered")).toHaveLength(4);
    expect(await cluster.events(sweep.jobId, "job_adopted")).toHaveLength(role === "the owner" ? 1 : 0);
    await expect.poll(() => leaderOf(cluster)).toBeOneOf([...cluster.nodes.keys()]);
  });

  it("is not changed by an owner that wakes after the takeover, which kills its stale workers and joins again", async () => {
    const cluster = await startCluster();
    const sweep = await HeldSweep.start(cluster, "a");
    const frozen = cluster.nodes.get("a");
    const stale = sweep.heldOn("a");
    expect(await ownerOf(cluster.client, sweep.jobId)).toBe("a");
    frozen.child.kill("SIGSTOP");
    await expect.poll(() => ownerOf(cluster.client, sweep.jobId)).toBeOneOf(["b", "c"]);
    const successor = await ownerOf(cluster.client, sweep.jobId);

    frozen.child.kill("SIGCONT");
    await expect.poll(() => stale.filter(({ pid }) => isAlive(pid))).toEqual([]);
    await expect.poll(() => sweep.heldOn("a")).toHaveLength(8);
    expect(await ownerOf(cluster.client, sweep.jobId)).toBe(successor);
    sweep.release();
    await sweep.expectRightResult();
  });

  it("is not changed by the results that a frozen owner's workers gave meanwhile", async () => {
    const cluster = await startCluster();
    const sweep = await HeldSweep.start(cluster, "a");
    const frozen = cluster.nodes.get("a");
    frozen.child.kill("SIGSTOP");
    sweep.release();
    await sweep.expectRightResult();
    const history = await cluster.client.events(sweep.jobId, { limit: 10_000 });

    frozen.child.kill("SIGCONT");
    await expect
      .poll(async () => (await cluster.client.nodes()).map(({ name }) => name))
      .toEqual(["a", "b", "c"]);
    expect(await frozen.client.events(sweep.jobId, { limit: 10_000 })).toEqual(history);
  });

  it("passes the failover drill", async () => {
    const cluster = await startCluster({}, ["a", "b"]);
    const [{ url, token }, { child }] = cluster.nodes.values();
    const args = [
      join(ROOT, "tools/failover-drill.mjs"),
      "--url",
      url,
      "--node",
      "b",
      "--stop",
      `kill -9 ${child.pid}`,
    ];
    const { ended } = cluster.operator.spawn(process.execPath, args, { env: { MN_API_TOKEN: token } });
    expect(await ended).toMatchObject({ code: 0, stdout: expect.stringContaining("753 primes") });
  });
});

describe("a cluster", () => {
  it("of 4 nodes with 8 slots takes 1,000 workers to 32 at once, and never past it", {
    timeout: 300_000,
  }, async () => {
    const cluster = await startCluster({ MN_EXECUTOR_MAX_CONCURRENCY: "8" }, ["a", "b", "c", "d"]);
    mkdirSync(join(cluster.operator.dir, "alive"));
    const observe = `cd "$EVIDENCE"; : > alive/$MN_AGENT_ID
      while set -- alive/*; [ $# -lt 32 ] && [ ! -e reached ]; do sleep 0.1; done
      : > reached; echo $# >> observed; rm alive/$MN_AGENT_ID`;
    const workers = numbered(1000).map(({ n }) => shell(`w${n}`, ["sh", "-c", observe], SEEN));
    const edges = workers.flatMap(({ node_id }) => [edge("in", "init", node_id), edge(node_id, "*", "sink")]);
    const { result } = await cluster.operator.json(
      "run",
      cluster.operator.bundle(manifest([router("in"), ...workers, sink()], edges)),
    );
    const observed = cluster.operator.lines("observed").map(Number);
    expect([result.output.count, observed.length, Math.max(...observed)]).toEqual([1000, 1000, 32]);
  });

  it("gives waiting runs to a node that joins, shows its pools, and stops runs everywhere on a cancel", async () => {
    const cluster = await startCluster({}, ["a"]);
    const worker = shell(
      "wait",
      'echo $$ >> "$EVIDENCE/pids"; exec sleep 600',
      { ...SEEN, max_concurrency: 9 },
      { type: "map" },
    );
    const jobId = await cluster.submit(
      cluster.operator.bundle(manifest([worker], [], { inputs: numbered(9) })),
    );
    await cluster.add("b");
    await expect.poll(() => cluster.operator.lines("pids")).toHaveLength(8);
    const pools = { default: { capacity: 4, in_use: 4, available: 0, queued: 1 } };
    expect(await cluster.operator.json("node", "list")).toMatchObject([
      { name: "a", status: "healthy", leader: true, jobs: 1, pools },
      { name: "b", status: "healthy", leader: false, jobs: 0, pools },
    ]);
    expect(await cluster.client.agents(jobId)).toMatchObject([{ last_heartbeat_at: expect.any(String) }]);

    expect((await cluster.operator.json("job", "cancel", jobId)).outcome).toBe("cancelled");
    expect(cluster.operator.lines("pids").map(isAlive)).toEqual(Array(8).fill(false));
  });

  it("does not let a stream of narrow runs starve a wide one", async () => {
    const cluster = await startCluster({}, ["a", "b"]);
    const again = shell(
      "narrow",
      `sleep 0.05; echo '{"emit_messages": [{"type": "t", "to": "narrow"}]}'`,
      { max_concurrency: 20, output_message_type: null },
      { type: "map" },
    );
    const endless = await cluster.submit(
      cluster.operator.bundle(manifest([again], [], { inputs: numbered(20) })),
    );
    await expect
      .poll(async () => (await cluster.client.summary(endless)).progress.runs_succeeded)
      .toBeGreaterThan(20);
    const wide = await cluster.submit(
      cluster.operator.bundle(manifest([shell("wide", "true", { pool_slots: 4 })])),
    );
    expect([(await cluster.finished(wide)).status, (await cluster.client.summary(endless)).status]).toEqual([
      "completed",
      "running",
    ]);
  });

  it("does not take a node for dead while a handler blocks it for three lease periods", async () => {
    const cluster = await startCluster({ MN_NODE_TIMEOUT: "2s" }, ["watcher"]);
    const handlers = join(cluster.operator.dir, "handlers.mjs");
    writeFileSync(
      handlers,
      "export const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6000);",
    );
    const busy = await cluster.add("busy", {}, "--handlers", handlers);
    const jobId = await cluster.submit(
      cluster.operator.bundle(
        manifest([{ node_id: "a", agent_type: "executor", config: { handler: "block" } }]),
      ),
    );
    const job = await cluster.finished(jobId, cluster.nodes.get("watcher").client);
    expect([job.status, await cluster.events(jobId, "executor_lease_acquired")]).toMatchObject([
      "completed",
      [{ payload: { node: "busy" } }],
    ]);
    expect(busy.output.stderr).not.toContain("joining afresh");
  });

  it("carries a 200 MB artifact between nodes in flat memory, also after its producer has died", async () => {
    const cluster = await startCluster({}, []);
    await cluster.add("producer", { MN_EXECUTOR_POOL_CAPACITIES: "make=1" });
    await cluster.add("keeper");
    const peakKb = ({ child }) =>
      Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1]);
    const growthsKb = (before) => [...before].map(([node, kb]) => peakKb(node) - kb);
    const peaks = () => new Map([...cluster.nodes.values()].map((node) => [node, peakKb(node)]));
    const sum = (file) => `echo "{\\"complete_step\\": \\"$(cksum < ${file})\\"}"`;
    const nodes = [
      shell(
        "make",
        `until [ -e "$EVIDENCE/go" ]; do sleep 0.1; done; head -c 200000000 /dev/urandom > "$MN_ARTIFACTS_DIR/big"; ${sum('"$MN_ARTIFACTS_DIR/big"')}`,
        { ...SEEN, pool: "make" },
      ),
      sensor("hold", { wait_for: "message" }),
      shell("use", sum('"$(find "$MN_INPUT_ARTIFACTS_DIR" -name big)"'), { pool: "use" }),
    ];
    await cluster.add("consumer", { MN_EXECUTOR_POOL_CAPACITIES: "use=1" });
    const dir = cluster.operator.bundle(
      workflow({ make: {}, hold: { needs: ["make"] }, use: { needs: ["hold"] } }, { nodes }),
    );
    const jobId = await cluster.submit(dir, "keeper");
    // A consumer that joins afresh has no copy, so it must fetch the one that outlives the producer.
    await cluster.kill("consumer", "SIGTERM");
    const before = peaks();
    writeFileSync(join(cluster.operator.dir, "go"), "");
    await expect
      .poll(async () => (await cluster.client.get(jobId)).workflow_state.steps.hold.status)
      .toBe("running");
    expect(Math.max(...growthsKb(before))).toBeLessThan(100_000);

    await cluster.kill("producer");
    await cluster.add("consumer", { MN_EXECUTOR_POOL_CAPACITIES: "use=1" });
    const later = peaks();
    await cluster.client.send(jobId, { to: "hold" });
    const { steps } = (await cluster.finished(jobId)).workflow_state;
    expect([steps.use.output, steps.make.output]).toEqual([
      expect.stringMatching(/ 200000000$/),
      steps.use.output,
    ]);
    expect(Math.max(...growthsKb(later))).toBeLessThan(100_000);
  });
});
