import type { Commit, NewJob, NodeInfo, RunRequest, WriteBatch } from "@mn/store";

export function nodeInfo(id: string): NodeInfo {
  return {
    id,
    name: `name of ${id}`,
    machine: "here",
    lanes: ["any"],
    pools: [{ name: "default", capacity: 4 }],
  };
}

export function jobOf(ownerId: string | undefined, id: string): NewJob {
  const lease = ownerId === undefined ? undefined : { nodeId: ownerId, token: "token" };
  return { id, spec: "{}", head: { status: "running", summary: "", ended: false }, journals: [], lease };
}

export function request(id: string): RunRequest {
  return { id, pool: "default", slots: 1, lane: "any", resources: [], payload: "" };
}

export function firstCommit(jobId: string, parts: Partial<Commit>): Commit {
  return { jobId, token: "token", id: "first", previousId: "", ...parts };
}

export function batchOf(nodeId: string, parts: Partial<WriteBatch>): WriteBatch {
  return { nodeId, id: crypto.randomUUID(), commits: [], journals: [], reports: [], claims: [], ...parts };
}

export const CLAIM_ALL: WriteBatch["claims"] = [{ pool: "default", maxRuns: 1000 }];
