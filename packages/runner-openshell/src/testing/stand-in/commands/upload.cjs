// `sandbox upload`: which files go, and where they land.
const fs = require("node:fs");
const { basename, dirname, join } = require("node:path");
const { CliError } = require("../cli/errors.cjs");
const { printError } = require("../cli/stdio.cjs");
const { quote } = require("../sandbox/shell.cjs");
const { archiveOf } = require("./tar-writer.cjs");
const { archiveLimitBytes, openTransfer, runOverSsh } = require("./transfer.cjs");

function requireLocalPath(path) {
  try {
    return fs.lstatSync(path);
  } catch {
    throw new CliError(`local path does not exist: ${path}`);
  }
}

/** The folder's name in the archive. Only a path with no last name, such as `.` or `a/..`, lands flat. */
function folderName(source) {
  const last = source.split("/").findLast((part) => part !== "" && part !== ".");
  return last === undefined || last === ".." ? "." : last;
}

/** What Git does not ignore, or `undefined` outside a Git tree. */
function unignoredItems(source, isFolder) {
  const cwd = isFolder ? source : dirname(source);
  // The real CLI cannot ask Git about a file that is named without a folder.
  if (!isFolder && !source.includes("/")) return undefined;
  const env = Object.fromEntries(Object.entries(process.env).filter(([key]) => !key.startsWith("GIT_")));
  const argv = [
    "ls-files",
    "-z",
    "--cached",
    "--others",
    "--exclude-standard",
    "--",
    isFolder ? "." : basename(source),
  ];
  const git = require("node:child_process").spawnSync("git", argv, {
    cwd,
    env,
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  if (git.status !== 0) return undefined;
  return git.stdout
    .split("\0")
    .filter((file) => file !== "" && fs.lstatSync(join(cwd, file), { throwIfNoEntry: false }))
    .map((file) => ({ path: join(cwd, file), name: isFolder ? join(folderName(source), file) : file }));
}

function planUpload(call, { source, destination = "./", "no-git-ignore": skipsGit }) {
  const stat = requireLocalPath(source);
  const items = skipsGit || stat.isSymbolicLink() ? undefined : unignoredItems(source, stat.isDirectory());
  if (items?.length > 0) return { folder: destination, items };
  if (items) {
    const problem = `.gitignore filtering excluded all files in ${source}`;
    if (call.state.isNewer) throw new CliError(problem);
    printError(`⚠ ${problem}; uploading unfiltered\n`);
  }
  if (stat.isDirectory()) return { folder: destination, items: [{ path: source, name: folderName(source) }] };
  const renames = !destination.endsWith("/") && destination.lastIndexOf("/") !== 0;
  return {
    folder: renames ? dirname(destination) : destination,
    items: [{ path: source, name: basename(renames ? destination : source) }],
  };
}

function* firstBytes(chunks, limit) {
  let left = limit;
  for (const chunk of chunks) {
    yield chunk.subarray(0, Math.min(chunk.length, left));
    left -= chunk.length;
    if (left <= 0) return;
  }
}

async function send(call, sandbox, { folder, items }) {
  const failure = await runOverSsh(sandbox, "tar extract", {
    script: `mkdir -p ${quote(folder)} && tar -xf - -C ${quote(folder)}`,
    input: firstBytes(archiveOf(items), archiveLimitBytes(call)),
    // What tar says about a cut archive is lost with the connection.
    losesStderr: call.losesReply,
  });
  if (failure) throw failure;
}

function uploadInto(call, sandbox, options) {
  return send(call, sandbox, planUpload(call, options));
}

async function upload(call, options) {
  const plan = planUpload(call, options);
  printError(`Uploading ${options.source} -> sandbox:${options.destination ?? "~"}\n`);
  await send(call, await openTransfer(call, options.name), plan);
  if (!call.losesReply) printError("✓ Upload complete\n");
}

module.exports = { requireLocalPath, upload, uploadInto };
