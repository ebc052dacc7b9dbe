import { mkdirSync, readdirSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import { describe, expect, it } from "vitest";
import { bubblewrapRunner } from "../bubblewrap/bubblewrap.js";
import { folderWith, IS_LINUX, PROCESS_RUNNERS, temporaryFolder } from "../testing/machine.js";
import { commandRun, finish } from "../testing/runs.js";

const volume = (source, mode = "ro", target = "/data") => ({
  volumes: [{ name: "my-data", source, target, mode }],
});

describe.each(PROCESS_RUNNERS)("volumes on $name", ({ make }) => {
  it("are found at their target and by their variables, and keep what is written", async () => {
    const root = folderWith({ "sub/a": "a" });
    const runner = make({ workDir: temporaryFolder(), volumeRoots: [{ path: root, mode: "rw" }] });
    const script =
      'cat /data/a "$MN_VOLUME_MY_DATA/a"; echo "$MIRROR_NEURON_VOLUME_MY_DATA_TARGET"; : > /data/b';
    expect(await finish(runner, commandRun(script, volume(join(root, "sub"), "rw")))).toMatchObject({
      exitCode: 0,
      stdout: "aa/data\n",
    });
    expect(readdirSync(join(root, "sub"))).toEqual(["a", "b"]);
  });

  it("are refused unless the operator allows them, beforehand and at the run", async () => {
    const [root, outside] = [folderWith({ "ok/a": "", "parent/home/token": "" }), folderWith({ secret: "" })];
    symlinkSync(outside, join(root, "link"));
    const runner = make({
      workDir: temporaryFolder(),
      volumeRoots: [{ path: root, mode: "ro" }],
      hiddenPaths: [join(root, "parent/home")],
    });
    for (const [spec, reason] of [
      [volume(outside), "is not in a folder that this node allows"],
      [volume(`${root}-absent`), "is not in a folder that this node allows"],
      [volume(join(root, "link")), "is a link out of"],
      [volume(join(root, "absent")), "does not exist"],
      [volume(join(root, "ok"), "rw"), "only for reading"],
      [volume(join(root, "parent")), "overlaps the node's own files"],
      [volume(join(root, "parent/home/token")), "overlaps the node's own files"],
    ]) {
      const run = commandRun("echo ran", spec);
      const message = expect.stringContaining(reason);
      expect(await Effect.runPromise(runner.vet(run.worker))).toMatchObject([
        { field: "resources.volumes[0]", message, isLocal: true },
      ]);
      expect(await finish(runner, run)).toMatchObject({ exitCode: 126, stdout: "", error: message });
    }
  });
});

describe.runIf(IS_LINUX)("a volume in bubblewrap", () => {
  it("is read-only by its own mode, may be a file, and shows nothing beside it", async () => {
    const root = folderWith({ "sub/a": "a", other: "" });
    const runner = bubblewrapRunner({
      workDir: temporaryFolder(),
      volumeRoots: [{ path: root, mode: "rw" }],
    });
    const outcome = await finish(
      runner,
      commandRun("ls /data; cat /data/../other; touch /data/b", volume(join(root, "sub"))),
    );
    expect(outcome).toMatchObject({
      stdout: "a\n",
      stderr: expect.stringMatching(/No such file.*Read-only file system/s),
    });
    const file = volume(join(root, "sub/a"), "ro", "/usr/local/share/a");
    expect((await finish(runner, commandRun("cat /usr/local/share/a", file))).stdout).toBe("a");
  });

  it.each(["/usr", "/lib", "/home", "/home/worker"])("may not cover %s", async (target) => {
    const root = temporaryFolder();
    const runner = bubblewrapRunner({
      workDir: temporaryFolder(),
      volumeRoots: [{ path: root, mode: "ro" }],
    });
    expect(
      await Effect.runPromise(runner.vet(commandRun(["true"], volume(root, "ro", target)).worker)),
    ).toMatchObject([
      { severity: "error", field: "resources.volumes[0].target", message: expect.stringContaining(target) },
    ]);
  });

  it("does not start a worker if a link takes its place just before the mount", async () => {
    const [root, outside] = [temporaryFolder(), folderWith({ secret: "secret" })];
    mkdirSync(join(root, "sub"));
    symlinkSync(outside, join(root, "link"));
    const tools = folderWith({
      bwrap: '#!/bin/sh\ncd "${0%/*}/root" && mv sub old && mv link sub && exec bwrap "$@"',
    });
    renameSync(root, join(tools, "root"));
    const volumeRoots = [{ path: join(tools, "root"), mode: "ro" }];
    const runner = bubblewrapRunner({
      workDir: temporaryFolder(),
      bwrapPath: join(tools, "bwrap"),
      volumeRoots,
    });
    await expect(
      finish(runner, commandRun("cat /data/secret", volume(join(tools, "root/sub")))),
    ).rejects.toMatchObject({
      _tag: "SandboxError",
      message: expect.stringContaining("was replaced while it was being mounted"),
    });
  });
});
