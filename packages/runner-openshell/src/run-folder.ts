/*
 * The job's run folder lies on the node, so a run gets a copy, and what it changed is copied back. Other workers
 * can write to that folder, and leave links in it to steer this process. So only regular files are copied.
 */
import { constants, createReadStream, createWriteStream } from "node:fs";
import {
  type FileHandle,
  lstat,
  mkdir,
  open,
  readdir,
  readlink,
  realpath,
  utimes,
  writeFile,
} from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";

const { O_CREAT, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;
/** Anything that a worker writes is newer, whatever the sandbox's clock says. */
const LONG_AGO = new Date("2000-01-01T00:00:00Z");

export async function copyRunFolderOut(folder: string, copyDir: string, stampFile: string): Promise<void> {
  await mkdir(copyDir, { recursive: true });
  await writeFile(stampFile, "");
  await utimes(stampFile, LONG_AGO, LONG_AGO);
  const root = await realpath(folder).catch(() => undefined);
  if (root === undefined) return;
  for (const name of await regularFilesIn(root)) {
    // Another run may have removed it since.
    const file = await openExactly(join(root, name), O_RDONLY).catch(() => undefined);
    if (file === undefined) continue;
    const copy = join(copyDir, name);
    try {
      await mkdir(dirname(copy), { recursive: true });
      await pipeline(file.createReadStream(), createWriteStream(copy));
    } finally {
      await file.close();
    }
    await utimes(copy, LONG_AGO, LONG_AGO);
  }
}

/** @throws the system's error, or one that names a link that is in the way. */
export async function copyRunFolderBack(changedDir: string, runId: string, folder: string): Promise<void> {
  const names = (await regularFilesIn(changedDir)).filter((name) => name.startsWith(`${runId}/`));
  if (names.length === 0) return;
  await mkdir(folder, { recursive: true });
  const root = await realpath(folder);
  for (const name of names) {
    const path = await makeFolders(root, name.split("/").slice(1));
    const file = await openExactly(path, O_WRONLY | O_CREAT);
    try {
      await file.truncate();
      await pipeline(createReadStream(join(changedDir, name)), file.createWriteStream());
    } finally {
      await file.close();
    }
  }
}

/** Relative to `dir`. None if that is missing or a link. */
async function regularFilesIn(dir: string): Promise<string[]> {
  const isFolder = await lstat(dir).then(
    (stats) => stats.isDirectory(),
    () => false,
  );
  const names: string[] = [];
  const prefixes = isFolder ? [""] : [];
  for (const prefix of prefixes) {
    for (const entry of await readdir(join(dir, prefix), { withFileTypes: true }).catch(() => [])) {
      if (entry.isDirectory()) prefixes.push(`${prefix}${entry.name}/`);
      else if (entry.isFile()) names.push(prefix + entry.name);
    }
  }
  return names;
}

/** Returns the path of the last name, whose folders are then real ones. */
async function makeFolders(root: string, names: readonly string[]): Promise<string> {
  let path = root;
  for (const name of names.slice(0, -1)) {
    path = join(path, name);
    await mkdir(path).catch(() => undefined);
    if (!(await lstat(path)).isDirectory()) throw new Error(`${path} is not a folder`);
  }
  return join(root, ...names);
}

/** Opens a regular file that no link leads to, even if one is swapped in meanwhile. */
async function openExactly(path: string, flags: number): Promise<FileHandle> {
  const file = await open(path, flags | O_NOFOLLOW | O_NONBLOCK, 0o644);
  try {
    const opened =
      process.platform === "linux" ? await readlink(`/proc/self/fd/${file.fd}`) : await realpath(path);
    if (opened !== path || !(await file.stat()).isFile()) throw new Error(`${path} is not a regular file`);
    return file;
  } catch (error) {
    await file.close();
    throw error;
  }
}
