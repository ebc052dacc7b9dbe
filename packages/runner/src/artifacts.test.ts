import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, it } from "vitest";
import { faultInArtifactNames, type Handler, handlerRunner } from "./index.js";
import { artifactFixture } from "./testing/contract/artifacts.js";
import { folderWith } from "./testing/machine.js";
import { finish, runOf } from "./testing/runs.js";

describe("a handler's artifacts", () => {
  async function run(handler: Handler) {
    const { kept, fields } = artifactFixture();
    const outcome = await finish(
      handlerRunner({ handler }),
      runOf({ kind: "handler", name: "handler" }, fields),
    );
    return { outcome, kept };
  }

  it("are read by name, and added as text, bytes or a file", async () => {
    const { outcome, kept } = await run(async ({ artifacts }) => {
      artifacts.add("bytes", await artifacts.read("in/a.txt"));
      artifacts.add("text", await text(artifacts.open("in/a.txt")));
      artifacts.add("file", { path: join(folderWith({ f: "mine" }), "f") });
      return artifacts.names;
    });
    expect(outcome.resultJson).toBe('["in/a.txt"]');
    expect(kept).toEqual({ bytes: "original", text: "original", file: "mine" });
  });

  it("are dropped when it throws", async () => {
    const { outcome, kept } = await run(({ artifacts }) => {
      artifacts.add("a", "a");
      return artifacts.read("b");
    });
    expect(outcome.error).toContain('no artifact named "b". It has: in/a.txt');
    expect(kept).toEqual({});
  });
});

it.each([[["../a"]], [["/a"]], [["a\n"]], [["a", "a"]], [["a", "a/b"]], [["a/b", "a"]], [["a".repeat(256)]]])(
  "refuses the artifact names %j",
  (names) => expect(faultInArtifactNames(names)).toContain("The artifact name"),
);
