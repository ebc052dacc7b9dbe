import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Store, type StoreError, type StoreService } from "@mn/store";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import { onTestFinished } from "vitest";
import { sqliteStore } from "../index.js";

/** A path in a folder that is removed after the current test. */
export function temporaryPath(name = "store.db"): string {
  const folder = mkdtempSync(join(tmpdir(), "mn-store-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, name);
}

export function withStore<A>(
  path: string | undefined,
  body: (store: StoreService) => Effect.fn.Return<A, StoreError, Scope.Scope>,
): Promise<A> {
  const program = Store.use((store) => Effect.scoped(Effect.gen(() => body(store))));
  return Effect.runPromise(Effect.provide(program, sqliteStore({ path })));
}
