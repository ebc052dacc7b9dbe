import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Fiber from "effect/Fiber";
import * as Scheduler from "effect/Scheduler";
import * as Scope from "effect/Scope";
import { describe, expect, it } from "vitest";
import { acquire, Pools, withLease } from "./effect.js";
import { type LeaseError, SlotPools } from "./index.js";
import { IDLE, recordedPools } from "./testing/recorded-pools.js";

type Guard = <A, E>(pools: SlotPools, work: Effect.Effect<A, E>) => Effect.Effect<A, E | LeaseError>;

const GUARDS: Array<[string, Guard]> = [
  ["withLease", (pools, work) => withLease(pools)(work)],
  ["acquire", (pools, work) => Effect.scoped(Effect.andThen(acquire(pools), work))],
];

describe.each(GUARDS)("%s", (_, guard) => {
  it("holds a slot while the work runs, and frees it on success, failure and defect", () => {
    const pools = new SlotPools({ default: 1 });
    expect(
      Effect.runSync(
        guard(
          pools,
          Effect.sync(() => pools.stats("default").in_use),
        ),
      ),
    ).toBe(1);
    expect(Effect.runSync(Effect.flip(guard(pools, Effect.fail("failed"))))).toBe("failed");
    expect(Exit.hasDies(Effect.runSyncExit(guard(pools, Effect.die("broken"))))).toBe(true);
    expect(pools.stats("default")).toMatchObject(IDLE);
  });

  it("can be interrupted while it waits and while it works", async () => {
    const { pools, log } = recordedPools({ default: 1 });
    const working = Effect.runFork(guard(pools, Effect.never));
    const waiting = Effect.runFork(guard(pools, Effect.never));
    await Effect.runPromise(Effect.andThen(Fiber.interrupt(waiting), Fiber.interrupt(working)));
    expect(log.slice(3)).toEqual(["cancelled lease-2", "released lease-1"]);
  });

  it("leaks nothing when interrupted between the grant and the wake-up", async () => {
    const { pools, log } = recordedPools({ default: 1 }, ({ type, lease_id }) => {
      if (type === "acquired" && lease_id === "lease-2") waiting.interruptUnsafe();
    });
    const holder = pools.tryAcquire();
    const waiting: Fiber.Fiber<never, LeaseError> = Effect.runFork(guard(pools, Effect.never));
    holder?.release();
    await Effect.runPromise(Fiber.await(waiting));
    expect(log.at(-1)).toBe("released lease-2");
  });

  it("leaks nothing wherever the release and the interruption fall among its steps", async () => {
    for (let releaseTurn = 0; releaseTurn < 16; releaseTurn++) {
      for (let interruptTurn = 0; interruptTurn < 24; interruptTurn++) {
        const pools = new SlotPools({ default: 1 });
        const holder = pools.tryAcquire();
        const fiber = Effect.runFork(
          Effect.provideService(guard(pools, Effect.never), Scheduler.MaxOpsBeforeYield, 3),
        );
        for (let turn = 0; turn < 24; turn++) {
          if (turn === releaseTurn) holder?.release();
          if (turn === interruptTurn) fiber.interruptUnsafe();
          await new Promise(setImmediate);
        }
        await Effect.runPromise(Fiber.await(fiber));
        expect(pools.stats("default")).toMatchObject(IDLE);
      }
    }
  });

  it("wakes 100,000 fibers in order without deepening the stack", async () => {
    const pools = new SlotPools({ default: 1 });
    const holder = pools.tryAcquire();
    const order: number[] = [];
    const fibers = Array.from({ length: 100_000 }, (_, index) =>
      Effect.runFork(
        guard(
          pools,
          Effect.sync(() => order.push(index)),
        ),
      ),
    );
    holder?.release();
    await Effect.runPromise(Effect.forEach(fibers, Fiber.join, { discard: true }));
    expect(order).toHaveLength(100_000);
    expect(order.every((value, index) => value === index)).toBe(true);
  });

  it("fails with an error that catchTag selects", () => {
    const refused = guard(new SlotPools({ gpu: 1 }), Effect.succeed("ran"));
    expect(Effect.runSync(Effect.catchTag(refused, "LeaseError", ({ code }) => Effect.succeed(code)))).toBe(
      "unknown_pool",
    );
  });
});

describe("a scope", () => {
  it("does not keep an interrupted request in the queue", async () => {
    const pools = new SlotPools({ default: 1 });
    pools.tryAcquire();
    const waiting = Effect.runFork(Scope.provide(acquire(pools), Scope.makeUnsafe()));
    await Effect.runPromise(Fiber.interrupt(waiting));
    expect(pools.stats("default").queued).toBe(0);
  });

  it("that closed during the wait gives the slots straight back", async () => {
    const pools = new SlotPools({ default: 1 });
    const holder = pools.tryAcquire();
    const scope = Scope.makeUnsafe();
    const waiting = Effect.runFork(Scope.provide(acquire(pools), scope));
    await Effect.runPromise(Scope.close(scope, Exit.void));
    holder?.release();
    await Effect.runPromise(Fiber.await(waiting));
    expect(pools.stats("default")).toMatchObject(IDLE);
  });
});

describe("the Pools service", () => {
  const capacities = Pools.use((pools) => Effect.succeed(Object.fromEntries(pools.capacities)));

  it("is built from capacities or from the environment", () => {
    expect(Effect.runSync(Effect.provide(capacities, Pools.layer({ gpu: 1 })))).toEqual({ gpu: 1 });
    const layer = Pools.layerFromEnv({ MN_EXECUTOR_POOL_CAPACITIES: "io=8" });
    expect(Effect.runSync(Effect.provide(capacities, layer))).toEqual({ default: 4, io: 8 });
  });

  it("fails to build with a typed error", () => {
    const building = Effect.provide(capacities, Pools.layerFromEnv({ MN_EXECUTOR_MAX_CONCURRENCY: "0" }));
    expect(Effect.runSync(Effect.flip(building)).code).toBe("invalid_capacity");
  });
});
