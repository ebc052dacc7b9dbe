import type { JobStatus, JobSummary } from "@mn/client";
import { withConnection } from "../connection.js";
import { CliError } from "../terminal/failure.js";
import { columns, formatAgents, formatJob, type JsonFlag, printJson } from "../terminal/format.js";
import { note, print } from "../terminal/output.js";

const MAX_PAGE_SIZE = 1000;

interface ListFlags extends JsonFlag {
  readonly status?: JobStatus;
  readonly limit: number;
  readonly all?: boolean;
}

export async function list({ status, limit, all, json }: ListFlags): Promise<void> {
  const wanted = all ? Infinity : limit;
  const jobs: JobSummary[] = [];
  let cursor: string | undefined;
  await withConnection(async ({ client }) => {
    do {
      const page = await client.list({
        status,
        cursor,
        limit: Math.min(wanted - jobs.length, MAX_PAGE_SIZE),
      });
      jobs.push(...page.jobs);
      cursor = page.next_cursor ?? undefined;
    } while (cursor !== undefined && jobs.length < wanted);
  });

  if (json) await printJson(jobs);
  else if (jobs.length === 0)
    note(status ? `No job is ${status}.` : "There are no jobs. Start one with: mn run DIR");
  else await print(columns([["JOB", "STATUS", "SUBMITTED", "NAME"], ...jobs.map(toRow)]));
  if (cursor !== undefined) note(`These are the newest ${jobs.length}. Add --all to see the rest.`);
}

function toRow({ job_id, status, owner, submitted_at, job_name }: JobSummary): string[] {
  return [
    job_id,
    status === "running" && owner === null ? "running (no owner)" : status,
    submitted_at,
    job_name,
  ];
}

export async function status(jobId: string, flags: JsonFlag & { readonly agents?: boolean }): Promise<void> {
  const [job, agents] = await withConnection(({ client }) =>
    Promise.all([client.get(jobId), flags.agents ? client.agents(jobId) : undefined]),
  );
  if (flags.json) await printJson({ ...job, agents });
  else await print(formatJob(job) + (agents ? `\n\n${formatAgents(agents)}` : ""));
}

export async function result(jobId: string, { json }: JsonFlag): Promise<void> {
  const job = await withConnection(({ client }) => client.get(jobId));
  if (job.status !== "completed") {
    const message = `Job ${jobId} has no result: its status is ${job.status}.${job.error ? ` ${job.error.message}` : ""}`;
    throw new CliError("no_result", message, `See more with: mn job status ${jobId}`);
  }
  await printJson(json ? job.result : (job.result?.output ?? null));
}
