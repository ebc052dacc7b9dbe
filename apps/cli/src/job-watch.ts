import { foldProgress, type JobSummary, NO_PROGRESS, type Progress } from "@mn/client";
import { ClusterPulse } from "./cluster-pulse.js";
import type { Connection } from "./connection.js";
import { note } from "./terminal/output.js";
import type { ProgressLine } from "./terminal/progress.js";

/** What carries a job on. */
export type Runner = "node" | "this_command" | "other_command";

/** Past this, the display falls behind a busy job instead of slowing it down. */
const MAX_PAGES_PER_LOOK = 2;
const EVENTS_PER_PAGE = 5000;

/** Keeps the display of one job up to date. A look that fails may be repeated. */
export class JobWatch {
  #steps: Progress = NO_PROGRESS;
  readonly #announcedApprovals = new Set<string>();
  #approvalsReadAt = "";
  #explainedAt = "";
  #lastExplanation: string | null = null;
  readonly #pulse: ClusterPulse | undefined;

  constructor(
    private readonly connection: Connection,
    public lastSeen: JobSummary,
    public runner: Runner,
    private readonly line: ProgressLine,
  ) {
    const isBesideCluster = runner === "node" && connection.via === "process";
    this.#pulse = isBesideCluster ? new ClusterPulse(connection.client) : undefined;
  }

  /** Waits a little for the job to end, and returns whether there is no more to wait for. */
  async look(signal: AbortSignal): Promise<boolean> {
    const { client } = this.connection;
    const job = await client.summary(this.lastSeen.job_id, { wait_ms: this.line.intervalMs, signal });
    this.lastSeen = job;
    if (job.ended_at !== null || isWaitingForReview(job)) return true;
    await this.#pulse?.check();
    if (job.owner === null && !(await this.#findOwner(job))) return true;
    if (job.updated_at !== this.#approvalsReadAt && job.progress.approvals_pending > 0) {
      await this.#announceApprovals(job.job_id);
    }
    if (job.updated_at === this.#approvalsReadAt) await this.#explainStandstill(job);
    this.#approvalsReadAt = job.updated_at;
    if (job.has_steps) await this.#catchUp(job.job_id, signal);
    this.line.show(job, this.#steps);
    return false;
  }

  /** Returns whether anything will carry the job on. */
  async #findOwner({ job_id, pause }: JobSummary): Promise<boolean> {
    if (this.runner !== "other_command" || (await this.connection.hasNode())) return true;
    // Someone chose to pause it, and only `job resume` undoes that.
    if (pause) return false;
    if ((await this.connection.client.resume(job_id)).adopted) {
      this.runner = "this_command";
      this.line.clear();
      note(`No process was running job ${job_id}, so this one carries it on.`);
    }
    return true;
  }

  /** The whole job may be large, so it is read once for each standstill, and not while plain runs go on. */
  async #explainStandstill({ job_id, updated_at, type, progress }: JobSummary): Promise<void> {
    if (updated_at === this.#explainedAt || (type === "batch" && progress.runs_running > 0)) return;
    const { waiting, owner } = await this.connection.client.get(job_id);
    this.#explainedAt = updated_at;
    if (owner === null || waiting === this.#lastExplanation) return;
    this.#lastExplanation = waiting;
    if (waiting === null) return;
    this.line.clear();
    note(waiting);
  }

  async #catchUp(jobId: string, signal: AbortSignal): Promise<void> {
    for (let pages = 0; pages < MAX_PAGES_PER_LOOK; pages++) {
      const query = { after: this.#steps.seq, limit: EVENTS_PER_PAGE, signal };
      const { items, has_more } = await this.connection.client.events(jobId, query);
      this.#steps = foldProgress(this.#steps, items);
      if (!has_more) break;
    }
  }

  async #announceApprovals(job_id: string): Promise<void> {
    for (const { approval_id, agent_id, prompt, status } of await this.connection.client.approvals({
      job_id,
    })) {
      if (status !== "pending" || this.#announcedApprovals.has(approval_id)) continue;
      this.#announcedApprovals.add(approval_id);
      this.line.clear();
      note(
        `${agent_id} waits for approval${prompt === null ? "." : `: ${prompt}`}\n  In another terminal: mn approval approve ${approval_id}`,
      );
    }
  }
}

/** Runs that are still in flight may finish first, so that they need no review of their own. */
function isWaitingForReview({ pause }: JobSummary): boolean {
  return pause?.needs_review === true && pause.quiet;
}
