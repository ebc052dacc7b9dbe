import { once } from "node:events";
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { drive, failure, treeOf } from "./driver.js";
import { PROFILE_NOISE } from "./index.js";

const RETRY_TEXTS = [
  ...["failed to connect to gateway", "is not ready (phase: Provisioning)", "supervisor relay failed"],
  ...["relay open timed out", "relay channel dropped", "connection limit reached", "relay capacity reached"],
  ...["supervisor session not connected", "gRPC rate limit exceeded", "exec relay closed"],
  ...["transport error", "h2 protocol error", "connection reset", "TLS close_notify"],
];

describe.runIf(process.platform === "linux")("the faults of the openshell stand-in", () => {
  it("injects refusals, drops, false successes and hangs", async () => {
    const cli = drive();
    cli.write({ "src/big": "x".repeat(5000) });
    cli.inject({ command: "create", fault: { kind: "drop" } });
    expect(await cli.create("-o json")).toMatchObject({ ...failure("transport error"), stdout: "" });
    cli.inject({
      command: "exec",
      matching: "touch a",
      fault: { kind: "refuse", text: "relay open timed out" },
    });
    cli.inject({ command: "exec", matching: "touch b", fault: { kind: "drop", afterBytes: 3 } });
    cli.inject({ command: "exec", matching: "touch c", fault: { kind: "false_success" } });
    cli.inject({ command: "upload", fault: { kind: "drop", afterBytes: 600 } });
    expect(
      await Promise.all(["a", "b", "c"].map((file) => cli.shell(`seq 300000 && touch ${file}; exit 9`))),
    ).toMatchObject([
      failure("relay open timed out"),
      { ...failure("transport error"), stdout: PROFILE_NOISE.stdout.slice(0, 3) },
      { code: 0, stdout: "" },
    ]);
    expect(await cli.run("sandbox upload box src")).toMatchObject(failure("exit status: 255"));
    await expect.poll(() => treeOf(cli.inBox())).toEqual(["b", "c", "src", "src/big"]);
    expect(readFileSync(cli.inBox("src/big")).length).toBeLessThan(5000);
    cli.inject({ command: "delete", skip: 1, times: Number.POSITIVE_INFINITY, fault: { kind: "hang" } });
    expect(await cli.run("sandbox delete absent")).toMatchObject(failure("sandbox not found"));
    const hung = cli.start("sandbox delete box");
    await expect.poll(() => cli.calls().at(-1)?.fault).toBe("hang");
    hung.kill();
    expect(await once(hung, "exit")).toEqual([null, "SIGTERM"]);
    cli.clearFaults();
    expect(await cli.run("sandbox delete box")).toMatchObject({ code: 0, stdout: "✓ Deleted sandbox box\n" });
  });

  it("fails exactly one call in so many, however they overlap", async () => {
    const cli = drive({ dropOneIn: 3 });
    await cli.create();
    expect((await cli.run("--version")).stdout).toBe("openshell 0.0.111\n");
    const outcomes = await Promise.all(Array.from({ length: 8 }, () => cli.shell("exit 9")));
    expect(outcomes.map(({ code }) => code).sort()).toEqual([0, 1, 1, 9, 9, 9, 9, 9]);
    expect(
      cli
        .calls()
        .flatMap(({ fault }) => fault ?? [])
        .sort(),
    ).toEqual(["drop", "false_success", "refuse"]);
  });

  it("cycles through every error that is worth a retry", async () => {
    const cli = drive({ dropOneIn: 1, seed: 4 });
    const outcomes = await Promise.all(Array.from({ length: 27 }, () => cli.run("sandbox list")));
    const errors = outcomes.map(({ error }) => error).join("");
    expect(RETRY_TEXTS.filter((text) => !errors.includes(text))).toEqual([]);
  });
});
