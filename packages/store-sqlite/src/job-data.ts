import type { Commit, JobData } from "@mn/store";
import { type Connection, text } from "./connection.js";

const OF_JOB = "job_key = (SELECT key FROM jobs WHERE id = ?)";
const SPEC = `SELECT ${text("spec")} FROM specs WHERE ${OF_JOB}`;
const ENTRY = `SELECT ${text("value")} FROM entries WHERE ${OF_JOB} AND name = ?`;
const TEXT_PARTS = `SELECT ${text("part")} FROM text_parts WHERE ${OF_JOB} AND name = ? ORDER BY rowid`;
const LAST_COMMIT = `SELECT key, ${text("last_commit_id")} FROM jobs WHERE id = ?`;
const ALL_ENTRIES = `SELECT ${text("name", "value")} FROM entries WHERE job_key = ?`;
const ALL_TEXT_PARTS = `SELECT ${text("name", "part")} FROM text_parts WHERE job_key = ? ORDER BY name, rowid`;
const PUT_ENTRY = "INSERT INTO entries VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value";

export function writeJobData(db: Connection, jobKey: number, commit: Commit): void {
  for (const [name, value] of commit.entries ?? []) {
    if (value === undefined) db.run("DELETE FROM entries WHERE job_key = ? AND name = ?", jobKey, name);
    else db.run(PUT_ENTRY, jobKey, name, value);
  }
  for (const [name, part] of commit.appendTexts ?? []) {
    db.run("INSERT INTO text_parts VALUES (?, ?, ?)", jobKey, name, part);
  }
  for (const name of commit.dropTexts ?? []) {
    db.run("DELETE FROM text_parts WHERE job_key = ? AND name = ?", jobKey, name);
  }
}

export function readSpec(db: Connection, jobId: string): string | undefined {
  return db.get<[string]>(SPEC, jobId)?.[0];
}

export function readEntry(db: Connection, jobId: string, name: string): string | undefined {
  return db.get<[string]>(ENTRY, jobId, name)?.[0];
}

export function readText(db: Connection, jobId: string, name: string): string | undefined {
  const rows = db.all<[string]>(TEXT_PARTS, jobId, name);
  return rows.length === 0 ? undefined : rows.map(([part]) => part).join("");
}

export function loadJob(db: Connection, jobId: string): JobData | undefined {
  const job = db.get<[key: number, lastCommitId: string]>(LAST_COMMIT, jobId);
  if (job === undefined) return undefined;
  const [jobKey, lastCommitId] = job;
  const texts = new Map<string, string>();
  for (const [name, part] of db.all<[string, string]>(ALL_TEXT_PARTS, jobKey)) {
    texts.set(name, (texts.get(name) ?? "") + part);
  }
  return { lastCommitId, entries: new Map(db.all<[string, string]>(ALL_ENTRIES, jobKey)), texts };
}
