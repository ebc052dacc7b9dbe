/* A step is skipped when every agent edge into it had a condition that was false. */
import type { EdgePlan } from "@mn/manifest";
import type { Agent } from "../agent.js";
import type { Job } from "../job.js";
import { entryKey, type RejectedEdgeRecord } from "../records.js";
import type { Step } from "./step.js";

export function noteRejectedEdge(job: Job, sender: Agent, edge: EdgePlan, origin: string | undefined): void {
  const step = job.workflow?.stepOfAgent(edge.to, "");
  if (step === undefined || sender.step?.plan === step.plan || step.rejectedEdges?.has(edge.id)) return;
  step.rejectEdge(edge.id, origin);
  job.draft.put(entryKey.rejectedEdge(edge.id), (): RejectedEdgeRecord => ({ stepId: step.id, origin }));
}

export function wasPassedOver(job: Job, step: Step): boolean {
  if (step.rejectedEdges === undefined || step.triggerId !== undefined) return false;
  if (step.agents(job).some(({ mailbox }) => mailbox.size > 0)) return false;
  return step.rejectedEdges.size === job.workflow?.countEdgesInto(step, job.spec.plan.edges);
}

export function forgetRejectedEdges(
  job: Job,
  step: Step,
  isStale: (origin: string | undefined) => boolean,
): void {
  for (const [edgeId, origin] of step.rejectedEdges ?? []) {
    if (!isStale(origin)) continue;
    step.rejectedEdges?.delete(edgeId);
    job.draft.remove(entryKey.rejectedEdge(edgeId));
  }
  if (step.rejectedEdges?.size === 0) step.rejectedEdges = undefined;
}
