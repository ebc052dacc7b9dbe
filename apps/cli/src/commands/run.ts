import type { SubmitRequest } from "@mn/client";
import { withConnection } from "../connection.js";
import { followJob } from "../follow-job.js";
import { stopSignal } from "../stop-signal.js";
import { CliError, noteProblems } from "../terminal/failure.js";
import { type JsonFlag, printJson } from "../terminal/format.js";
import { note, print } from "../terminal/output.js";
import { readBundle, readJsonArgument } from "../user-files.js";

interface RunFlags extends JsonFlag {
  readonly folder?: string;
  readonly input?: string;
  readonly set?: readonly string[];
  readonly runner?: SubmitRequest["runner"];
  readonly detached?: boolean;
}

export async function run(dir: string | undefined, flags: RunFlags): Promise<void> {
  const request = await prepareRequest(dir, flags);
  await withConnection(async (connection) => {
    // From before the job exists, so that no interruption leaves it unexplained.
    const signal = stopSignal();
    const job = await connection.client.submit(request);
    noteProblems(job.warnings);
    if (!flags.detached) {
      note(`Job ${job.job_id} (${job.job_name}) started.`);
      return followJob(connection, job.job_id, signal, flags);
    }
    await (flags.json
      ? printJson({ ...(await connection.client.get(job.job_id)), warnings: job.warnings })
      : print(job.job_id));
    if (connection.isInProcess) {
      note(
        `No node is running, so the job waits. Start one with \`mn runtime start\`, or run it here: mn job resume ${job.job_id}`,
      );
    }
  });
}

async function prepareRequest(dir: string | undefined, flags: RunFlags): Promise<SubmitRequest> {
  const { folder, runner, detached, set } = flags;
  const path = dir ?? folder;
  if (path === undefined || (dir !== undefined && folder !== undefined)) {
    throw new CliError(
      "invalid_usage",
      "Name exactly one job bundle.",
      "For example: mn run docs/examples/prime-sweep",
    );
  }
  const input = flags.input === undefined ? undefined : await readJsonArgument(flags.input, "--input");
  const bundle = await readBundle(path, { input, runner, set });
  const payloads = bundle.payloads.map(({ bytes, ...file }) => ({
    ...file,
    base64: Buffer.from(bytes).toString("base64"),
  }));
  return {
    manifest: bundle.manifest,
    config: bundle.config,
    env: bundle.env,
    payloads,
    input,
    runner,
    detached,
  };
}
