import * as Duration from "effect/Duration";
import * as Effect from "effect/Effect";
import { MixedScheduler } from "effect/Scheduler";
import { Random } from "./random.js";

const EPOCH_MS = Date.UTC(2030, 0, 1);

/** Far more than any honest instant needs. Past it, something spins without letting time pass. */
const MAX_TASKS_PER_INSTANT = 100_000;

/** The one event loop that all simulated processes share, and the record of what happened in it. */
export class World {
  nowMs = 0;
  random;
  trace = [];
  violations = [];
  /** The names of the faults and rare turns that really occurred. */
  occurred = new Set();
  /** Latest first, so that the next one is popped. Tasks of one instant run in the order of their making. */
  #tasks = [];

  constructor(seed) {
    this.random = new Random(seed);
  }

  log(text) {
    this.trace.push(`${String(this.nowMs).padStart(6)} ms  ${text}`);
  }

  note(occurrence, detail = "") {
    this.occurred.add(occurrence);
    this.log(`* ${occurrence} ${detail}`);
  }

  violate(invariant, detail) {
    this.violations.push({ invariant, detail });
    this.log(`! ${invariant}: ${detail}`);
  }

  /** Returns a function that cancels the task. */
  after(delayMs, run) {
    const task = { atMs: this.nowMs + Math.max(0, Math.ceil(delayMs)), run };
    this.#tasks.splice(this.#tasks.findLastIndex(({ atMs }) => atMs > task.atMs) + 1, 0, task);
    return () => {
      task.run = undefined;
    };
  }

  sleep(delayMs) {
    return new Promise((wake) => this.after(delayMs, wake));
  }

  /** Lets time pass until `story` has ended, and returns its value. */
  async play(story) {
    let isOver = false;
    const end = () => {
      isOver = true;
    };
    story.then(end, end);
    for (let tasksThisInstant = 0; !isOver; tasksThisInstant++) {
      const { atMs, run } = this.#tasks.pop();
      if (run === undefined) continue;
      if (atMs > this.nowMs) tasksThisInstant = 0;
      if (tasksThisInstant > MAX_TASKS_PER_INSTANT) throw new Error(`Time stands still at ${atMs} ms`);
      this.nowMs = atMs;
      run();
      // A tick comes only when no promise has a reaction left, and lets no real timer or I/O in.
      await new Promise((resume) => process.nextTick(resume));
    }
    return story;
  }
}

/** An operating system process. Its fibers advance only through its tasks, so it can be frozen or killed. */
export class VirtualProcess {
  isDead = false;
  frozenUntilMs = 0;
  #world;

  constructor(world, name) {
    this.#world = world;
    this.name = name;
    this.scheduler = new MixedScheduler("async", (run) => this.after(0, run));
    this.clock = this.#makeClock();
  }

  after(delayMs, run) {
    const runWhenAwake = () => {
      if (this.isDead) return;
      const frozenMs = this.frozenUntilMs - this.#world.nowMs;
      if (frozenMs > 0) cancel = this.#world.after(frozenMs, runWhenAwake);
      else run();
    };
    let cancel = this.#world.after(delayMs, runWhenAwake);
    return () => cancel();
  }

  #makeClock() {
    const millis = () => EPOCH_MS + this.#world.nowMs;
    const nanos = () => BigInt(millis()) * 1_000_000n;
    return {
      currentTimeMillisUnsafe: millis,
      currentTimeMillis: Effect.sync(millis),
      currentTimeNanosUnsafe: nanos,
      currentTimeNanos: Effect.sync(nanos),
      monotonicTimeNanosUnsafe: nanos,
      monotonicTimeNanos: Effect.sync(nanos),
      sleep: (duration) =>
        Effect.callback((resume) =>
          Effect.sync(this.after(Duration.toMillis(duration), () => resume(Effect.void))),
        ),
    };
  }
}
