/*
 * A folder that is built once, however many processes ask for it together.
 *
 * Each try has a number, and a folder of that name. It is claimed by the link `<n>.owner`, which only one
 * process can make, and ends with the file `<n>.ready` or `<n>.failed`. No try uses another's folder, so
 * nothing that a failed or killed one wrote is ever seen.
 */
import {
  lstat,
  mkdir,
  readdir,
  readFile,
  readlink,
  rename,
  stat,
  symlink,
  utimes,
  writeFile,
} from "node:fs/promises";
import { dirname, join } from "node:path";
import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import { workspaceError } from "../contract/workspace.js";
import { codeOf, WorkerFault } from "../errors.js";
import { PYTHON_BUILD_TIMEOUT_MS, PYTHON_KEPT_MS } from "../limits.js";
import { isAbandoned, ownPrefix } from "../process/owners.js";
import { removeTree } from "../process/work-folder.js";
import type { SandboxError } from "../runner.js";

const POLL_MS = 100;
/** By then a builder that still works has given up and said so. One that has not is suspended, or cannot write. */
const CLAIM_LIFE_MS = PYTHON_BUILD_TIMEOUT_MS + 60_000;

type Fault = SandboxError | WorkerFault;

type Finding =
  | { readonly kind: "ready" | "claimed"; readonly dir: string }
  | { readonly kind: "under way"; readonly number: number; readonly pid?: number }
  | { readonly kind: "failed"; readonly error: string };

/**
 * Gives the finished folder. A `WorkerFault` of `build` is shared with those who waited for that try. `onWait`
 * hears of each process that is waited for.
 */
export const buildOnce = Effect.fnUntraced(function* (
  home: string,
  build: (dir: string) => Effect.Effect<void, Fault>,
  onWait: (pid: number) => Effect.Effect<void> = () => Effect.void,
): Effect.fn.Return<string, Fault> {
  const onDisk = <A>(action: () => Promise<A>): Effect.Effect<A, SandboxError> =>
    Effect.tryPromise({ try: action, catch: (error) => workspaceError(home, error) });
  let announcedPid: number | undefined;
  for (let awaited: number | undefined; ; ) {
    const finding: Finding = yield* Effect.acquireUseRelease(
      onDisk(() => lookOrClaim(home, awaited)),
      (found) => (found.kind === "claimed" ? Effect.as(build(found.dir), found) : Effect.succeed(found)),
      (found, exit) => (found.kind === "claimed" ? onDisk(() => conclude(found.dir, exit)) : Effect.void),
    );
    if (finding.kind === "failed") return yield* Effect.fail(new WorkerFault(finding.error));
    if (finding.kind === "ready") return finding.dir;
    // It looks again after its own build, since the claim may have lapsed and its folder been removed.
    if (finding.kind !== "under way") continue;
    if (finding.pid !== undefined && finding.pid !== announcedPid) {
      announcedPid = finding.pid;
      yield* onWait(finding.pid);
    }
    awaited = finding.number;
    yield* Effect.sleep(POLL_MS);
  }
});

async function lookOrClaim(home: string, awaited: number | undefined): Promise<Finding> {
  await mkdir(home, { recursive: true, mode: 0o700 });
  const number = Math.max(
    0,
    ...(await readdir(home)).map((name) => Number(/^(\d+)\.owner$/.exec(name)?.[1] ?? 0)),
  );
  const latest = join(home, String(number));
  // The owner is looked at first, or one that finished and exited in between would seem to have been killed.
  const pid = number === 0 ? undefined : await holderOf(`${latest}.owner`);
  if (await markAsUsed(`${latest}.ready`)) return { kind: "ready", dir: latest };
  const error = await readFile(`${latest}.failed`, "utf8").catch(() => undefined);
  if (error === undefined && pid !== undefined) return { kind: "under way", number, pid };
  if (error && number === awaited) return { kind: "failed", error };

  const dir = join(home, String(number + 1));
  try {
    await symlink(`${await ownPrefix()}build`, `${dir}.owner`);
  } catch (thrown) {
    if (codeOf(thrown) === "EEXIST") return { kind: "under way", number: number + 1 };
    throw thrown;
  }
  // From here on nothing may throw, or the claim would stand until it lapses.
  await removeTree(latest);
  await removeUnused(dirname(home)).catch(() => undefined);
  return { kind: "claimed", dir };
}

/** The id of the process that holds a claim, unless it has ended or the claim has lapsed. */
async function holderOf(claim: string): Promise<number | undefined> {
  const [owner, { mtimeMs }] = await Promise.all([readlink(claim), lstat(claim)]);
  if (Date.now() - mtimeMs > CLAIM_LIFE_MS || (await isAbandoned(owner))) return undefined;
  return Number(/\d+/.exec(owner)?.[0] ?? 0);
}

async function conclude(dir: string, exit: Exit.Exit<unknown, Fault>): Promise<void> {
  if (Exit.isSuccess(exit)) return writeFile(`${dir}.ready`, "");
  // This also frees the room for the note, if the disk was full.
  await removeTree(dir);
  const error = Cause.squash(exit.cause);
  await writeFile(`${dir}.note`, error instanceof WorkerFault ? error.message : "");
  await rename(`${dir}.note`, `${dir}.failed`);
}

/** False if the try is not ready. */
async function markAsUsed(readyFile: string): Promise<boolean> {
  const now = new Date();
  return Promise.all([utimes(readyFile, now, now), utimes(dirname(readyFile), now, now)]).then(
    () => true,
    () => false,
  );
}

async function removeUnused(cacheDir: string): Promise<void> {
  for (const name of await readdir(cacheDir)) {
    const home = join(cacheDir, name);
    if (Date.now() - (await stat(home)).mtimeMs < PYTHON_KEPT_MS) continue;
    // It loses its name first, so that it is never found half removed.
    const doomed = name.endsWith(".unused") ? home : `${home}.unused`;
    await rename(home, doomed);
    await removeTree(doomed);
  }
}
