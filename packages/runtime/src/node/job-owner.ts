import type { Commit, InboxItem, Lease } from "@mn/store";
import type { Clock } from "effect/Clock";
import * as Effect from "effect/Effect";
import type { Fiber } from "effect/Fiber";
import * as Latch from "effect/Latch";
import type { Actor } from "../engine/agent.js";
import type { Changes } from "../engine/draft.js";
import { changesForBrokenJob } from "../engine/ending.js";
import type { Job } from "../engine/job.js";
import type { RunNotice } from "../engine/records.js";
import { applyInbox, applyInput, type Turn, takeTurn } from "../engine/transitions.js";
import { messageOf } from "../errors.js";
import { type ProbeHost, ProbeTable } from "./probe-table.js";

export type Fork = (effect: Effect.Effect<void>) => Fiber<void>;

export interface OwnerHost extends ProbeHost {
  readonly clock: Clock;
  /** The owner has something to commit. */
  onChange(owner: JobOwner): void;
}

/**
 * Drives one job on the node that holds its lease. An agent gets a fiber while it has work or a timer,
 * so a waiting agent costs only its state. Memory runs ahead of the store, which is safe because
 * nothing outside sees a change, and no run starts, before its commit.
 */
export class JobOwner {
  /** The last inbox item that was applied. */
  inboxSeq = 0;
  /** It only commits what was in the inbox, and then lets the job go. */
  isVisiting = false;
  readonly #probes: ProbeTable;
  #lastCommitId: string;
  #commitCount = 0;
  #isHalted = false;
  #isStartingAgents = false;
  #fault: string | undefined;
  #isFaultCommitted = false;
  #wokenAgents: Actor[] = [];
  #uncommittedNotices: RunNotice[] = [];
  #committingNoticeCount = 0;
  /** Agents whose fiber is asleep. Opening the latch cuts a sleep short. */
  readonly #sleepers = new Map<Actor, Latch.Latch>();
  readonly #waitingForRoom = new Set<Actor>();

  constructor(
    readonly job: Job,
    readonly lease: Lease,
    lastCommitId: string,
    private readonly host: OwnerHost,
  ) {
    this.#lastCommitId = lastCommitId;
    this.#probes = new ProbeTable(job, host, (notice) => this.run(() => applyInput(job, notice)));
  }

  /** Runs a transition, and then the agents that it woke. */
  run(transition: (job: Job) => void): void {
    this.#guarded(transition);
    this.#startWokenAgents();
  }

  acceptInbox(items: readonly InboxItem[]): void {
    this.inboxSeq = items.at(-1)?.seq ?? this.inboxSeq;
    this.run((job) => applyInbox(job, items));
  }

  /** News from a run on this node, which needs no trip through the inbox. */
  acceptNotice(notice: RunNotice): void {
    this.#uncommittedNotices.push(notice);
    this.run((job) => applyInput(job, notice));
  }

  /** One commit at a time: the caller reports back with `committed` or `halt`. */
  takeCommit(): Commit | undefined {
    const changes = this.#takeChanges();
    if (changes === undefined) return undefined;
    this.#probes.noteChanges();
    const { token } = this.lease;
    const previousId = this.#lastCommitId;
    this.#lastCommitId = `${token}-${++this.#commitCount}`;
    return { jobId: this.job.id, token, id: this.#lastCommitId, previousId, ...changes };
  }

  committed(): void {
    this.#uncommittedNotices.splice(0, this.#committingNoticeCount);
    this.#committingNoticeCount = 0;
    for (const agent of this.#waitingForRoom) this.job.wake(agent);
    this.#waitingForRoom.clear();
    if (!this.#isHalted) this.#probes.applyChanges();
    this.#startWokenAgents();
  }

  /** Ends its fibers. What it has changed can still be committed. */
  halt(): void {
    this.#isHalted = true;
    this.#probes.stopAll();
    for (const alarm of [...this.#sleepers.values()]) alarm.openUnsafe();
  }

  /** The notices that it accepted and will never commit. They go to the next owner. */
  surrenderNotices(): RunNotice[] {
    return this.#uncommittedNotices.splice(0);
  }

  #takeChanges(): Changes | undefined {
    if (this.#fault === undefined && this.job.draft.isEmpty) return undefined;
    const changes = this.#guarded((job) => job.takeChanges());
    if (this.#fault === undefined) {
      this.#committingNoticeCount = this.#uncommittedNotices.length;
      return changes;
    }
    if (this.#isFaultCommitted) return undefined;
    this.#isFaultCommitted = true;
    return changesForBrokenJob(this.job, this.#fault);
  }

  /** A transition that throws fails its own job, and leaves the node's other jobs alone. */
  #guarded<A>(transition: (job: Job) => A): A | undefined {
    if (this.#fault !== undefined) return undefined;
    const { job, host } = this;
    job.now = host.clock.currentTimeMillisUnsafe();
    try {
      const result = transition(job);
      if (!job.draft.isEmpty) host.onChange(this);
      return result;
    } catch (error) {
      this.#fault = messageOf(error);
      host.fork(Effect.logError("A job broke", error).pipe(Effect.annotateLogs({ job_id: job.id })));
      host.onChange(this);
      return undefined;
    }
  }

  /** A loop, not a recursion: a fiber runs as it is forked, and may wake further agents. */
  #startWokenAgents(): void {
    if (this.#isStartingAgents) return;
    this.#isStartingAgents = true;
    while (!this.#isHalted && !this.job.draft.isFull) {
      if (this.#wokenAgents.length === 0) this.#wokenAgents = this.job.takeWoken().reverse();
      const agent = this.#wokenAgents.pop();
      if (agent === undefined) break;
      agent.isWoken = false;
      const alarm = this.#sleepers.get(agent);
      if (alarm) alarm.openUnsafe();
      else this.host.fork(this.#live(agent));
    }
    this.#isStartingAgents = false;
  }

  /** The agent's fiber: it works, sleeps until its next retry, and ends when it has nothing left to do. */
  #live(agent: Actor): Effect.Effect<void> {
    return Effect.suspend(() => {
      const turn = this.#work(agent);
      if (typeof turn !== "number") {
        this.#sleepers.delete(agent);
        this.#startWokenAgents();
        return Effect.void;
      }
      const alarm = Latch.makeUnsafe();
      this.#sleepers.set(agent, alarm);
      this.#startWokenAgents();
      return Effect.flatMap(Effect.timeoutOption(alarm.await, turn - this.job.now), () => this.#live(agent));
    });
  }

  #work(agent: Actor): Turn {
    let turn: Turn = "again";
    while (turn === "again" && !this.#isHalted) {
      if (this.job.draft.isFull) {
        this.#waitingForRoom.add(agent);
        break;
      }
      turn = this.#guarded((job) => takeTurn(job, agent)) ?? "rest";
    }
    return turn;
  }
}
