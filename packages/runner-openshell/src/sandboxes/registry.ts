/* Creates and deletes the sandboxes of one node. */
import { randomBytes } from "node:crypto";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type RunnerSite, SandboxError } from "@mn/runner";
import { workspaceError } from "@mn/runner/kit";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Scope from "effect/Scope";
import type { GatewayFault } from "../gateway/faults.js";
import type { Gateway } from "../gateway/gateway.js";
import { findWorkspaceRoot } from "../remote/workspace-root.js";
import type { Recipe } from "./recipe.js";

export interface Sandbox {
  readonly name: string;
  /** The folder that files may be uploaded to and downloaded from. */
  readonly root: string;
}

export interface Order {
  readonly jobId: string;
  readonly recipe: Recipe;
  /** For the policy's file. */
  readonly localDir: string;
}

export const LABELS = { app: "app", store: "mn.store", node: "mn.node", job: "mn.job" } as const;

export class Registry {
  /** From before each is created until it has been deleted, or given up on. */
  readonly names = new Set<string>();
  /** A sandbox may exist that is not among `names`. */
  hasDoubts = false;

  constructor(
    private readonly gateway: Gateway,
    private readonly site: RunnerSite | undefined,
  ) {}

  /** A new sandbox, which is deleted when the scope closes. */
  open(order: Order): Effect.Effect<Sandbox, SandboxError, Scope.Scope> {
    const tryOnce = (flags: readonly string[]): Effect.Effect<Sandbox, GatewayFault, Scope.Scope> =>
      Effect.flatMap(
        Effect.flatMap(Effect.scope, (scope) => Scope.fork(scope)),
        (own) => Effect.onError(Scope.provide(this.#create(flags), own), () => Scope.close(own, Exit.void)),
      );
    return Effect.flatMap(this.#flagsFor(order), (flags) =>
      Effect.mapError(
        // A sandbox that broke as it started may be an accident, but a bad image breaks them all.
        this.gateway.persist(tryOnce(flags), { retriesOn: onceIfGone() }),
        ({ message }) =>
          new SandboxError({
            message: `OpenShell cannot create a sandbox: ${message}`,
            hint: "Check the image, policy, providers and resources, and see what `openshell status` says.",
          }),
      ),
    );
  }

  /** Each try has a new name, since the gateway may still be making or deleting that of the last. */
  #create(flags: readonly string[]): Effect.Effect<Sandbox, GatewayFault, Scope.Scope> {
    return Effect.gen({ self: this }, function* () {
      const name = `mn-${randomBytes(8).toString("hex")}`;
      let fate: "unknown" | "created" | "unborn" = "unknown";
      yield* Effect.acquireRelease(
        Effect.sync(() => this.names.add(name)),
        () => {
          // The request may still be on its way, and arrive after the deletion.
          if (fate === "unknown") this.hasDoubts = true;
          const deletion = fate === "unborn" ? Effect.void : this.delete(name);
          return Effect.map(deletion, () => this.names.delete(name));
        },
      );
      yield* Effect.tapError(this.gateway.create(name, flags), ({ kind }) =>
        Effect.sync(() => {
          if (kind === "unreached") fate = "unborn";
        }),
      );
      fate = "created";
      return { name, root: yield* findWorkspaceRoot(this.gateway, name) };
    });
  }

  delete(name: string): Effect.Effect<void> {
    return Effect.catch(this.gateway.delete(name), ({ message }) => {
      this.hasDoubts = true;
      return Effect.logWarning(
        `The OpenShell sandbox ${name} could not be deleted, and is left for a sweep: ${message}`,
      );
    });
  }

  #flagsFor({ jobId, recipe, localDir }: Order): Effect.Effect<string[], SandboxError, Scope.Scope> {
    const labels = {
      [LABELS.app]: "mirror-neuron",
      [LABELS.job]: jobId
        .replace(/[^A-Za-z0-9]+/g, "-")
        .slice(0, 63)
        .replace(/^-|-$/g, ""),
      ...(this.site && { [LABELS.store]: this.site.storeId, [LABELS.node]: this.site.nodeId }),
    };
    const flags = [
      ...recipe.flags,
      ...Object.entries(labels).map(([key, value]) => `--label=${key}=${value}`),
    ];
    const { policyText } = recipe;
    if (policyText === undefined) return Effect.succeed(flags);
    const path = join(localDir, `policy-${randomBytes(8).toString("hex")}.yaml`);
    const written = Effect.tryPromise({
      try: () => mkdir(localDir, { recursive: true, mode: 0o700 }).then(() => writeFile(path, policyText)),
      catch: (error) => workspaceError(localDir, error),
    });
    return Effect.as(
      Effect.acquireRelease(written, () => Effect.ignore(Effect.tryPromise(() => rm(path)))),
      [...flags, `--policy=${path}`],
    );
  }
}

function onceIfGone(): (fault: GatewayFault) => boolean {
  let goneCount = 0;
  return ({ kind, mayPass }) => mayPass || (kind === "gone" && ++goneCount === 1);
}
