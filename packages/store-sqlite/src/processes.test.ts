import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, symlinkSync } from "node:fs";
import * as Effect from "effect/Effect";
import { describe, expect, it, onTestFinished } from "vitest";
import { hasDied, identify, type ProcessIdentity, probeWithProc, probeWithPs } from "./processes.js";
import { temporaryPath } from "./testing/files.js";

const probes = [
  { name: "/proc", probe: probeWithProc, isAvailable: process.platform === "linux" },
  { name: "ps", probe: probeWithPs, isAvailable: existsSync("/bin/ps") },
];

describe.each(probes.filter(({ isAvailable }) => isAvailable))("with $name", ({ probe }) => {
  const identityOf = (pid = 0): Promise<ProcessIdentity> => Effect.runPromise(identify(probe, pid));
  const isDead = (identity: ProcessIdentity): Promise<boolean> => Effect.runPromise(hasDied(probe, identity));

  it("a process is alive until it exits, whatever its name", async () => {
    const command = temporaryPath("a) Z (b");
    symlinkSync(process.execPath, command);
    const child = spawn(command, ["-e", "process.stdin.resume()"]);
    onTestFinished(() => void child.kill());
    const identity = await identityOf(child.pid);
    expect(await isDead(identity)).toBe(false);
    child.kill();
    await once(child, "exit");
    expect(await isDead(identity)).toBe(true);
  });

  it("a pid that now belongs to another process is dead", async () => {
    const self = await identityOf(process.pid);
    expect(self.start).not.toBe("");
    expect(await isDead({ ...self, start: "long ago" })).toBe(true);
  });

  it("a zombie is dead", async () => {
    // `cat` takes the shell's place, and never waits for the shell's child.
    const parent = spawn("sh", ["-c", "sleep 120 & echo $!; exec cat"]);
    onTestFinished(() => void parent.kill());
    const pid = Number(String(await once(parent.stdout, "data")));
    const identity = await identityOf(pid);
    parent.stdin.write("echoed once cat runs");
    await once(parent.stdout, "data");
    process.kill(pid, "SIGKILL");
    await expect.poll(() => isDead(identity)).toBe(true);
    expect(process.kill(pid, 0)).toBe(true);
  });
});

it("a process that cannot be examined, or whose start was never known, is alive", () => {
  expect(Effect.runSync(hasDied(() => Effect.succeed("unknown"), { pid: 1, start: "then" }))).toBe(false);
  expect(Effect.runSync(hasDied(() => Effect.succeed({ start: "now" }), { pid: 1, start: "" }))).toBe(false);
});
