import { getEventListeners } from "node:events";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { type LeaseEvent, SlotPools } from "./index.js";
import { IDLE, recordedPools } from "./testing/recorded-pools.js";

describe("leases", () => {
  it("take one default slot unless told otherwise, and show in the stats", async () => {
    const pools = new SlotPools({ default: 4, gpu: 2 });
    expect(await pools.acquire()).toMatchObject({ id: "lease-1", pool: "default", slots: 1 });
    expect(await pools.acquire({ pool: "gpu", slots: 2 })).toMatchObject({
      id: "lease-2",
      pool: "gpu",
      slots: 2,
    });
    void pools.acquire({ pool: "gpu", slots: 2 });
    expect(pools.stats()).toEqual({
      default: { capacity: 4, in_use: 1, available: 3, queued: 0 },
      gpu: { capacity: 2, in_use: 2, available: 0, queued: 1 },
    });
  });

  it("give their slots back once, by release or by disposal", async () => {
    const pools = new SlotPools({ default: 3 });
    const [released, disposed] = await Promise.all([pools.acquire(), pools.acquire(), pools.acquire()]);
    released.release();
    released.release();
    disposed[Symbol.dispose]();
    disposed.release();
    expect(pools.stats("default").in_use).toBe(1);
  });

  it("end when the work returns, throws or rejects", async () => {
    const pools = new SlotPools({ default: 1 });
    expect(await pools.withLease({}, async () => pools.stats("default").in_use)).toBe(1);
    await expect(pools.withLease({}, () => JSON.parse("{"))).rejects.toThrow(SyntaxError);
    await expect(pools.withLease({}, () => Promise.reject(new Error("late")))).rejects.toThrow("late");
    expect(pools.stats("default")).toMatchObject(IDLE);
  });

  it("come from a copy of the capacities, whose names are plain data", () => {
    const capacities = new Map([["__proto__", 2]]);
    const pools = new SlotPools(capacities);
    capacities.set("__proto__", 9);
    expect([...pools.capacities]).toEqual([["__proto__", 2]]);
    expect(Object.keys(pools.stats())).toEqual(["__proto__"]);
    expect(() => pools.stats("constructor")).toThrow(/no pool named "constructor"/);
  });
});

describe("refusals", () => {
  it.each([
    [{ pool: "gpu" }, "unknown_pool", /"gpu"/, /"default"/],
    [{ slots: 5 }, "too_many_slots", /5 slots.*has 4/, /at most 4/],
    [{ slots: 0 }, "invalid_slots", /0 slots/, /1 or more/],
    [{ slots: 1.5 }, "invalid_slots", /1.5 slots/, /whole number/],
    [{ slots: Number.NaN }, "invalid_slots", /NaN slots/, /whole number/],
  ])("%j is %s, and is never queued", async (request, code, message, hint) => {
    const { pools, log } = recordedPools({ default: 4 });
    const error = {
      _tag: "LeaseError",
      code,
      message: expect.stringMatching(message),
      hint: expect.stringMatching(hint),
    };
    expect(() => pools.check(request)).toThrow(expect.objectContaining(error));
    expect(() => pools.tryAcquire(request)).toThrow(expect.objectContaining(error));
    await expect(pools.acquire(request)).rejects.toMatchObject(error);
    pools.check({ slots: 4 });
    expect(log).toEqual([]);
  });

  it.each([0, -1, 2.5, Number.POSITIVE_INFINITY])("a capacity of %d is invalid", (gpu) => {
    expect(() => new SlotPools({ gpu })).toThrow(expect.objectContaining({ code: "invalid_capacity" }));
  });
});

describe("the queue", () => {
  it("lets nothing pass a wide request, and does not hold up other pools", async () => {
    const pools = new SlotPools({ default: 4, io: 1 });
    const holder = await pools.acquire();
    const wide = pools.acquire({ slots: 4 });
    const narrow = pools.acquire();
    expect(pools.tryAcquire()).toBeUndefined();
    expect(pools.tryAcquire({ pool: "io" })).toBeDefined();
    holder.release();
    expect(pools.stats("default")).toMatchObject({ in_use: 4, queued: 1 });
    (await wide).release();
    expect((await narrow).slots).toBe(1);
  });

  it("serves 100,000 waiters in order", async () => {
    const pools = new SlotPools({ default: 1 });
    const order: number[] = [];
    await Promise.all(
      Array.from({ length: 100_000 }, (_, index) => pools.withLease({}, () => order.push(index))),
    );
    expect(order).toHaveLength(100_000);
    expect(order.every((value, index) => value === index)).toBe(true);
  });
});

describe("aborting", () => {
  it("queues nothing when the signal has already been aborted", async () => {
    const { pools, log } = recordedPools({ default: 1 });
    await expect(pools.acquire({ signal: AbortSignal.abort("why") })).rejects.toBe("why");
    expect(log).toEqual([]);
  });

  it("the head lets those behind it go", async () => {
    const pools = new SlotPools({ default: 2 });
    const controller = new AbortController();
    await pools.acquire();
    const wide = pools.acquire({ slots: 2, signal: controller.signal });
    const narrow = pools.acquire();
    controller.abort();
    await expect(wide).rejects.toMatchObject({ name: "AbortError" });
    expect((await narrow).slots).toBe(1);
  });

  it("does not end a lease that was handed over, and leaves no listener on the signal", async () => {
    const pools = new SlotPools({ default: 1 });
    const controller = new AbortController();
    const holder = await pools.acquire();
    const waiting = pools.acquire({ signal: controller.signal });
    holder.release();
    expect(getEventListeners(controller.signal, "abort")).toEqual([]);
    controller.abort();
    await waiting;
    expect(pools.stats("default").in_use).toBe(1);
  });

  it.each(["requested", "acquired"])("from the listener, on %s, leaks no slot", async (type) => {
    const controller = new AbortController();
    const { pools } = recordedPools({ default: 1 }, (event) => {
      if (event.type === type && event.lease_id === "lease-2") controller.abort("why");
    });
    const holder = await pools.acquire();
    const waiting = pools.acquire({ signal: controller.signal });
    holder.release();
    await expect(waiting).rejects.toBe("why");
    expect(pools.stats("default")).toMatchObject(IDLE);
  });

  it("between the grant and the work skips the work", async () => {
    const pools = new SlotPools({ default: 1 });
    const controller = new AbortController();
    const work = vi.fn();
    const running = pools.withLease({ signal: controller.signal }, work);
    controller.abort("why");
    await expect(running).rejects.toBe("why");
    expect(work).not.toHaveBeenCalled();
    expect(pools.stats("default")).toMatchObject(IDLE);
  });

  it("one signal cancels 100,000 waiters through one listener, and grants to none of them", async () => {
    const { pools, log } = recordedPools({ default: 2 });
    const controller = new AbortController();
    const { signal } = controller;
    await pools.acquire();
    const waits = Array.from({ length: 100_000 }, (_, index) =>
      pools.acquire({ slots: index ? 1 : 2, signal }),
    );
    expect(getEventListeners(signal, "abort")).toHaveLength(1);
    controller.abort();
    expect((await Promise.allSettled(waits)).every(({ status }) => status === "rejected")).toBe(true);
    expect(log.filter((line) => line.startsWith("acquired"))).toEqual(["acquired lease-1"]);
    expect(pools.stats("default")).toMatchObject({ in_use: 1, queued: 0 });
  });
});

describe("the listener", () => {
  it("hears each request's story, with its time in the queue", async () => {
    let nowMs = 100;
    const events: LeaseEvent[] = [];
    const pools = new SlotPools(
      { default: 2 },
      { listener: (event) => events.push(event), nowMs: () => nowMs },
    );
    const controller = new AbortController();
    const holder = await pools.acquire({ slots: 2 });
    const waits = [pools.acquire({ signal: controller.signal }), pools.acquire()];
    nowMs = 110;
    controller.abort();
    nowMs = 125;
    holder.release();
    await Promise.allSettled(waits);
    expect(events[0]).toEqual({
      type: "requested",
      lease_id: "lease-1",
      pool: "default",
      slots: 2,
      queue_wait_ms: 0,
    });
    expect(events.slice(1).map((event) => `${event.type} ${event.lease_id} ${event.queue_wait_ms}`)).toEqual([
      "acquired lease-1 0",
      "requested lease-2 0",
      "requested lease-3 0",
      "cancelled lease-2 10",
      "released lease-1 0",
      "acquired lease-3 25",
    ]);
  });

  it("may throw, which becomes a warning and strands nobody", async () => {
    const warn = vi.spyOn(process, "emitWarning").mockReturnValue();
    onTestFinished(() => warn.mockRestore());
    const { pools, log } = recordedPools({ default: 1 }, () => {
      throw new Error("broken");
    });
    expect(await Promise.all([1, 2].map((value) => pools.withLease({}, () => value)))).toEqual([1, 2]);
    expect(log).toHaveLength(6);
    expect(warn).toHaveBeenCalledWith(expect.stringContaining("broken"), "LeaseListenerWarning");
  });

  it("may use the pools, without jumping the queue or deepening the stack", async () => {
    let turnsLeft = 100_000;
    const { pools, log } = recordedPools({ default: 1 }, ({ type }) => {
      if (type === "released" && turnsLeft-- > 0) pools.tryAcquire()?.release();
    });
    const holder = await pools.acquire();
    const waiting = pools.acquire();
    holder.release();
    expect(log.slice(3)).toEqual(["released lease-1", "acquired lease-2"]);
    (await waiting).release();
    expect(log.at(-1)).toBe("released lease-100001");
    expect(pools.stats("default")).toMatchObject(IDLE);
  });
});
