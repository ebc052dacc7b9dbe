// `sandbox download`. The source must be in the workspace both as written and with its links resolved.
const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const { basename, dirname, join, resolve } = require("node:path");
const { CliError } = require("../cli/errors.cjs");
const { printError } = require("../cli/stdio.cjs");
const { quote } = require("../sandbox/shell.cjs");
const { archiveLimitBytes, openTransfer, runOverSsh } = require("./transfer.cjs");

const WORKSPACE = "/sandbox";
const isInWorkspace = (path) => `${path}/`.startsWith(`${WORKSPACE}/`);

async function resolveSource(sandbox, source) {
  const chunks = [];
  const failure = await runOverSsh(sandbox, "probe", {
    script: `realpath -e -- ${quote(source)} && if [ -d ${quote(source)} ]; then echo folder; else echo file; fi`,
    onStdout: (chunk) => chunks.push(chunk),
  });
  const subject = `sandbox source path '${source}'`;
  if (failure) throw new CliError(`failed to resolve ${subject}`, failure.message);
  const [, path, kind] = /^(\/.*)\n(folder|file)\n$/.exec(Buffer.concat(chunks).toString()) ?? [];
  if (!path) throw new CliError(`unexpected response while resolving ${subject}`);
  const outside = `outside the sandbox workspace (${WORKSPACE})`;
  if (!isInWorkspace(resolve(WORKSPACE, source))) throw new CliError(`${subject} is ${outside}`);
  if (!isInWorkspace(path)) throw new CliError(`${subject} resolves to '${path}', ${outside}`);
  return { path, isFolder: kind === "folder" };
}

function makeFolder(path) {
  try {
    fs.mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new CliError(`failed to create local destination directory '${path}'`, error.message);
  }
}

/** Unpacks whatever arrives, so a transfer that fails may leave part of a folder behind. */
async function fetchInto(call, sandbox, folder, member, target) {
  const archive = sandbox.path(`download-${call.arrival}.tar`);
  const descriptor = fs.openSync(archive, "w");
  const failure = await runOverSsh(sandbox, "tar create", {
    script: `tar -cf - -C ${quote(folder)} -- ${quote(member)}`,
    onStdout: (chunk) => fs.writeFileSync(descriptor, chunk),
    cutAfterBytes: archiveLimitBytes(call),
  });
  const isEmpty = fs.fstatSync(descriptor).size === 0;
  const argv = ["-xpf", archive, "--no-same-owner", "--no-overwrite-dir", "-C", target];
  const tar = isEmpty
    ? undefined
    : spawnSync("tar", argv, { env: { PATH: "/usr/bin:/bin" }, encoding: "utf8" });
  fs.rmSync(archive);
  if (tar?.error) throw tar.error;
  if (tar && tar.status !== 0)
    throw new CliError("failed to extract tar archive from sandbox", tar.stderr.trim());
  if (failure) throw failure;
}

const localEntry = (path) => (fs.existsSync(path) ? fs.lstatSync(path) : undefined);

async function fetchFolder(call, sandbox, path, destination) {
  if (localEntry(destination)?.isDirectory() === false) {
    throw new CliError(`cannot extract directory '${path}' over non-directory destination '${destination}'`);
  }
  makeFolder(destination);
  await fetchInto(call, sandbox, path, ".", destination);
}

/** A single file appears whole or not at all. */
async function fetchFile(call, sandbox, path, destination) {
  const name = basename(path);
  const goesInside = destination.endsWith("/") || localEntry(destination)?.isDirectory();
  const target = goesInside ? join(destination, name) : destination;
  makeFolder(dirname(target));
  const staging = fs.mkdtempSync(join(dirname(target), ".tmp"));
  try {
    await fetchInto(call, sandbox, dirname(path), name, staging);
    if (!localEntry(join(staging, name))?.isFile())
      throw new CliError(`downloaded entry '${name}' is not a regular file`);
    if (localEntry(target)?.isDirectory())
      throw new CliError(`cannot overwrite directory '${target}' with downloaded file`);
    fs.renameSync(join(staging, name), target);
  } finally {
    fs.rmSync(staging, { recursive: true, force: true });
  }
}

async function download(call, { name, source, destination = "." }) {
  printError(`Downloading sandbox:${source} -> ${destination}\n`);
  const sandbox = await openTransfer(call, name);
  const { path, isFolder } = await resolveSource(sandbox, source);
  await (isFolder ? fetchFolder : fetchFile)(call, sandbox, path, destination);
  if (!call.losesReply) printError("✓ Download complete\n");
}

module.exports = { download };
