export const isStored = (outcome) => outcome === "applied" || outcome === "released";

/** Keeps its own account of who holds each job's lease, and holds every applied commit against it. */
export class FenceChecker {
  #world;
  #memberIds = new Set();
  #leasesByJob = new Map();
  #appliedCommitIds = new Set();

  constructor(world) {
    this.#world = world;
  }

  join(_reply, { id }) {
    this.#memberIds.add(id);
  }

  leave(_reply, nodeId) {
    this.#memberIds.delete(nodeId);
  }

  createJob({ isNew }, { id, lease }) {
    if (isNew && lease) this.#leasesByJob.set(id, lease);
    if (!isNew) this.#world.note("submission recognised", id);
  }

  acquireJob(isAcquired, jobId, lease) {
    if (!isAcquired) return;
    const held = this.#leaseOf(jobId);
    if (held && held.token !== lease.token)
      this.#world.violate("one owner at a time", `${lease.nodeId} took job ${jobId} from ${held.nodeId}`);
    this.#leasesByJob.set(jobId, lease);
  }

  releaseJob(_reply, jobId, token) {
    if (this.#leaseOf(jobId)?.token === token) this.#leasesByJob.delete(jobId);
  }

  write({ outcomes }, { nodeId, commits }) {
    for (const [index, outcome] of outcomes.entries()) {
      const { id, jobId, token } = commits[index];
      if (outcome === "fenced") this.#world.note("commit fenced", id);
      if (!isStored(outcome) || this.#appliedCommitIds.has(id)) continue;
      this.#appliedCommitIds.add(id);
      if (this.#leaseOf(jobId)?.token !== token)
        this.#world.violate("no stale commit", `${nodeId} wrote job ${jobId} without its lease`);
      if (outcome === "released") this.releaseJob(undefined, jobId, token);
    }
  }

  #leaseOf(jobId) {
    const lease = this.#leasesByJob.get(jobId);
    return this.#memberIds.has(lease?.nodeId) ? lease : undefined;
  }
}
