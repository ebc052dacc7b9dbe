import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { bubblewrapRunner, hostRunner } from "@mn/runner";
import type { RuntimeOptions } from "@mn/runtime";
import { homePaths } from "./home-files.js";
import type { Settings } from "./settings.js";

export type RunnerChoice = Required<Pick<RuntimeOptions, "runners" | "absentRunners" | "sandbox">>;

const HOST_FORBIDDEN = {
  message: "This node's operator has forbidden the host runner, with MN_ALLOW_HOST_RUNNER=false.",
  hint: "Use a sandbox: remove the runner from the manifest, or pass --runner bubblewrap.",
};

/** The runners that the settings allow. OpenShell's is loaded only where it is set up, and is then the default. */
export async function chooseRunners({ home, runsRoot, runners: settings }: Settings): Promise<RunnerChoice> {
  const { work: workDir, python: pythonDir } = homePaths(home);
  const { allowsHostRunner, allowsHostNetwork, enforcesLimits, volumeRoots, openShellBin } = settings;
  const local = {
    workDir,
    pythonDir,
    enforcesLimits,
    volumeRoots,
    hiddenPaths: runsRoot ? [home, runsRoot] : [home],
  };
  const runners = [
    ...(allowsHostRunner ? [hostRunner(local)] : []),
    bubblewrapRunner({ ...local, allowsHostNetwork }),
  ];
  const openshell = openShellBin === undefined ? whyNoOpenShell() : undefined;
  if (openshell === undefined) {
    const { openShellRunner } = await import("@mn/runner-openshell");
    runners.push(openShellRunner({ workDir, cliPath: openShellBin, allowsImageBuilds: allowsHostRunner }));
  }
  return {
    runners,
    absentRunners: { ...(!allowsHostRunner && { host: HOST_FORBIDDEN }), ...(openshell && { openshell }) },
    sandbox: openshell ? "bubblewrap" : "openshell",
  };
}

/** Judged without starting a program, since every command passes here. */
function whyNoOpenShell(): RunnerChoice["absentRunners"][string] | undefined {
  const { PATH = "", OPENSHELL_GATEWAY, OPENSHELL_GATEWAY_ENDPOINT, XDG_CONFIG_HOME } = process.env;
  const otherwise = "To do without it, pass --runner bubblewrap.";
  if (!PATH.split(delimiter).some((folder) => folder !== "" && existsSync(join(folder, "openshell")))) {
    const hint = `Install NVIDIA OpenShell, or name its program in MN_OPENSHELL_BIN. ${otherwise}`;
    return { message: "OpenShell is not set up: there is no openshell on PATH.", hint };
  }
  const folders = [join(XDG_CONFIG_HOME || join(homedir(), ".config"), "openshell"), "/etc/openshell"];
  const isStored = folders.some((folder) => existsSync(join(folder, "active_gateway")));
  if (OPENSHELL_GATEWAY || OPENSHELL_GATEWAY_ENDPOINT || isStored) return undefined;
  const hint = `Add one with \`openshell gateway add\`, or set OPENSHELL_GATEWAY or MN_OPENSHELL_BIN. ${otherwise}`;
  return { message: "OpenShell is not set up: no gateway is chosen.", hint };
}
