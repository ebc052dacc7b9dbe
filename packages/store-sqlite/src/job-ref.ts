import type { Connection } from "./connection.js";

/** Callers know a job by its id, and tables by its key. */
export interface JobRef {
  readonly id: string;
  readonly key: number;
}

export function findJobKey(db: Connection, jobId: string): number | undefined {
  return db.get<[number]>("SELECT key FROM jobs WHERE id = ?", jobId)?.[0];
}
