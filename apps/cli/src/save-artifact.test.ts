import { createHash } from "node:crypto";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { asFolderName, saveArtifact } from "./save-artifact.js";

function prepare() {
  const root = mkdtempSync(join(tmpdir(), "mn-save-test-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const dir = join(root, "out");
  mkdirSync(dir);
  const sha256 = createHash("sha256").update("text").digest("hex");
  return {
    root,
    dir,
    save: (path, sent = "text") => saveArtifact(dir, { path, sha256 }, async () => [Buffer.from(sent)]),
  };
}

describe("saving an artifact", () => {
  it("never leaves the folder, by a name or through a link", async () => {
    const { root, dir, save } = prepare();
    symlinkSync(root, join(dir, "up"));
    symlinkSync(join(root, "other"), join(dir, "file"));
    await expect(save("a/../../x")).rejects.toMatchObject({ code: "unsafe_artifact_name" });
    await expect(save("up/x")).rejects.toMatchObject({ code: "cannot_write" });
    expect(readFileSync(await save("file"), "utf8")).toBe("text");
    expect(readdirSync(root)).toEqual(["out"]);
  });

  it("keeps nothing of bytes with the wrong hash", async () => {
    const { dir, save } = prepare();
    await expect(save("a", "tex")).rejects.toMatchObject({ code: "artifact_corrupt" });
    expect(readdirSync(dir)).toEqual([]);
  });

  it("turns any step id into one folder name", () => {
    expect(["..", "a/b", "a%2fb", "each[1]"].map(asFolderName)).toEqual([
      "%2e.",
      "a%2fb",
      "a%252fb",
      "each[1]",
    ]);
  });
});
