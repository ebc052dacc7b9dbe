import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { edge, manifest, numbered, router, shell, sink } from "./support/manifests.js";
import { User } from "./support/mn.js";

/** Each worker records how many are alive. The first ones wait for one another, so the peak is reached. */
const observing = (capacity) => `
  : > ~/alive/$MN_JOB_ID-$MN_AGENT_ID
  while set -- ~/alive/*; [ $# -lt ${capacity} ] && [ ! -e ~/reached ]; do sleep 0.01; done
  : > ~/reached
  echo $# >> ~/observed
  rm ~/alive/$MN_JOB_ID-$MN_AGENT_ID`;

function fanOut(user, count, capacity) {
  mkdirSync(join(user.dir, "alive"), { recursive: true });
  const workers = numbered(count).map(({ n }) => shell(`w${n}`, observing(capacity)));
  const edges = workers.flatMap(({ node_id }) => [edge("in", "init", node_id), edge(node_id, "*", "sink")]);
  return user.bundle(manifest([router("in"), ...workers, sink()], edges));
}

const peak = (user) => Math.max(...user.lines("observed").map(Number));

describe("the default pool", () => {
  it("lets 1,000 executors reach 4 live processes, and never more", { timeout: 300_000 }, async () => {
    const user = new User();
    const { result } = await user.json("run", fanOut(user, 1000, 4));
    expect([result.output.count, user.lines("observed").length, peak(user)]).toEqual([1000, 1000, 4]);
  });

  it("is shared by the commands that share a home, under either spelling of its setting", async () => {
    const user = new User({ MIRROR_NEURON_EXECUTOR_MAX_CONCURRENCY: "2" });
    const dir = fanOut(user, 30, 2);
    const jobs = await Promise.all(numbered(3).map(() => user.json("run", dir)));
    expect([jobs.map(({ result }) => result.output.count), peak(user)]).toEqual([[30, 30, 30], 2]);
  });
});
