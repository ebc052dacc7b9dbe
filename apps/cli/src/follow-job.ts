import { type Client, foldProgress, type JobSummary, NO_PROGRESS, type Progress } from "@mn/client";
import type { Connection } from "./connection.js";
import { EXIT } from "./terminal/failure.js";
import { formatJobError, type JsonFlag, printJson } from "./terminal/format.js";
import { note } from "./terminal/output.js";
import { ProgressLine } from "./terminal/progress.js";

/** Past this, the display falls behind a busy job instead of slowing it down. */
const MAX_PAGES_PER_LOOK = 2;
const EVENTS_PER_PAGE = 5000;

/** Shows a job's progress until it ends or `signal` aborts, then its result, and sets the exit code. */
export async function followJob(
  connection: Connection,
  jobId: string,
  signal: AbortSignal,
  { json }: JsonFlag,
): Promise<void> {
  const { client, isInProcess } = connection;
  const line = new ProgressLine();
  const wasInterrupted = await watch(client, jobId, signal, line).finally(() => line.clear());
  // The pause keeps a node that starts later from running a job that its user has interrupted.
  if (wasInterrupted && isInProcess) await client.pause(jobId);
  const job = await client.get(jobId);

  if (json) await printJson(job);
  else if (job.result) await printJson(job.result.output);
  note(describeEnd(job, line.elapsed));
  const deadLetters = job.progress.dead_letters;
  if (deadLetters > 0 && job.status === "completed") {
    note(`Messages that could not be handled: ${deadLetters}. See them with: mn job dead-letters ${jobId}`);
  }
  if (job.status !== "completed") process.exitCode = wasInterrupted ? EXIT.interrupted : EXIT.failed;
}

/** Returns whether it was interrupted. */
async function watch(
  client: Client,
  jobId: string,
  signal: AbortSignal,
  line: ProgressLine,
): Promise<boolean> {
  let steps: Progress = NO_PROGRESS;
  const announced = new Set<string>();
  let lastChange = "";
  try {
    while (true) {
      const job = await client.summary(jobId, { wait_ms: line.intervalMs, signal });
      if (job.ended_at !== null || isWaitingForReview(job)) return false;
      if (job.updated_at !== lastChange && job.progress.approvals_pending > 0) {
        await announceApprovals(client, jobId, announced, line);
      }
      lastChange = job.updated_at;
      if (job.has_steps) steps = await catchUp(client, jobId, steps, signal);
      line.show(job, steps);
    }
  } catch (error) {
    if (signal.aborted) return true;
    throw error;
  }
}

async function catchUp(
  client: Client,
  jobId: string,
  steps: Progress,
  signal: AbortSignal,
): Promise<Progress> {
  for (let pages = 0; pages < MAX_PAGES_PER_LOOK; pages++) {
    const { items, has_more } = await client.events(jobId, {
      after: steps.seq,
      limit: EVENTS_PER_PAGE,
      signal,
    });
    steps = foldProgress(steps, items);
    if (!has_more) break;
  }
  return steps;
}

async function announceApprovals(
  client: Client,
  job_id: string,
  announced: Set<string>,
  line: ProgressLine,
): Promise<void> {
  for (const { approval_id, agent_id, prompt, status } of await client.approvals({ job_id })) {
    if (status !== "pending" || announced.has(approval_id)) continue;
    announced.add(approval_id);
    line.clear();
    note(
      `${agent_id} waits for approval${prompt === null ? "." : `: ${prompt}`}\n  In another terminal: mn approval approve ${approval_id}`,
    );
  }
}

/** Runs that are still in flight may finish first, so that they need no review of their own. */
function isWaitingForReview({ pause, progress }: JobSummary): boolean {
  return pause?.needs_review === true && progress.runs_running + progress.runs_queued === 0;
}

function describeEnd({ job_id, status, error, pause, owner }: JobSummary, elapsed: string): string {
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
