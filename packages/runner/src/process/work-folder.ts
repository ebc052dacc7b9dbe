import { execFile } from "node:child_process";
import { lstatSync, readdirSync, rmSync, unlinkSync } from "node:fs";
import { mkdir, mkdtemp, readdir, realpath, rm, rmdir } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { codeOf } from "../errors.js";
import { processStatus } from "./proc-fs.js";

const runProgram = promisify(execFile);
const OWNED_FOLDER = /^mn-(\d+)-(\d+)-\w+$/;
const FEW_FILES = 16;
const SMALL_FILE_BYTES = 1024 * 1024;
const ownFolders: string[] = [];

/** Makes a private folder in `workDir`, after removing those of processes that have died. */
export async function claimWorkFolder(workDir: string): Promise<string> {
  await mkdir(workDir, { recursive: true, mode: 0o700 });
  const root = await realpath(workDir);
  for (const name of await readdir(root)) {
    const [, pid, startTime] = OWNED_FOLDER.exec(name) ?? [];
    if (startTime !== undefined && (await hasEnded(Number(pid), startTime)))
      await removeTree(join(root, name));
  }
  const ownStartTime = (await startTimeOf(process.pid)) ?? UNKNOWN_START;
  const folder = await mkdtemp(join(root, `mn-${process.pid}-${ownStartTime}-`));
  if (ownFolders.push(folder) === 1) process.once("exit", removeOwnFolders);
  return folder;
}

/** Never fails: what cannot be removed now goes with this process's folder. */
export async function removeTree(path: string): Promise<void> {
  if (await removeIfSmall(path)) return;
  try {
    await rm(path, { recursive: true, force: true });
  } catch {
    // A worker may leave folders that are read-only, or nested deeper than a path can name.
    await runProgram("/bin/sh", ["-c", 'chmod -R u+rwx "$1"; rm -rf "$1"', "sh", path]).catch(
      () => undefined,
    );
  }
}

/** The usual workspace holds a few small files, for which `rm` would make a dozen trips to the thread pool. */
async function removeIfSmall(folder: string): Promise<boolean> {
  try {
    if (!lstatSync(folder).isDirectory()) return false;
    const paths = readdirSync(folder).map((name) => `${folder}/${name}`);
    if (paths.length > FEW_FILES || paths.some((path) => lstatSync(path).size > SMALL_FILE_BYTES))
      return false;
    for (const path of paths) unlinkSync(path);
    // Unlike a new file, a folder has a block on the disk, and freeing that can take a while.
    await rmdir(folder);
    return true;
  } catch {
    return false;
  }
}

function removeOwnFolders(): void {
  for (const folder of ownFolders) {
    try {
      rmSync(folder, { recursive: true, force: true });
    } catch {
      // The next process to use the work folder removes it.
    }
  }
}

const UNKNOWN_START = "0";
const ZOMBIE = "zombie";

/** Errs towards "alive", as the cost of the other mistake is a live run's files. */
async function hasEnded(pid: number, startTime: string): Promise<boolean> {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) === "ESRCH") return true;
  }
  const current = await startTimeOf(pid);
  return current !== undefined && startTime !== UNKNOWN_START && current !== startTime;
}

/** Tells apart processes that had the same pid. Absent where the system does not say. */
async function startTimeOf(pid: number): Promise<string | undefined> {
  if (process.platform === "linux") {
    const status = processStatus(pid);
    return status?.isZombie ? ZOMBIE : status?.startTime;
  }
  try {
    const env = { LC_ALL: "C", TZ: "UTC" };
    const { stdout } = await runProgram("/bin/ps", ["-o", "lstart=", "-p", String(pid)], { env });
    const startedAtMs = Date.parse(`${stdout.trim()} UTC`);
    return Number.isNaN(startedAtMs) ? undefined : String(startedAtMs);
  } catch {
    return undefined;
  }
}
