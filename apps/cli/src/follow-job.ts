import { isOutage, type JobSummary, type JobView, retrying } from "@mn/client";
import type { Connection } from "./connection.js";
import { JobWatch, type Runner } from "./job-watch.js";
import { lookUpLostJob, lossError, patienceOf, type ReconnectFlag } from "./outages.js";
import { EXIT } from "./terminal/failure.js";
import { formatJobError, type JsonFlag, printJson } from "./terminal/format.js";
import { note } from "./terminal/output.js";
import { ProgressLine } from "./terminal/progress.js";

interface FollowOptions extends JsonFlag, ReconnectFlag {
  readonly signal: AbortSignal;
  readonly runner: Runner;
}

/** Shows a job's progress until it ends or `signal` aborts, then its result, and sets the exit code. */
export async function followJob(
  connection: Connection,
  submitted: JobSummary,
  options: FollowOptions,
): Promise<void> {
  const { signal, json } = options;
  const { job_id: jobId } = submitted;
  const line = new ProgressLine();
  const watch = new JobWatch(connection, submitted, options.runner, line);
  let job: JobView;
  try {
    job = await watchToTheEnd(connection, watch, line, options);
  } catch (error) {
    if (!isOutage(error)) throw error;
    const stored = await lookUpLostJob(connection, jobId);
    if (signal.aborted && stored === undefined) {
      note(`Job ${jobId} is stored, and was not stopped. See it with: mn job status ${jobId}`);
      process.exitCode = EXIT.interrupted;
      return;
    }
    if (stored === undefined || (stored.ended_at === null && !signal.aborted)) {
      throw lossError(error, watch.lastSeen, stored);
    }
    job = stored;
  }

  if (json) await printJson(job);
  else if (job.result) await printJson(job.result.output);
  note(describeEnd(job, line.elapsed));
  const deadLetters = job.progress.dead_letters;
  if (deadLetters > 0 && job.status === "completed") {
    note(`Messages that could not be handled: ${deadLetters}. See them with: mn job dead-letters ${jobId}`);
  }
  if (job.status !== "completed") process.exitCode = signal.aborted ? EXIT.interrupted : EXIT.failed;
}

async function watchToTheEnd(
  { client }: Connection,
  watch: JobWatch,
  line: ProgressLine,
  options: FollowOptions,
): Promise<JobView> {
  const { signal } = options;
  const { job_id: jobId } = watch.lastSeen;
  const patience = { ...patienceOf(options, () => line.clear()), signal };
  try {
    let isOver = false;
    while (!isOver) isOver = await retrying(() => watch.look(signal), patience);
    return await retrying(() => client.get(jobId), patience);
  } catch (error) {
    if (!signal.aborted) throw error;
    // The pause keeps a node that starts later from running a job that its user has interrupted.
    if (watch.runner === "this_command") await client.pause(jobId);
    return await client.get(jobId);
  } finally {
    line.clear();
  }
}

function describeEnd({ job_id, status, error, pause, owner, waiting }: JobView, elapsed: string): string {
  if (error) return formatJobError(job_id, error);
  if (status === "completed") return `Job ${job_id} completed in ${elapsed}.`;
  if (status === "cancelled") return `Job ${job_id} was cancelled.`;
  if (pause?.needs_review) {
    return `Job ${job_id} is paused for review. ${pause.reason}\n  Check what that run did. To repeat it: mn job resume ${job_id}`;
  }
  if (pause)
    return `Job ${job_id} is paused, and its finished work is kept. Carry it on with: mn job resume ${job_id}`;
  if (waiting) return `Job ${job_id} is stored. ${waiting}`;
  return `Job ${job_id} goes on${owner ? ` on ${owner}` : ""}. Stop it with: mn job cancel ${job_id}`;
}
