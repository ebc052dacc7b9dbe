/* The bodies that the runtime builds for executors. They are joined as text, so no part is ever re-encoded. */
import { bodyAsJson, type Message, stringifyJson } from "@mn/envelope";
import type { RunOutcome, WorkerResult } from "@mn/runner";
import type { JobError } from "../views.js";
import type { Agent, Task } from "./agent.js";
import type { MarkedBody } from "./bodies.js";

type BuiltBody = MarkedBody & { readonly json: string };

export function builtFrom(agent: Agent, cause: Message): string {
  return `${agent.id} ${cause.envelope.message_id}`;
}

export function defaultBody(task: Task, runId: string, outcome: RunOutcome, result: WorkerResult): BuiltBody {
  const { agent, plan, message } = task;
  if (result.structured) {
    return {
      json: stringifyJson({ agent_id: agent.id, ...result.structured }),
      builtFrom: builtFrom(agent, message),
    };
  }
  const sandbox = JSON.stringify({
    stdout: outcome.stdout,
    stderr: outcome.stderr,
    exit_code: outcome.exitCode,
    sandbox_name: outcome.sandboxName,
    remote_dir: outcome.remoteDir,
    runner: plan.worker.kind === "handler" ? "handler" : plan.worker.runner,
    attempts: task.attempt,
    lease: { lease_id: runId, pool: plan.pool, slots: plan.slots },
  });
  return withInput(task, `"sandbox":${sandbox},"output":${outcome.resultJson ?? "null"}`);
}

export function failureBody(task: Task, error: JobError): BuiltBody {
  const { message, code, exit_code, stderr } = error;
  const outputs = JSON.stringify({ error: message, code, exit_code, stderr });
  return withInput(task, `"status":"failed","outputs":${outputs}`);
}

/** `input` comes last, so that the next executor can cut it off and chains do not grow. */
function withInput({ agent, message }: Task, fields: string): BuiltBody {
  const start = `{"agent_id":${JSON.stringify(agent.id)},${fields}`;
  return {
    json: `${start},"input":${withoutInput(message.body)}}`,
    builtFrom: builtFrom(agent, message),
    inputAt: start.length,
  };
}

function withoutInput(body: MarkedBody): string {
  const json = bodyAsJson(body);
  return body.inputAt === undefined ? json : `${json.slice(0, body.inputAt)}}`;
}
