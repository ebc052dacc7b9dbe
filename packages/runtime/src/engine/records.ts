/*
 * What the runtime stores, in format 1. A change here needs a migration, or must read older records
 * as they are. Times are milliseconds since the Unix epoch.
 */
import { type Body, type Message, type MessageDraft, parseJson } from "@mn/envelope";
import type { ExecutorPlan, Plan } from "@mn/manifest";
import type { RunOutcome, WorkerEvent } from "@mn/runner";
import type { JobError, JobProgress, JobStatus, Pressure } from "../views.js";

export function decodeRecord<T>(text: string): T {
  return parseJson(text) as T;
}

export interface JobSpec {
  /** Its workers name a real runner: `sandbox` was resolved at submission. */
  readonly plan: Plan;
  readonly bundleDigest?: string;
}

/** A job's head. It is rewritten by every commit, so nothing in it grows with the job. */
export interface JobState {
  readonly graphId: string;
  readonly jobName: string;
  readonly jobType: Plan["jobType"];
  readonly submittedAt: number;
  readonly progress: { -readonly [Count in keyof JobProgress]: number };
  status: JobStatus;
  startedAt?: number;
  updatedAt: number;
  nextSeq: number;
  pause?: Pause;
  /** Decided once. The job takes this status when its last run has stopped. */
  ending?: Ending;
  /** The first few kinds of message that found no receiver, to explain a sink that never fires. */
  readonly undelivered: string[];
}

export interface Pause {
  /** A resume names the pause that it answers, so it cannot lift one that its sender has not seen. */
  readonly id: string;
  readonly reason: string;
  readonly needsReview: boolean;
  /** No run is in flight any more. */
  isQuiet: boolean;
}

export type Ending =
  { readonly status: "completed" | "cancelled" } | { readonly status: "failed"; readonly error: JobError };

export const entryKey = {
  result: "result",
  agent: (agentId: string): string => `a/${agentId}`,
  letter: (seq: number): string => `m/${seq}`,
  outgoing: (seq: number): string => `o/${seq}`,
  task: (seq: number): string => `t/${seq}`,
};

/** Marks a body that the runtime built, as opposed to one that a worker or a user wrote. */
export interface BuiltMarks {
  /** The agent and the message that caused it. Aggregators de-duplicate by this. */
  readonly builtFrom?: string;
  /** In a default executor body: where its last field, `input`, starts. */
  readonly inputAt?: number;
}

/** A body that is the first `chars` of a stored text, followed by `tail`. */
export interface TextRef {
  readonly text: string;
  readonly chars: number;
  readonly tail: string;
  readonly isBase64: boolean;
}

export type StoredBody = (Body | TextRef) & BuiltMarks;
export type StoredMessage = Omit<Message, "body"> & { readonly body: StoredBody };

export interface ResultRecord {
  readonly agentId: string;
  readonly body: StoredBody;
}

export interface AgentRecord {
  readonly processed: number;
  readonly inputsFed: number;
  readonly pressure: Pressure;
  readonly updatedAt?: number;
  readonly readyAt?: number;
  readonly node?: string;
  readonly state?: StoredBody;
  readonly gather?: GatherRecord;
}

/** Both texts only grow, so a message costs the same however many came before it. */
export interface GatherRecord {
  readonly count: number;
  /** The start of the output body, up to the last message so far. */
  readonly bodyText: string;
  /** One de-duplication key a line. */
  readonly keysText: string;
  readonly last: StoredMessage;
}

/** A message in a mailbox. */
export interface LetterRecord {
  readonly seq: number;
  readonly message: StoredMessage;
}

/** A message on its way to its receivers. It gets an id and a `to` for each of them. */
export interface OutgoingRecord extends LetterRecord {
  readonly route: Route;
  readonly delivered: number;
}

export type Route =
  | { readonly to: string }
  /** Positions among the sender's edges for the message's type. Absent: all of them. */
  | { readonly edges?: readonly number[] };

/** An executor's work on one message, through all its attempts. */
export interface TaskRecord extends LetterRecord {
  readonly attempt: number;
  readonly notBefore: number;
  readonly sandboxFailures: number;
  readonly losses: number;
  readonly run?: CurrentRun;
}

export interface CurrentRun {
  readonly id: string;
  readonly requestedAt: number;
  /** Set once a node has started it. */
  node?: string;
}

/** The payload of a queued run: all that a node needs, so that it never loads the job. */
export interface RunOrder extends Pick<ExecutorPlan, "worker" | "template" | "timeoutMs" | "beacon"> {
  readonly message: StoredMessage;
  readonly state?: StoredBody;
  readonly bundleDigest?: string;
}

export type RunEnd =
  | { readonly kind: "exited"; readonly outcome: RunOutcome }
  | { readonly kind: "timed_out" | "went_silent"; readonly stderrTail: string }
  | { readonly kind: "not_started"; readonly message: string; readonly hint: string }
  | { readonly kind: "stopped" };

export type RunNotice =
  | { readonly kind: "run_started"; readonly runId: string; readonly node: string; readonly at: number }
  | { readonly kind: "run_event"; readonly runId: string; readonly event: WorkerEvent }
  | { readonly kind: "run_ended"; readonly runId: string; readonly end: RunEnd };

export type JobCommand =
  | { readonly kind: "pause" | "cancel" }
  | { readonly kind: "resume"; readonly pauseId: string }
  | {
      readonly kind: "send";
      readonly agentId: string;
      readonly messageId: string;
      readonly draft: MessageDraft;
    };
