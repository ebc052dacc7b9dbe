/*
 * A folder that is built once, however many processes ask for it together.
 *
 * Each try has a number, and a folder of that name. It is claimed by the link `<n>.owner`, which only one
 * process can make, and ends with the file `<n>.ready` or `<n>.failed`. No try uses another's folder, so
 * nothing that a failed or killed one wrote is ever seen.
 */
import {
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
import { PYTHON_KEPT_MS } from "../limits.js";
import { isAbandoned, ownPrefix } from "../process/owners.js";
import { removeTree } from "../process/work-folder.js";
import type { SandboxError } from "../runner.js";

const POLL_MS = 100;

type Fault = SandboxError | WorkerFault;

type Finding =
  | { readonly kind: "ready" | "claimed"; readonly dir: string }
  | { readonly kind: "under way"; readonly number: number }
  | { readonly kind: "failed"; readonly error: string };

/** Gives the finished folder. A `WorkerFault` of `build` is shared with those who waited for that try. */
export const buildOnce = Effect.fnUntraced(function* (
  home: string,
  build: (dir: string) => Effect.Effect<void, Fault>,
): Effect.fn.Return<string, Fault> {
  const onDisk = <A>(action: () => Promise<A>): Effect.Effect<A, SandboxError> =>
    Effect.tryPromise({ try: action, catch: (error) => workspaceError(home, error) });
  for (let awaited: number | undefined; ; ) {
    const finding: Finding = yield* Effect.acquireUseRelease(
      onDisk(() => lookOrClaim(home, awaited)),
      (found) => (found.kind === "claimed" ? Effect.as(build(found.dir), found) : Effect.succeed(found)),
      (found, exit) => (found.kind === "claimed" ? onDisk(() => conclude(found.dir, exit)) : Effect.void),
    );
    if (finding.kind === "failed") return yield* Effect.fail(new WorkerFault(finding.error));
    if (finding.kind !== "under way") return finding.dir;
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
  const isOwnerGone = number === 0 || (await isAbandoned(await readlink(`${latest}.owner`)));
  if (await markAsUsed(`${latest}.ready`)) return { kind: "ready", dir: latest };
  const error = await readFile(`${latest}.failed`, "utf8").catch(() => undefined);
  if (error === undefined && !isOwnerGone) return { kind: "under way", number };
  if (error && number === awaited) return { kind: "failed", error };

  const dir = join(home, String(number + 1));
  try {
    await symlink(`${await ownPrefix()}build`, `${dir}.owner`);
  } catch (thrown) {
    if (codeOf(thrown) === "EEXIST") return { kind: "under way", number: number + 1 };
    throw thrown;
  }
  // From here on nothing may throw, or the claim would stand for as long as this process lives.
  await removeTree(latest);
  await removeUnused(dirname(home)).catch(() => undefined);
  return { kind: "claimed", dir };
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
