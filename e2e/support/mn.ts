import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const MN = join(ROOT, "node_modules/.bin/mn");

/** A user with a home of their own, who runs the built `mn`. */
export class User {
  dir = mkdtempSync(join(tmpdir(), "mn e2e é-"));
  home = join(this.dir, "home");
  #children = [];
  #bundleCount = 0;

  constructor(env = {}) {
    // The system's folders come first, because a version manager's shims are slow to start.
    const PATH = `${dirname(process.execPath)}:/usr/bin:/bin`;
    this.env = { PATH, HOME: this.dir, MN_HOME: this.home, MN_API_PORT: "0", ...env };
    onTestFinished(async () => {
      for (const { child } of this.#children) child.kill("SIGKILL");
      await Promise.all(this.#children.map(({ ended }) => ended));
      rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
    });
  }

  spawn(program, args, { env = {}, cwd = this.dir } = {}) {
    const child = spawn(program, args, {
      cwd,
      env: { ...this.env, ...env },
      stdio: ["ignore", "pipe", "pipe"],
    });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (text) => {
        output[name] += text;
      });
    }
    const ended = once(child, "close").then(([code]) => ({ code, ...output }));
    this.#children.push({ child, ended });
    return { child, output, ended };
  }

  start(...args) {
    return this.spawn(MN, args);
  }

  mn(...args) {
    return this.start(...args).ended;
  }

  /** Runs a command that must succeed. */
  async json(...args) {
    const { code, stdout, stderr } = await this.mn(...args, "--json");
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  async events(jobId, type) {
    const { stdout } = await this.mn("events", jobId, "--json");
    const events = stdout
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
    return events.filter((event) => event.type === (type ?? event.type));
  }

  async startRun(...args) {
    const run = this.start("run", ...args);
    await expect.poll(() => run.output.stderr).toMatch(/Job \w+ .* started/);
    return { ...run, jobId: /Job (\w+) .* started/.exec(run.output.stderr)[1] };
  }

  async startNode(...args) {
    const node = this.start("runtime", "start", "--foreground", "--json", ...args);
    await expect.poll(() => node.output.stdout).toContain("}");
    const token = readFileSync(join(this.home, "token"), "utf8").trim();
    return { ...node, token, url: JSON.parse(node.output.stdout).url };
  }

  /** Writes a bundle, and returns its folder. A manifest may be given as text. */
  bundle(manifest, payloads = {}) {
    const dir = join(this.dir, `bundle ${++this.#bundleCount}`);
    mkdirSync(join(dir, "payloads"), { recursive: true });
    writeFileSync(
      join(dir, "manifest.json"),
      typeof manifest === "string" ? manifest : JSON.stringify(manifest),
    );
    for (const [path, text] of Object.entries(payloads)) {
      mkdirSync(dirname(join(dir, "payloads", path)), { recursive: true });
      writeFileSync(join(dir, "payloads", path), text);
    }
    return dir;
  }

  /** The lines of a file in the user's folder, which host workers reach through `$HOME`. */
  lines(name) {
    try {
      return readFileSync(join(this.dir, name), "utf8").split("\n").slice(0, -1);
    } catch {
      return [];
    }
  }
}

export function isAlive(pid) {
  try {
    return !/^\d+ \(.*\) Z/s.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}
