import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { createMessage, jsonBody } from "@mn/envelope";
import * as Effect from "effect/Effect";
import {
  ARTIFACTS_DIR,
  findOutputs,
  INPUT_ARTIFACTS_DIR,
  mountedInputsDir,
  stageInputs,
} from "../contract/artifacts.js";
import { inputFiles, readResultFile } from "../contract/files.js";
import { type Invocation, planInvocation, type WorkerView } from "../contract/invocation.js";
import { normalise } from "../contract/substitutions.js";
import { copyUploads, localPath, outsideTargets, type RunFolders } from "../contract/uploads.js";
import { codeOf, messageOf, WorkerFault } from "../errors.js";
import { DEFAULT_GRACE_MS, MAX_DIAGNOSTIC_CHARS } from "../limits.js";
import { WorkerOutput } from "../output/worker-output.js";
import { isWithin } from "../paths.js";
import {
  type CommandSpec,
  type Run,
  type Runner,
  type RunObserver,
  type RunOutcome,
  SandboxError,
} from "../runner.js";
import { SupervisorPool } from "./supervisor-pool.js";
import { type Launch, SUPERVISOR_NAME } from "./supervisor-script.js";
import { claimWorkFolder, removeTree } from "./work-folder.js";
import { startWorker } from "./worker-process.js";

export interface ProcessRunnerOptions {
  /** Holds the workspaces. Several processes may share it. */
  readonly workDir: string;
  /** From SIGTERM to SIGKILL. Default: 2000. */
  readonly graceMs?: number;
}

/** What sets one runner of local processes apart from another. */
export interface Backend {
  readonly name: string;
  /** The next step when the supervisor does not start. */
  readonly startHint: string;
  /** The next step when the worker's program is not found. */
  readonly notFoundHint: string;
  stagingDir(workspaceDir: string): string;
  view(spec: CommandSpec, folders: RunFolders): Omit<WorkerView, "shell">;
  launch(invocation: Invocation, run: Run<CommandSpec>, folders: RunFolders): Launch;
}

/** A runner's share of the work folder. */
interface Site {
  readonly folder: string;
  readonly supervisors: SupervisorPool;
  readonly shell: string;
}

interface Attempt {
  readonly run: Run<CommandSpec>;
  readonly backend: Backend;
  readonly site: Site;
  readonly folders: RunFolders;
  readonly view: WorkerView;
  readonly output: WorkerOutput;
  readonly graceMs: number;
}

type Verdict = Pick<RunOutcome, "exitCode" | "resultJson" | "error">;

const CANNOT_START = 126;
const NOT_FOUND = 127;
const TOO_LARGE = "Argument list too long";
const TOO_LARGE_ADVICE = "The command and its variables are too large. Pass large data as input.";

export function processRunner(backend: Backend, options: ProcessRunnerOptions): Runner {
  const { workDir, graceMs = DEFAULT_GRACE_MS } = options;
  let opening: Promise<Site> | undefined;
  let runCount = 0;
  const open = Effect.tryPromise({
    try: () => (opening ??= openSite(workDir)),
    catch: (error) => {
      opening = undefined;
      return workspaceError(workDir, error);
    },
  });

  const run = Effect.fnUntraced(function* (run: Run<CommandSpec>, observer: RunObserver) {
    const site = yield* open;
    const name = `${run.id.replace(/[^\w-]/g, "-").slice(0, 64)}-${++runCount}`;
    const workspaceDir = join(site.folder, name);
    const folders: RunFolders = { workspaceDir, stagingDir: backend.stagingDir(workspaceDir) };
    const view: WorkerView = { ...backend.view(run.worker, folders), shell: site.shell };
    const output = new WorkerOutput(run.worker.maxOutputBytes, observer);
    const verdict = yield* execute({ run, backend, site, folders, view, output, graceMs }).pipe(
      Effect.catchIf(
        (error) => error instanceof WorkerFault,
        ({ message }) => Effect.sync(() => failure(output, CANNOT_START, message)),
      ),
      Effect.ensuring(Effect.promise(() => removeFolders(run, folders))),
    );
    return {
      ...verdict,
      stdout: output.stdout.text,
      stderr: output.stderr.text,
      sandboxName: `${backend.name}-${name}`,
      remoteDir: view.workspace,
    };
  });

  // The trial belongs to no caller, so interrupting one does not spoil the answer for the rest.
  let trial: Promise<Effect.Effect<void, SandboxError>> | undefined;
  const check = Effect.flatten(
    Effect.promise(() => (trial ??= Effect.runPromiseExit(tryRunner(backend, run)))),
  );
  return { name: backend.name, check, run };
}

async function openSite(workDir: string): Promise<Site> {
  const folder = await claimWorkFolder(workDir);
  const bash = ["/bin/bash", "/usr/bin/bash", "/usr/local/bin/bash"].find((path) => existsSync(path));
  return { folder, supervisors: new SupervisorPool(folder), shell: bash ?? "/bin/sh" };
}

const execute = Effect.fnUntraced(function* (
  attempt: Attempt,
): Effect.fn.Return<Verdict, SandboxError | WorkerFault> {
  const { backend, site, output, graceMs } = attempt;
  // Were this interrupted, files could still appear after the workspace was removed.
  const { invocation, launch } = yield* Effect.uninterruptible(
    Effect.tryPromise({
      try: () => prepare(attempt),
      catch: (error) => (error instanceof WorkerFault ? error : workspaceError(site.folder, error)),
    }),
  );
  const ending = yield* Effect.acquireUseRelease(
    Effect.tryPromise({
      try: () => startWorker(launch, site.supervisors, (stream, bytes) => output.write(stream, bytes)),
      catch: (error) => startError(backend, messageOf(error)),
    }),
    (worker) => Effect.promise(() => worker.ended),
    (worker) =>
      Effect.promise(async () => {
        worker.stop(graceMs);
        await worker.ended;
        output.end();
      }),
  );
  if (ending.kind === "not started") {
    if (ending.reason.includes(TOO_LARGE)) return failure(output, CANNOT_START, TOO_LARGE_ADVICE);
    return yield* startError(backend, ending.reason);
  }
  if (ending.kind === "no workdir") {
    const advice = `Upload a folder to it, or use one under ${attempt.run.worker.workspacePath}.`;
    return failure(output, CANNOT_START, `The workdir ${invocation.workdir} cannot be entered. ${advice}`);
  }
  if (ending.exitCode === 0) return yield* abortable((signal) => collectResult(attempt, signal));
  return explainExit(ending.exitCode, invocation, attempt);
});

/** An interruption aborts the work and waits for it, so that the workspace is not removed under it. */
function abortable<Value>(work: (signal: AbortSignal) => Promise<Value>): Effect.Effect<Value> {
  return Effect.callback<Value>((resume) => {
    const controller = new AbortController();
    const settled = work(controller.signal).then(
      (value) => resume(Effect.succeed(value)),
      (defect: unknown) => resume(Effect.die(defect)),
    );
    return Effect.promise(() => {
      controller.abort();
      return settled;
    });
  });
}

async function prepare(attempt: Attempt): Promise<{ invocation: Invocation; launch: Launch }> {
  const { run, backend, folders, view } = attempt;
  const spec = run.worker;
  const invocation = planInvocation(run, view);
  // Recursive, in case a cleaner of temporary files took the folders above it.
  mkdirSync(join(folders.workspaceDir, ARTIFACTS_DIR), { recursive: true, mode: 0o700 });
  await copyUploads(run, folders);
  if (run.inputArtifacts?.length) {
    const isMounted = view.inputArtifactsDir !== undefined;
    const dir = isMounted
      ? mountedInputsDir(folders.workspaceDir)
      : join(folders.workspaceDir, INPUT_ARTIFACTS_DIR);
    await stageInputs(run.inputArtifacts, dir, isMounted);
  }
  const [workdir, workspace] = [normalise(spec.workdir), normalise(spec.workspacePath)];
  if (workdir !== workspace && isWithin(workdir, workspace)) {
    await mkdir(localPath(workdir, spec, folders), { recursive: true }).catch((error: unknown) => {
      // An upload is in the way, which the supervisor reports like any workdir that it cannot enter.
      if (codeOf(error) !== "EEXIST" && codeOf(error) !== "ENOTDIR") throw error;
    });
  }
  // A trip through the thread pool costs more than writing files of the usual size.
  for (const [name, content] of Object.entries(inputFiles(run, Date.now()))) {
    writeFileSync(join(folders.workspaceDir, name), content);
  }
  return { invocation, launch: backend.launch(invocation, run, folders) };
}

async function removeFolders(run: Run<CommandSpec>, { workspaceDir, stagingDir }: RunFolders): Promise<void> {
  await removeTree(workspaceDir);
  if (outsideTargets(run.worker).length > 0) await removeTree(stagingDir);
  if (run.inputArtifacts?.length) await removeTree(mountedInputsDir(workspaceDir));
}

async function collectResult({ run, folders, output }: Attempt, signal: AbortSignal): Promise<Verdict> {
  try {
    const resultJson = (await readResultFile(folders.workspaceDir)) ?? output.result.find();
    const files = await findOutputs(folders.workspaceDir);
    if (files.length > 0) {
      await run.keepArtifacts?.(files, signal).catch((error: unknown) => {
        throw new WorkerFault(messageOf(error));
      });
    }
    return resultJson === undefined ? { exitCode: 0 } : { exitCode: 0, resultJson };
  } catch (error) {
    if (error instanceof WorkerFault) return failure(output, 0, error.message);
    throw error;
  }
}

/** Adds a next step to the shell's terse word on a program that it could not start. */
function explainExit(exitCode: number, { argv }: Invocation, { backend, output }: Attempt): Verdict {
  if (!output.stderr.text.startsWith(SUPERVISOR_NAME)) return { exitCode };
  if (output.stderr.text.includes(TOO_LARGE)) return failure(output, CANNOT_START, TOO_LARGE_ADVICE);
  if (exitCode === NOT_FOUND) {
    return failure(
      output,
      exitCode,
      `"${argv[0]}" or its interpreter was not found. ${backend.notFoundHint}`,
    );
  }
  if (exitCode !== CANNOT_START) return { exitCode };
  const advice = "Set its run bit with chmod +x, or put its interpreter first in the command.";
  return failure(output, exitCode, `"${argv[0]}" cannot be run. ${advice}`);
}

function failure(output: WorkerOutput, exitCode: number, error: string): Verdict {
  output.stderr.notice(error);
  return { exitCode, error };
}

function workspaceError(folder: string, error: unknown): SandboxError {
  return new SandboxError({
    message: `Cannot prepare a workspace in ${folder}: ${messageOf(error)}`,
    hint: "Make sure that this user can write to that folder, and that its disk has room.",
  });
}

function startError({ name, startHint }: Backend, reason: string): SandboxError {
  return new SandboxError({
    message: `The ${name} runner cannot start a worker: ${reason}`,
    hint: startHint,
  });
}

function tryRunner(backend: Backend, run: Runner["run"]): Effect.Effect<void, SandboxError> {
  const id = "check";
  const stamp = { message_id: id, job_id: id, from: id, to: id, type: id, timestamp: 0 };
  const trial: Run<CommandSpec> = {
    id,
    jobId: id,
    agentId: id,
    template: "generic",
    attempt: 1,
    idempotencyKey: id,
    message: createMessage({ body: jsonBody({}) }, stamp),
    stateJson: "{}",
    workflow: {},
    worker: {
      kind: "command",
      command: ":",
      uploads: [],
      workspacePath: "/sandbox/job",
      workdir: "/sandbox/job",
      environment: {},
      passEnv: [],
      maxOutputBytes: MAX_DIAGNOSTIC_CHARS,
    },
  };
  const ignore = (): void => undefined;
  return Effect.flatMap(run(trial, { log: ignore, event: ignore, beacon: ignore }), ({ exitCode, stderr }) =>
    exitCode === 0 ? Effect.void : Effect.fail(startError(backend, stderr.trim() || `exit code ${exitCode}`)),
  );
}
