import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, it } from "vitest";
import { faultInArtifactNames, type Handler, handlerRunner, type KeepArtifacts } from "./index.js";
import { MAX_ARTIFACTS } from "./limits.js";
import { folderWith, PROCESS_RUNNERS, temporaryFolder } from "./testing/machine.js";
import { commandRun, finish, runOf } from "./testing/runs.js";

function fixture() {
  const path = join(folderWith({ stored: "original" }), "stored");
  const kept: Record<string, string> = {};
  const keepArtifacts: KeepArtifacts = async (files) => {
    for (const { name, read } of files) kept[name] = await text(read());
  };
  return { path, kept, fields: { keepArtifacts, inputArtifacts: [{ name: "in/a.txt", path }] } };
}

describe.each(PROCESS_RUNNERS)("artifacts on $name", ({ make }) => {
  async function run(script: string, keepArtifacts?: KeepArtifacts) {
    const { path, kept, fields } = fixture();
    const workDir = temporaryFolder();
    const command = commandRun(
      `cd "$MN_ARTIFACTS_DIR"; ${script}`,
      {},
      { ...fields, ...(keepArtifacts && { keepArtifacts }) },
    );
    return { outcome: await finish(make({ workDir }), command), path, kept, workDir };
  }

  it("gives inputs by name, keeps outputs in subfolders, and leaves nothing behind", async () => {
    const { kept, workDir } = await run(
      'mkdir -p x/y none; cat "$MN_INPUT_ARTIFACTS_DIR/in/a.txt" > x/y/b; : > é',
    );
    expect(kept).toEqual({ "x/y/b": "original", é: "" });
    expect(
      readdirSync(workDir, { recursive: true }).filter((name) => /artifacts|inputs/.test(`${name}`)),
    ).toEqual([]);
  });

  it("does not let a worker change a stored file", async () => {
    const { path, outcome } = await run(
      'f="$MN_INPUT_ARTIFACTS_DIR/in/a.txt"; cat "$f"; chmod +w "$f"; echo x > "$f"',
    );
    expect([outcome.stdout, readFileSync(path, "utf8")]).toEqual(["original", "original"]);
  });

  it.each([
    ["ln -s HOST/secret a", '"a" in MN_ARTIFACTS_DIR is a symbolic link'],
    ["mkdir d; ln -s HOST d/a", '"d/a" in MN_ARTIFACTS_DIR is a symbolic link'],
    ['cd ..; rm -r "$MN_ARTIFACTS_DIR"; ln -s HOST "$MN_ARTIFACTS_DIR"', "replaced by a symbolic link"],
    ["mkfifo a", "is a named pipe"],
    [": > $'\\xff'", "plain UTF-8"],
    [`touch $(seq ${MAX_ARTIFACTS})`, `more than ${MAX_ARTIFACTS}`],
  ])("fails the run and keeps nothing after: %s", async (script, reason) => {
    const { outcome, kept } = await run(
      `: > good; ${script.replace("HOST", () => `'${folderWith({ secret: "s" }).replaceAll("'", "'\\''")}'`)}`,
    );
    expect(outcome.error).toContain(reason);
    expect(kept).toEqual({});
  });

  it("keeps nothing of a failed run, and fails a run whose files cannot be kept", async () => {
    expect((await run(": > a; exit 3")).kept).toEqual({});
    expect((await run(": > a", () => Promise.reject(new Error("No room")))).outcome.error).toBe("No room");
  });
});

describe("a handler's artifacts", () => {
  async function run(handler: Handler) {
    const { kept, fields } = fixture();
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
