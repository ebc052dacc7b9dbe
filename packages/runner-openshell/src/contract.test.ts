// MN_TEST_OPENSHELL=<path of the real CLI> runs this against that CLI's gateway, with the image in
// MN_TEST_OPENSHELL_IMAGE or the gateway's own.
import type { Runner } from "@mn/runner";
import { describe } from "vitest";
import { describeRunnerContract } from "../../runner/src/testing/contract/index.js";
import { openShellRunner } from "./runner.js";
import { attach, commandRun, finish, IS_LINUX, setUp } from "./testing/runners.js";

const { MN_TEST_OPENSHELL: cliPath, MN_TEST_OPENSHELL_IMAGE: image } = process.env;

if (cliPath) {
  describeRunnerContract({
    name: "a real OpenShell gateway",
    make: (options) => {
      const runner = openShellRunner({ ...options, cliPath });
      attach(runner);
      return {
        ...runner,
        run: (run, observer) =>
          runner.run({ ...run, worker: { ...run.worker, openshell: { image } } }, observer),
      };
    },
    remoteProcessesWith: async (runner: Runner, text) => {
      const script = 'for file in /proc/[0-9]*/cmdline; do tr "\\0\\n" "  " < "$file"; echo; done 2>&-';
      return (await finish(runner, commandRun(script))).stdout
        .split("\n")
        .filter((line) => line.includes(text));
    },
  });
} else {
  describe.runIf(IS_LINUX)("with a stand-in", () =>
    describeRunnerContract({ name: "OpenShell", make: (options) => setUp({}, options).runner }),
  );
}
