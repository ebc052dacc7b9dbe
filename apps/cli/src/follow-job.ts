import type { JobView } from "@mn/client";
import type { Connection } from "./connection.js";
import { EXIT } from "./terminal/failure.js";
import { formatJobError, type JsonFlag, printJson } from "./terminal/format.js";
import { note } from "./terminal/output.js";
import { ProgressLine } from "./terminal/progress.js";

/** Shows a job's progress until it ends or `signal` aborts, then its result, and sets the exit code. */
export async function followJob(
  connection: Connection,
  jobId: string,
  signal: AbortSignal,
  { json }: JsonFlag,
): Promise<void> {
  const progress = new ProgressLine();
  const ended = await watch(connection, jobId, signal, progress).finally(() => progress.clear());
  const job = ended ?? (await leave(connection, jobId));

  if (json) await printJson(job);
  else if (job.result) await printJson(job.result.output);
  note(describeEnd(job, progress.elapsed));
  const deadLetters = job.progress.dead_letters;
  if (deadLetters > 0 && job.status === "completed") {
    note(`Messages that could not be handled: ${deadLetters}. See them with: mn job dead-letters ${jobId}`);
  }
  if (job.status !== "completed") process.exitCode = ended ? EXIT.failed : EXIT.interrupted;
}

async function watch(
  { client }: Connection,
  jobId: string,
  signal: AbortSignal,
  progress: ProgressLine,
): Promise<JobView | undefined> {
  try {
    while (true) {
      const job = await client.get(jobId, { wait_ms: progress.intervalMs, signal });
      if (job.ended_at !== null || isWaitingForReview(job)) return job;
      progress.show(job);
    }
  } catch (error) {
    if (signal.aborted) return undefined;
    throw error;
  }
}

/** Runs that are still in flight may finish first, so that they need no review of their own. */
function isWaitingForReview({ pause, progress }: JobView): boolean {
  return pause?.needs_review === true && progress.runs_running + progress.runs_queued === 0;
}

/** The pause keeps a node that starts later from running a job that its user has interrupted. */
async function leave({ client, isInProcess }: Connection, jobId: string): Promise<JobView> {
  if (isInProcess) await client.pause(jobId);
  return client.get(jobId);
}

function describeEnd({ job_id, status, error, pause, owner }: JobView, elapsed: string): string {
  if (error) return formatJobError(job_id, error);
  if (status === "completed") return `Job ${job_id} completed in ${elapsed}.`;
  if (status === "cancelled") return `Job ${job_id} was cancelled.`;
  if (pause?.needs_review) {
    return `Job ${job_id} is paused for review. ${pause.reason}\n  Check what that run did. To repeat it: mn job resume ${job_id}`;
  }
  if (pause)
    return `Job ${job_id} is paused, and its finished work is kept. Carry it on with: mn job resume ${job_id}`;
  return `Job ${job_id} goes on${owner ? ` on ${owner}` : ""}. Stop it with: mn job cancel ${job_id}`;
}
