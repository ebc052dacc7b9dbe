/* What a job does as a whole, once its agents have had their say. */
import type { AgentPlan } from "@mn/manifest";
import type { Agent } from "./agent.js";
import { abandonGather, describeGather, fireAggregator } from "./aggregator.js";
import { endJob, failJob, finishJob } from "./ending.js";
import { startTask } from "./executor.js";
import type { Job } from "./job.js";

/** Call it after every transition. */
export function settle(job: Job): void {
  const { state } = job;
  if (job.hasEnded) return;
  state.updatedAt = job.now;
  if (job.isActive && job.filling.size > 0) flushBatchIfIdle(job);
  if (job.isActive && job.outstanding === 0 && job.spec.plan.jobType === "batch") endIdleJob(job);
  if (job.tasksByRunId.size > 0) return;
  if (state.ending) finishJob(job, state.ending);
  else if (state.pause?.isQuiet === false) {
    state.pause.isQuiet = true;
    job.event("job_paused", { reason: state.pause.reason });
  }
}

/** One at a time, since what it sends on may fill the next batch. */
function flushBatchIfIdle(job: Job): void {
  let waiting = 0;
  for (const agent of job.filling) waiting += agent.mailbox.size;
  if (waiting < job.outstanding) return;
  const fed = new Set([...job.filling].flatMap((agent) => [...agent.receivers]));
  const [first] = job.filling;
  const agent = [...job.filling].find(({ id }) => !fed.has(id)) ?? first;
  if (agent?.plan.kind !== "executor") return;
  job.filling.delete(agent);
  startTask(job, agent, agent.plan);
  job.wake(agent);
}

function endIdleJob(job: Job): void {
  const sinks = job.spec.plan.agents.filter(({ isSink }) => isSink);
  for (const plan of sinks) {
    const agent = job.agent(plan.id);
    if (job.isActive && plan.kind === "aggregator" && plan.fires.when === "idle" && agent.gather) {
      fireAggregator(job, agent, plan, agent.gather);
    }
  }
  if (sinks.length === 0) endJob(job, { status: "completed" });
  else if (job.isActive) failForSilentSinks(job, sinks);

  for (const agent of job.agents.values()) {
    const { plan, gather } = agent;
    if (gather && plan.kind === "aggregator" && plan.fires.when !== "message")
      abandonGather(job, agent, plan, gather);
  }
}

function failForSilentSinks(job: Job, sinks: readonly AgentPlan[]): void {
  const names = sinks.slice(0, 5).map(({ id }) => JSON.stringify(id));
  const causes = [
    ...[...job.agents.values()].flatMap(describeShortfall).slice(0, 5),
    ...job.state.undelivered,
  ];
  failJob(job, {
    code: "sink_never_fired",
    message: [`The job ran out of work before its sink ${names.join(" or ")} fired`, ...causes].join("; "),
    hint: "Check each edge's message_type and conditions against what its sender emits. `mn job dead-letters` shows the messages.",
    agent_id: sinks[0]?.id,
  });
}

function describeShortfall({ id, plan, gather }: Agent): string[] {
  if (plan.kind !== "aggregator" || plan.fires.when !== "count" || gather === undefined) return [];
  return [`${JSON.stringify(id)} ${describeGather(plan, gather.count)}`];
}
