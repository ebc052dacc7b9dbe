import type { Commit } from "@mn/store";
import type { Connection } from "./connection.js";

export function writeBlobReferences(db: Connection, jobKey: number, commit: Commit): void {
  for (const digest of commit.keepBlobs ?? []) {
    db.run("INSERT INTO blob_references VALUES (?, ?) ON CONFLICT DO NOTHING", jobKey, digest);
  }
  for (const digest of commit.dropBlobs ?? []) {
    db.run("DELETE FROM blob_references WHERE job_key = ? AND digest = ?", jobKey, digest);
  }
}

export function filterUnreferencedBlobs(db: Connection, digests: readonly string[]): string[] {
  return digests.filter(
    (digest) => !db.get("SELECT 1 FROM blob_references WHERE digest = ? LIMIT 1", digest),
  );
}
