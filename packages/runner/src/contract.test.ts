import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { binaryBody, MAX_BODY_BYTES } from "@mn/envelope";
import * as Effect from "effect/Effect";
import { afterEach, describe, expect, it, vi } from "vitest";
import type { RunOutcome } from "./runner.js";
import {
  folderWith,
  PROCESS_RUNNERS,
  processesWith,
  temporaryFolder,
  uniqueSleep,
} from "./testing/machine.js";
import { commandRun, finish, messageWith, start } from "./testing/runs.js";

afterEach(() => vi.unstubAllEnvs());

describe.each(PROCESS_RUNNERS)("the worker contract on $name", ({ make }) => {
  const run = (...parts: Parameters<typeof commandRun>): Promise<RunOutcome> =>
    finish(make({ workDir: temporaryFolder() }), commandRun(...parts));

  describe("files", () => {
    it("passes the input, the message and the context with every digit", async () => {
      const json = '{"id":9007199254740993,"a":[],"b":{}}';
      const { stdout } = await run(
        'for file in "$MN_INPUT_FILE" "$MN_BODY_FILE" "$MN_MESSAGE_FILE" "$MN_CONTEXT_FILE"; do cat "$file"; echo; done',
        {},
        { message: messageWith({ body: { json } }), stateJson: json, attempt: 2, workflow: { step_id: "s" } },
      );
      const [input, body, message = "", context = ""] = stdout.split("\n");
      expect([input, body]).toEqual([json, json]);
      expect(message).toContain(`"body":${json}`);
      expect(JSON.parse(message).envelope.type).toBe("work");
      expect(context).toContain(`"agent_state":${json}`);
      expect(JSON.parse(context)).toMatchObject({
        job_id: "job-1",
        agent_id: "agent",
        agent_type: "executor",
        template_type: "generic",
        workflow: { step_id: "s" },
        attempt: 2,
        idempotency_key: "key-1",
      });
    });

    it("compresses the body file when the message says gzip", async () => {
      const message = messageWith({ body: binaryBody(Buffer.from("raw")), content_encoding: "gzip" });
      const script = 'gzip -dc < {body_file}; echo " $MN_BODY_CONTENT_TYPE $MN_BODY_CONTENT_ENCODING"';
      expect((await run(script, {}, { message })).stdout).toBe("raw application/octet-stream gzip\n");
    });

    it("passes an input too large for an argument", async () => {
      const message = messageWith({ body: { json: `"${"x".repeat(512 * 1024 - 2)}"` } });
      expect((await run("wc -c < {input_file}", {}, { message })).resultJson).toBe(String(512 * 1024));
    });
  });

  describe("variables", () => {
    const variablesOf = ({ stdout }: RunOutcome): Record<string, string> =>
      Object.fromEntries(stdout.split("\n").map((line) => line.split(/=(.*)/, 2)));

    it("sets each under both prefixes", async () => {
      const beacon = { intervalMs: 5, timeoutMs: 15, required: true };
      const outcome = await run(["env"], {}, { beacon, workflow: { step_id: "s", attempt: 3 } });
      const variables = variablesOf(outcome);
      expect(variables).toMatchObject({
        MN_WORKDIR: outcome.remoteDir,
        MN_RESULT_FILE: `${outcome.remoteDir}/mirror_neuron_result.json`,
        MN_ATTEMPT: "1",
        MN_IDEMPOTENCY_KEY: "key-1",
        MN_WORKFLOW_ATTEMPT: "3",
        MN_AGENT_BEACON_STDOUT_PREFIX: "__MN_AGENT_BEACON__",
        MN_AGENT_BEACON_REQUIRED: "true",
        MN_AGENT_BEACON_STEP: "s",
      });
      for (const name of Object.keys(variables).filter((key) => key.startsWith("MN_"))) {
        expect(variables[name.replace("MN_", "MIRROR_NEURON_")]).toBe(variables[name]);
      }
    });

    it("names the parents' file, the config and the run folder only as the run has them", async () => {
      const script =
        'cat "${MN_PARENTS_FILE-/dev/null}"; echo "|$MIRROR_NEURON_BLUEPRINT_CONFIG_JSON|${MN_RUN_ID-unset}"';
      const runFolder = { root: temporaryFolder(), runId: "r1" };
      const fields = { parentsJson: '[{"step_id":"a"}]', configJson: '{"n":1}', runFolder };
      expect((await run(script, {}, fields)).stdout).toBe('[{"step_id":"a"}]|{"n":1}|r1\n');
      expect((await run(script)).stdout).toBe("|{}|unset\n");
    });

    it("keeps what a worker writes to the run folder", async () => {
      const root = join(temporaryFolder(), "runs");
      const script = 'folder="$MN_RUNS_ROOT/$MN_RUN_ID"; mkdir -p "$folder" && echo kept > "$folder/note"';
      await run(script, {}, { runFolder: { root, runId: "r 1" } });
      expect(readFileSync(join(root, "r 1/note"), "utf8")).toBe("kept\n");
    });

    it.each(["", ".", "..", "a/b"])("refuses the run id %j", async (runId) => {
      const outcome = await run(["true"], {}, { runFolder: { root: temporaryFolder(), runId } });
      expect(outcome).toMatchObject({
        exitCode: 126,
        error: expect.stringContaining("cannot name a folder"),
      });
    });

    it("puts the runtime's step id over the worker's own", async () => {
      const spec = { environment: { MN_WORKFLOW_STEP_ID: "own" } };
      const outcome = await run(["env"], spec, { workflow: { step_id: "s[1]" } });
      expect(variablesOf(outcome).MN_WORKFLOW_STEP_ID).toBe("s[1]");
    });

    it("inherits only the basics, under environment, under pass_env", async () => {
      for (const name of ["PRIVATE", "PASSED", "TZ", "LANGUAGE"]) vi.stubEnv(name, "host");
      const environment = { PASSED: "spec", UNSET: "spec", LANGUAGE: "spec", MN_JOB_ID: "spec" };
      const variables = variablesOf(await run(["env"], { environment, passEnv: ["PASSED", "UNSET"] }));
      expect(variables).toMatchObject({ ...environment, PASSED: "host", TZ: "host" });
      expect(variables).not.toHaveProperty("PRIVATE");
    });

    it("shows no value in any process's arguments", async () => {
      const [secret, sleep] = [uniqueSleep(), uniqueSleep()];
      vi.stubEnv("TOKEN", secret);
      const spec = { passEnv: ["TOKEN"], environment: { OTHER: secret } };
      const worker = start(make({ workDir: temporaryFolder() }), commandRun(`echo "$TOKEN"; ${sleep}`, spec));
      await expect.poll(() => worker.seen.stdout).toBe(`${secret}\n`);
      expect(processesWith(sleep)).not.toEqual([]);
      expect(processesWith(secret)).toEqual([]);
      await worker.cancel();
    });

    it.each([
      [{ "a.b": "1" }, '"a.b" cannot name a variable'],
      [{ A: "x\0y" }, "The variable A holds a NUL"],
      [{ A: "x".repeat(200_000) }, "The variable A is 200002 bytes"],
    ])("refuses one that cannot be passed (%#)", async (environment, reason) => {
      const error = expect.stringContaining(reason);
      expect(await run(["true"], { environment })).toMatchObject({ exitCode: 126, error });
    });
  });

  describe("commands", () => {
    it("keeps the spec's own placeholders as data", async () => {
      const text = `it's "$(echo code)"; {job_id}`;
      const placeholders = { text, empty: "", file: "/sandbox/job/mirror_neuron_input.json" };
      const { stdout } = await run(`printf '<%s>' {text} '{text}' {empty}; cat {file}`, { placeholders });
      expect(stdout).toBe(`<${text}><${text}><>{"n":1}`);
    });

    const AWKWARD = `a  'b' "c" $(echo d) \`echo e\` * \\ {job_id};`;

    it("keeps arguments as data", async () => {
      const { stdout } = await run(
        ["printf", "%s|", "$HOME; *", "", "<{agent_id}>"],
        {},
        { agentId: AWKWARD },
      );
      expect(stdout).toBe(`$HOME; *||<${AWKWARD}>|`);
    });

    it("fills placeholders under any quoting", async () => {
      const script = `cat {input_file} "{input_file}" '{input_file}'; printf %s {agent_id}`;
      expect((await run(script, {}, { agentId: AWKWARD })).stdout).toBe(`${'{"n":1}'.repeat(3)}${AWKWARD}`);
    });

    it("runs a string in bash, with nothing on stdin", async () => {
      const outcome = await run('cat; [[ -n "$BASH_VERSION" ]] && ! shopt -q login_shell');
      expect(outcome).toMatchObject({ exitCode: 0, stdout: "", stderr: "" });
    });

    it("lets a worker open /dev/stdout and /dev/stderr", async () => {
      const outcome = await run("echo out > /dev/stdout; echo err > /dev/stderr");
      expect(outcome).toMatchObject({ stdout: "out\n", stderr: "err\n" });
    });

    it("prints a notice when there is no command", async () => {
      expect(await run(undefined)).toMatchObject({
        exitCode: 0,
        stdout: expect.stringContaining("No command"),
      });
    });

    it.each([
      ["exit 3", 3],
      ["exit 127", 127],
      ["kill -KILL $$", 137],
      ["kill -INT $$", 130],
    ])("reports `%s` as %i, with no result", async (ending, exitCode) => {
      const outcome = await run(`echo {}; ${ending}`);
      expect(outcome).toMatchObject({ exitCode, stdout: "{}\n" });
      // The supervising shell may name the signal, as it would in a terminal.
      expect(outcome.stderr).toMatch(exitCode === 137 ? /^(.*Killed.*\n)?$/ : /^$/);
      expect([outcome.resultJson, outcome.error]).toEqual([undefined, undefined]);
    });

    it.each([
      [["no-such-program"], 127, '"no-such-program" or its interpreter was not found'],
      [["{input_file}"], 126, "chmod +x"],
      [[], 126, "The command is empty"],
    ])("blames the worker for %j", async (command, exitCode, advice) => {
      const text = expect.stringContaining(advice);
      expect(await run(command)).toMatchObject({ exitCode, stderr: text, error: text });
    });

    it("creates a workdir inside the workspace, and names one that is missing elsewhere", async () => {
      const inside = await run(["pwd"], { workdir: "/sandbox/job/a/b/" });
      expect(inside.stdout).toBe(`${inside.remoteDir}/a/b\n`);
      const error = expect.stringContaining("The workdir /no/such/folder cannot be entered");
      expect(await run(["pwd"], { workdir: "/no/such/folder" })).toMatchObject({ exitCode: 126, error });
    });
  });

  describe("uploads", () => {
    it("gives each run its own copy, with the run bit", async () => {
      const payloadsDir = folderWith({ "w/go": "#!/bin/sh\ncat d/n; echo changed > d/n", "w/d/n": "first" });
      const spec = { uploads: [{ source: "w", target: "/sandbox/job/w" }], workdir: "/sandbox/job/w" };
      for (const command of [["./go"], ["/sandbox/job/w/go"], "/sandbox/job/w/go"]) {
        expect(await run(command, spec, { payloadsDir })).toMatchObject({ exitCode: 0, stdout: "first" });
      }
      expect(readFileSync(join(payloadsDir, "w/d/n"), "utf8")).toBe("first");
    });

    it.each(["/app/x.sh", "/tmp/x.sh", "/etc/mn/x.sh", "/usr/local/bin/x.sh", "/lib/mn/x.sh"])(
      "finds a file uploaded to %s",
      async (target) => {
        const payloadsDir = folderWith({ "x.sh": "#!/bin/sh\necho found" });
        const spec = { uploads: [{ source: "x.sh", target }], environment: { SCRIPT: target } };
        expect((await run(["sh", target], spec, { payloadsDir })).stdout).toBe("found\n");
        const script = `${target} && sh '${target}' && "$SCRIPT"`;
        expect((await run(script, spec, { payloadsDir })).stdout).toBe("found\n".repeat(3));
      },
    );

    it("works in the folder of an upload, and overlays one upload on another", async () => {
      const payloadsDir = folderWith({ "lib/a": "a", "lib/b": "old", b: "b" });
      const uploads = [
        { source: "lib", target: "/app/lib" },
        { source: "b", target: "/app/lib/b" },
      ];
      const outcome = await run("cat lib/a /app/lib/b", { uploads, workdir: "/app" }, { payloadsDir });
      expect(outcome.stdout).toBe("ab");
    });

    it("follows a link within the payloads, and refuses all that it cannot copy", async () => {
      const payloadsDir = folderWith({ data: "data", "out/keep": "", "loop/keep": "" });
      symlinkSync("data", join(payloadsDir, "alias"));
      symlinkSync(join(folderWith({ file: "" }), "file"), join(payloadsDir, "out/link"));
      symlinkSync(".", join(payloadsDir, "loop/self"));
      const upload = (source: string): Promise<RunOutcome> =>
        run("cat x", { uploads: [{ source, target: "/sandbox/job/x" }] }, { payloadsDir });
      expect((await upload("alias")).stdout).toBe("data");
      expect((await upload("out")).error).toContain("payloads/out/link leads out of payloads/");
      expect((await upload("..")).error).toContain("leads out of payloads/");
      expect((await upload("loop")).error).toContain("links to a folder that holds it");
      expect((await upload("absent")).error).toContain("payloads/absent does not exist");
    });
  });

  describe("results", () => {
    it.each([
      ["the result file", `echo '{"a":1}'; echo ' [2] ' > "$MN_RESULT_FILE"`, "[2]"],
      ["all of stdout", `printf '[\\n1.0]\\n'; echo warning >&2`, "[\n1.0]"],
      ["the last line", `echo working; echo '{"a":1}'; echo; echo __MN_AGENT_BEACON__`, '{"a":1}'],
      ["nowhere", "echo working; echo 5", undefined],
    ])("takes the result from %s", async (_, script, resultJson) => {
      expect((await run(script)).resultJson).toBe(resultJson);
    });

    it("finds a result of the largest size under a small log cap", async () => {
      const script = `printf '"'; head -c ${MAX_BODY_BYTES - 2} /dev/zero | tr '\\0' x; echo '"'`;
      expect((await run(script, { maxOutputBytes: 10 })).resultJson?.length).toBe(MAX_BODY_BYTES);
    });

    it.each([
      ['ln -s "$MN_INPUT_FILE" "$MN_RESULT_FILE"', "is a symbolic link"],
      ['mkfifo "$MN_RESULT_FILE"', "is not a regular file"],
      ['mkdir "$MN_RESULT_FILE"', "is not a regular file"],
      ['echo oops > "$MN_RESULT_FILE"', "is not JSON"],
      [`head -c ${MAX_BODY_BYTES + 1} /dev/zero > "$MN_RESULT_FILE"`, `the limit is ${MAX_BODY_BYTES}`],
    ])("fails after `%s`", async (script, reason) => {
      const { error, resultJson } = await run(`echo {}; ${script}`);
      expect(error).toContain(reason);
      expect(resultJson).toBeUndefined();
    });
  });

  describe("output", () => {
    it("publishes logs, events and beacons while the worker runs", async () => {
      const lines = `echo '__MN_EVENT__{"type":"t","payload":{"n":1}}'; echo __MN_AGENT_BEACON__; printf half`;
      const worker = start(make({ workDir: temporaryFolder() }), commandRun(`${lines}; ${uniqueSleep()}`));
      await expect.poll(() => worker.seen.stdout).toBe("half");
      expect(worker.seen).toMatchObject({ events: [{ type: "t", payload: { n: 1 } }], beacons: [{}] });
      await worker.cancel();
    });

    it("finds the result after 200 MB without a line break on both streams", async () => {
      const noise = "head -c 200000000 /dev/zero";
      const outcome = await run(`${noise} >&2 & ${noise}; wait; printf '\\n{"ok":1}'`, { maxOutputBytes: 4 });
      const log = "\0\0\0\0\n[output truncated at 4 bytes]\n";
      expect(outcome).toMatchObject({ exitCode: 0, resultJson: '{"ok":1}', stdout: log, stderr: log });
    });

    it("joins characters written a byte at a time, and cuts the log between them", async () => {
      const bytes = [...Buffer.from("é漢🙂"), 0xff, 0, ...Buffer.from("🙂")];
      const script = bytes.map((byte) => `env printf '\\${byte.toString(8)}'`).join(";");
      expect((await run(script)).stdout).toBe("é漢🙂\uFFFD\0🙂");
      expect((await run(script, { maxOutputBytes: 8 })).stdout).toBe("é漢\n[output truncated at 8 bytes]\n");
    });
  });

  it("passes its check, and reports a work folder that cannot be made", async () => {
    await expect(Effect.runPromise(make({ workDir: temporaryFolder() }).check)).resolves.toBeUndefined();
    const broken = make({ workDir: join(folderWith({ file: "" }), "file/work") });
    const refusal = { _tag: "SandboxError", message: expect.stringContaining("Cannot prepare a workspace") };
    await expect(Effect.runPromise(broken.check)).rejects.toMatchObject(refusal);
    await expect(finish(broken, commandRun(["true"]))).rejects.toMatchObject(refusal);
  });
});
