import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { copyRunFolderBack } from "./run-folder.js";
import { folderWith, temporaryFolder } from "./testing/runners.js";

it("of two runs that return one file together, one wins whole", async () => {
  const texts = ["a".repeat(300_000), "b".repeat(100_000)];
  const [changes, folder] = [texts.map((text) => folderWith({ "r/state": text })), temporaryFolder()];
  for (let round = 0; round < 20; round++) {
    await Promise.all(changes.map((dir) => copyRunFolderBack(dir, "r", folder)));
    expect(texts.includes(readFileSync(join(folder, "state"), "utf8"))).toBe(true);
  }
  expect(readdirSync(folder)).toEqual(["state"]);
});

it("names a file that cannot take its place, and leaves no part of it", async () => {
  const folder = folderWith({ "state/a": "" });
  await expect(copyRunFolderBack(folderWith({ "r/state": "" }), "r", folder)).rejects.toThrow(
    "state cannot be written (EISDIR",
  );
  expect(readdirSync(folder)).toEqual(["state"]);
});
