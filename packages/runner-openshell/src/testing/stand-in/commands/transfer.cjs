// What upload and download share: the real ones run `tar` in the sandbox through `ssh`.
const { CliError, gatewayError } = require("../cli/errors.cjs");
const { requireSandbox } = require("../gateway/sandboxes.cjs");
const { runRemote } = require("../sandbox/relay.cjs");
const { QUIET_VARIABLE } = require("../sandbox/shell.cjs");

const SSH_CONNECTION_LOST = 255;
/** The headers of a folder and its first file, so that even a short cut leaves something half done. */
const LEADING_HEADER_BYTES = 1024;

async function openTransfer(call, name) {
  await call.connect();
  const sandbox = requireSandbox(call, name);
  if (sandbox.phase !== "Ready") throw gatewayError("precondition", "sandbox is not ready");
  return sandbox;
}

/** Returns the error to throw, if the script failed. `step` is what the real message calls it. */
async function runOverSsh(sandbox, step, request) {
  const status = await runRemote(sandbox, { ...request, extraEnvironment: { [QUIET_VARIABLE]: "1" } });
  if (status === 0) return undefined;
  return new CliError(`ssh ${step} exited with status exit status: ${status ?? SSH_CONNECTION_LOST}`);
}

/** How much of an archive gets through. A drop that names no offset loses only the reply. */
function archiveLimitBytes({ fault }) {
  return fault?.afterBytes === undefined ? Number.POSITIVE_INFINITY : LEADING_HEADER_BYTES + fault.afterBytes;
}

module.exports = { archiveLimitBytes, openTransfer, runOverSsh };
