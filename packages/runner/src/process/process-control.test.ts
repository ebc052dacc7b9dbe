import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import {
  closeSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { build } from "tsup";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { hostRunner } from "../host.js";
import {
  IS_LINUX,
  PROCESS_RUNNERS,
  processesWith,
  temporaryFolder,
  uniqueSleep,
  workspacesIn,
} from "../testing/machine.js";
import { commandRun, finish, start } from "../testing/runs.js";

let parentProgram = "";

beforeAll(async () => {
  const outDir = mkdtempSync(join(tmpdir(), "mn-parent-"));
  await build({
    entry: [fileURLToPath(new URL("../testing/parent.ts", import.meta.url))],
    outDir,
    format: "esm",
    target: "node20",
    outExtension: () => ({ js: ".mjs" }),
    noExternal: [/^(?!node:)/],
    esbuildOptions: (options) => {
      options.conditions = ["@mn/source"];
    },
    config: false,
    silent: true,
  });
  parentProgram = join(outDir, "parent.mjs");
  return () => rmSync(outDir, { recursive: true });
});

function startParent(...args: string[]): ChildProcess {
  const parent = spawn(process.execPath, [parentProgram, ...args], { stdio: "inherit" });
  onTestFinished(() => void parent.kill("SIGKILL"));
  return parent;
}

const sleepers = (sleep: string): string[] => processesWith(sleep).filter((line) => line.startsWith(sleep));

describe.each(PROCESS_RUNNERS)("process control on $name", ({ name, make }) => {
  it("kills a worker and its child that ignore SIGTERM, and removes the workspace", async () => {
    const [workDir, sleep] = [temporaryFolder(), uniqueSleep()];
    const worker = start(make({ workDir, graceMs: 20 }), commandRun(`trap '' TERM; ${sleep} & wait`));
    await expect.poll(() => sleepers(sleep)).toHaveLength(1);
    await worker.cancel();
    expect(processesWith(sleep)).toEqual([]);
    expect(workspacesIn(workDir)).toEqual([]);
  });

  it("kills a worker that has stopped its whole group", async () => {
    const sleep = uniqueSleep();
    const runner = make({ workDir: temporaryFolder(), graceMs: 20 });
    const worker = start(runner, commandRun(`trap '' TERM; ${sleep} & echo ready; kill -STOP 0; wait`));
    await expect.poll(() => worker.seen.stdout).toBe("ready\n");
    await worker.cancel();
    await expect.poll(() => processesWith(sleep)).toEqual([]);
  });

  it("leaves nothing behind, at whatever moment it is cancelled", async () => {
    const [workDir, sleep] = [temporaryFolder(), uniqueSleep()];
    const runner = make({ workDir, graceMs: 50 });
    await finish(runner, commandRun(["true"]));
    for (let turns = 0; turns < 3000; turns = Math.ceil(turns * 1.5) + 1) {
      const worker = start(runner, commandRun(sleep));
      for (let turn = 0; turn < turns; turn++) await nextTurn();
      await worker.cancel();
      expect([...processesWith(sleep), ...workspacesIn(workDir)]).toEqual([]);
    }
  });

  it("keeps many runs at once apart, and closes their descriptors", async () => {
    const runner = make({ workDir: temporaryFolder() });
    await finish(runner, commandRun(["true"]));
    const openBefore = readdirSync("/dev/fd").length;
    const numbers = Array.from({ length: 64 }, (_, index) => String(index));
    const outcomes = await Promise.all(numbers.map((n) => finish(runner, commandRun(["echo", n]))));
    expect(outcomes.map(({ resultJson }) => resultJson)).toEqual(numbers);
    await expect.poll(() => readdirSync("/dev/fd").length).toBeLessThanOrEqual(openBefore);
  });

  it("kills workers and their children when the node is killed, and later sweeps its files", async () => {
    const [workDir, sleep] = [temporaryFolder(), uniqueSleep()];
    const script = `trap '' TERM HUP; mkdir -p a/b; chmod 0 a/b a; ${sleep} & wait`;
    const parent = startParent(name, workDir, script, "2");
    await expect.poll(() => sleepers(sleep)).toHaveLength(2);
    await finish(make({ workDir }), commandRun(["true"]));
    expect(workspacesIn(workDir)).toHaveLength(2);

    parent.kill("SIGKILL");
    await once(parent, "exit");
    await expect.poll(() => processesWith(sleep)).toEqual([]);
    await finish(make({ workDir }), commandRun(["true"]));
    expect(workspacesIn(workDir)).toEqual([]);
  });

  it("lets no worker escape a node that is killed while starting many", async () => {
    const sleep = uniqueSleep();
    const parent = startParent(name, temporaryFolder(), sleep, "40");
    await expect.poll(() => sleepers(sleep).length, { interval: 1 }).toBeGreaterThan(0);
    parent.kill("SIGKILL");
    await expect.poll(() => processesWith(sleep)).toEqual([]);
  });

  it.runIf(IS_LINUX)("passes on neither its own descriptors nor one that the node inherited", async () => {
    const fd = openSync(join(temporaryFolder(), "private"), "w");
    onTestFinished(() => closeSync(fd));
    const script = "for fd in 3 4 5 6; do [ -e /dev/fd/$fd ] && exit 1; done; [ ! -f /dev/fd/40 ]";
    const parent = spawn(process.execPath, [parentProgram, name, temporaryFolder(), script], {
      stdio: [...Array<"ignore">(40).fill("ignore"), fd],
    });
    expect(await once(parent, "exit")).toEqual([0, null]);
  });

  it("lets an idle node exit, leaving no files", async () => {
    const workDir = temporaryFolder();
    expect(await once(startParent(name, workDir, "mkdir -p a/b; chmod 0 a/b a ."), "exit")).toEqual([
      0,
      null,
    ]);
    expect(readdirSync(workDir)).toEqual([]);
  });
});

describe("the host runner", () => {
  it.runIf(IS_LINUX)("does not wait for a process that left the group with the output open", async () => {
    const script = `setsid sh -c 'echo $$ > pid; exec ${uniqueSleep()}' & until [ -s pid ]; do :; done; cat pid`;
    const { resultJson } = await finish(hostRunner({ workDir: temporaryFolder() }), commandRun(script));
    expect(resultJson).toMatch(/^[1-9]\d*$/);
    process.kill(Number(resultJson), "SIGKILL");
  });

  it("keeps its folder private, sweeps that of a reused pid, and leaves other files alone", async () => {
    const workDir = temporaryFolder();
    const stale = join(workDir, `mn-${process.pid}-1-abcdef`);
    mkdirSync(stale);
    writeFileSync(join(workDir, "notes"), "");
    const { remoteDir } = await finish(hostRunner({ workDir }), commandRun(["true"]));
    expect(statSync(dirname(remoteDir)).mode & 0o777).toBe(0o700);
    expect([existsSync(stale), existsSync(join(workDir, "notes"))]).toEqual([false, true]);
  });

  it("touches no file before its first run, and survives the loss of its folder", async () => {
    const workDir = join(temporaryFolder(), "work");
    const runner = hostRunner({ workDir });
    expect(existsSync(workDir)).toBe(false);
    await finish(runner, commandRun(["true"]));
    rmSync(workDir, { recursive: true });
    expect((await finish(runner, commandRun(["echo", "1"]))).resultJson).toBe("1");
  });
});
