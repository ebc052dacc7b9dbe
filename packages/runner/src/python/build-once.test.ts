import { existsSync, lutimesSync, mkdirSync, readdirSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import * as Deferred from "effect/Deferred";
import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import { expect, it } from "vitest";
import { WorkerFault } from "../errors.js";
import { temporaryFolder } from "../testing/machine.js";
import { buildOnce } from "./build-once.js";

function builder(home = join(temporaryFolder(), "key")) {
  const builds: Array<{ dir: string; end: Deferred.Deferred<void, WorkerFault> }> = [];
  const awaitedPids: number[] = [];
  const ask = () =>
    Effect.runFork(
      buildOnce(
        home,
        (dir) => {
          mkdirSync(dir);
          const end = Deferred.makeUnsafe<void, WorkerFault>();
          builds.push({ dir, end });
          return Deferred.await(end);
        },
        (pid) => Effect.sync(() => awaitedPids.push(pid)),
      ),
    );
  const started = async (count: number) => {
    await expect.poll(() => builds.length).toBe(count);
    return builds[count - 1];
  };
  return { home, builds, awaitedPids, ask, started };
}

const resultOf = (fiber) => Effect.runPromise(Fiber.join(fiber));

it("hands a cancelled build to one who waits, in a new folder", async () => {
  const { ask, started, builds } = builder();
  const first = ask();
  const abandoned = await started(1);
  const waiting = [ask(), ask(), ask()];
  await Effect.runPromise(Fiber.interrupt(first));
  const { dir, end } = await started(2);
  Deferred.doneUnsafe(end, Effect.void);
  expect(await Promise.all(waiting.map(resultOf))).toEqual([dir, dir, dir]);
  expect([builds.length, existsSync(abandoned.dir)]).toEqual([2, false]);
});

it("says whom it waits for, and takes over from a builder that is overdue", async () => {
  const { home, ask, started, awaitedPids } = builder();
  const overdue = ask();
  const late = await started(1);
  const waiting = ask();
  await expect.poll(() => awaitedPids).toEqual([process.pid]);
  lutimesSync(join(home, "1.owner"), 0, 0);
  const { dir, end } = await started(2);
  for (const each of [late.end, end]) Deferred.doneUnsafe(each, Effect.void);
  expect(await Promise.all([overdue, waiting].map(resultOf))).toEqual([dir, dir]);
});

it("keeps no failure for those who come later", async () => {
  const { ask, started } = builder();
  const first = ask();
  Deferred.doneUnsafe((await started(1)).end, Effect.fail(new WorkerFault("no wheel")));
  await expect(resultOf(first)).rejects.toThrow("no wheel");
  const second = ask();
  const { dir, end } = await started(2);
  Deferred.doneUnsafe(end, Effect.void);
  expect(await resultOf(second)).toBe(dir);
});

it("passes over the build of a process whose id has gone to another, and removes what is long unused", async () => {
  const { home, ask, started } = builder();
  mkdirSync(join(home, "1"), { recursive: true });
  symlinkSync(`mn-${process.pid}-1-build`, join(home, "1.owner"));
  for (const name of ["old", "recent"]) mkdirSync(join(home, "..", name));
  utimesSync(join(home, "../old"), 0, 0);
  const fiber = ask();
  Deferred.doneUnsafe((await started(1)).end, Effect.void);
  expect(await resultOf(fiber)).toBe(join(home, "2"));
  expect([existsSync(join(home, "1")), readdirSync(join(home, ".."))]).toEqual([false, ["key", "recent"]]);
});
