import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Store } from "@mn/store";
import { sqliteStore } from "@mn/store-sqlite";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { expect, onTestFinished } from "vitest";
import { createRuntime } from "../index.js";

export async function startRuntime(handlers = {}, options = {}) {
  const runtime = await createRuntime({ store: sqliteStore(), handlers, ...options });
  onTestFinished(() => runtime.close());
  return runtime;
}

export function temporaryDir() {
  const dir = mkdtempSync(join(tmpdir(), "mn-runtime-test-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** A store that several runtimes can open, together or in turn. */
export function fileStore() {
  const path = join(temporaryDir(), "mn.sqlite");
  return () => sqliteStore({ path });
}

/** A real store, with the operations that `change` returns in place of its own. */
export function alteredStore(change, base = sqliteStore()) {
  const altered = Effect.map(Store, (store) => {
    const changes = change(store);
    return new Proxy(store, { get: (_, name) => changes[name] ?? store[name]?.bind?.(store) });
  });
  return Layer.effect(Store, altered).pipe(Layer.provide(base));
}

/** A handler whose runs stay in flight until the test finishes them, or they are aborted. */
export function heldHandler() {
  const runs = [];
  const handler = (context) =>
    new Promise((finish, fail) => {
      context.signal.addEventListener("abort", () => fail(context.signal.reason));
      runs.push({ context, finish, fail });
    });
  const started = async (count) => {
    await expect.poll(() => runs.length).toBeGreaterThanOrEqual(count);
    return runs[count - 1];
  };
  return { handler, runs, started };
}

export async function eventsOf(runtime, jobId, type) {
  const { items } = await runtime.events(jobId, { limit: 1_000_000 });
  return type === undefined ? items : items.filter((event) => event.type === type);
}

export async function poolStats(runtime, pool = "default") {
  return (await runtime.nodes())[0].pools[pool];
}
