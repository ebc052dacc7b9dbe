import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { Store } from "@mn/store";
import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { Connection } from "./connection.js";
import { sqliteStore } from "./index.js";
import { APPLICATION_ID, UPGRADES } from "./schema.js";
import { temporaryPath } from "./testing/files.js";

it("upgrades a file of format 1, whose ended jobs then expire", async () => {
  const path = temporaryPath();
  mkdirSync(dirname(path), { recursive: true });
  const db = new Connection(path);
  db.exec(`${UPGRADES[0]} PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = 1;
    INSERT INTO jobs (id, last_commit_id, ended, status, summary)
    VALUES ('done', '', 1, 'completed', ''), ('busy', '', 0, 'running', '')`);
  db.close();
  const expired = Store.use((store) => store.listExpiredJobs(Number.MAX_SAFE_INTEGER, 10));
  expect(await Effect.runPromise(Effect.provide(expired, sqliteStore({ path })))).toEqual(["done"]);
});
