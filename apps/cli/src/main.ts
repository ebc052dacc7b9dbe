import { CommanderError } from "commander";
import { buildProgram } from "./program.js";
import { EXIT, reportFailure } from "./terminal/failure.js";
import { ignoreClosedPipes } from "./terminal/output.js";

ignoreClosedPipes();
// The exit code is set, never forced, so that output reaches a slow reader whole.
buildProgram()
  .parseAsync()
  .catch(async (error: unknown) => {
    const isHelp = error instanceof CommanderError && error.exitCode === 0;
    process.exitCode = isHelp ? EXIT.ok : await reportFailure(error, process.argv.includes("--json"));
  });
