import { execFileSync } from "node:child_process";
import { describe, expect, it } from "vitest";
import { commandRun } from "../testing/runs.js";
import { fillScript } from "./shell-script.js";
import { applySubstitutions, findSubstitutions } from "./substitutions.js";
import { movedPaths } from "./uploads.js";

describe("moved paths", () => {
  const uploads = ["/app/x.py", "/usr/local/bin/tool"].map((target) => ({ source: "x", target }));
  const moved = movedPaths(commandRun([], { uploads }).worker, { workspaceDir: "/w", stagingDir: "/s" });
  const rewrite = (text: string): string =>
    applySubstitutions(text, findSubstitutions(text, new Map(), moved));

  it.each([
    ["/sandbox/job", "/w"],
    ["--in=/sandbox/job/a:/sandbox/job/app/x.py", "--in=/w/a:/w/app/x.py"],
    ["cd /app/ && run('/app/x.py')", "cd /s/app/ && run('/s/app/x.py')"],
    ["/usr/local/bin/tool>/sandbox/job/o", "/s/usr/local/bin/tool>/w/o"],
  ])("rewrites %s", (text, expected) => {
    expect(rewrite(text)).toBe(expected);
  });

  it.each([
    "/sandbox/jobs /sandbox/job-2 /app/x.pyc /app/other /apple",
    "/srv/app/x.py ./app/x.py ~/app http://app/x.py é/app",
    '$HOME/app "$HOME"/app ${HOME}/app $(pwd)/app',
    "/usr /usr/local/bin /usr/local/bin/node",
  ])("leaves %s", (text) => {
    expect(rewrite(text)).toBe(text);
  });
});

describe.each(["bash", "sh"])("a value in a %s script", (shell) => {
  const value = `a  'b' "c" $(echo d) \`echo e\` * \\ $0 #;`;

  it.each([
    ["printf %s {v}", "@"],
    [`printf %s "<{v}>" '<{v}>' x{v}{v}`, "<@><@>x@@"],
    [`printf %s "it's {v}" '"{v}' \\'{v} "\\"{v}"`, `it's @"@'@"@`],
    [`printf %s "$(printf %s {v} '{v}' "{v}") {v}"`, "@@@ @"],
    ['printf %s "`printf %s {v}`"', "@"],
    ['printf %s "$( (:); printf %s {v})"', "@"],
    ["# it's a comment\nprintf %s a#'{v}'", "a#@"],
    ["cat <<END\nit's {v}\nEND\nprintf %s {v}", "it's @\n@"],
    ["cat <<-'END'\n\t\"{v}\n\tEND\nprintf %s '{v}'", '"@\n@'],
    ["v=own; printf %s ${v} {other}", "own{other}"],
  ])("stays data in %j", (template, expected) => {
    const { script, variables } = fillScript(
      template,
      findSubstitutions(template, new Map([["{v}", value]]), []),
    );
    const env = { PATH: process.env.PATH, ...variables };
    const printed = execFileSync(shell, ["-c", script], {
      env,
      encoding: "utf8",
      stdio: ["ignore", "pipe", "pipe"],
    });
    expect(printed).toBe(expected.split("@").join(value));
  });
});
