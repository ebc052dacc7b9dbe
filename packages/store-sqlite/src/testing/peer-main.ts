// Another process on the same file: node peer-main.mjs ROLE PATH NAME. It prints "ready" once it is in
// place, and takes the end of its input as the signal to go on.
import { Store, type StoreService } from "@mn/store";
import * as Effect from "effect/Effect";
import Database from "libsql";
import { sqliteStore } from "../index.js";
import { batchOf, CLAIM_ALL, firstCommit, jobOf, nodeInfo, request } from "./fixtures.js";

const [role, path = "", name = ""] = process.argv.slice(2);

function pause(): Promise<void> {
  console.log("ready");
  return new Promise((resolve) => process.stdin.resume().on("end", resolve));
}

const work = Effect.fnUntraced(function* (store: StoreService) {
  yield* store.join(nodeInfo(name));
  if (role === "hold") {
    yield* store.createJob(jobOf(name, "job"));
    const enqueueRuns = [request("held"), { ...request("aimed"), lane: `node:${name}`, slots: 4 }];
    const commits = [firstCommit("job", { entries: [["key", "value"]], enqueueRuns })];
    yield* store.write(batchOf(name, { commits, claims: CLAIM_ALL }));
    yield* Effect.promise(pause);
  } else {
    for (let index = 0; index < 200; index++) {
      const jobId = `${name} ${index}`;
      yield* store.createJob(jobOf(name, jobId));
      const head = { status: "completed", summary: "", ended: true };
      yield* store.write(batchOf(name, { commits: [firstCommit(jobId, { head })] }));
    }
  }
});

if (role === "lock") {
  const database = new Database(path, { timeout: 60_000 });
  database.exec("BEGIN IMMEDIATE");
  await pause();
  database.exec("COMMIT");
} else {
  if (role === "submit") await pause();
  await Effect.runPromise(Store.use(work).pipe(Effect.scoped, Effect.provide(sqliteStore({ path }))));
}
