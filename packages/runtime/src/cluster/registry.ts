/* The registry is the sum of the jobs' listings, less what is on nodes that are gone. */
import { didYouMean } from "@mn/manifest";
import type { StoreError, StoreService } from "@mn/store";
import * as Effect from "effect/Effect";
import type { ServiceInstance } from "../cluster-views.js";
import type { ListedService } from "../engine/orchestration/records.js";
import { statusOf } from "../engine/orchestration/services.js";
import { RuntimeError } from "../errors.js";
import { readListings } from "./survey.js";

export interface ServiceQuery {
  /** An instance must have every one. */
  readonly tags?: readonly string[];
  readonly node?: string;
  /** Also those that are `warning` or `critical`. */
  readonly all?: boolean;
}

export const listServices = Effect.fnUntraced(function* (
  store: StoreService,
  { tags = [], node, all = false }: ServiceQuery,
): Effect.fn.Return<ServiceInstance[], StoreError> {
  const listings = yield* readListings(store);
  const liveIds = new Set((yield* store.listNodes()).map(({ id }) => id));
  return [...listings]
    .flatMap(([jobId, { services }]) =>
      services.filter(({ nodeId }) => liveIds.has(nodeId)).map((service) => toInstance(jobId, service)),
    )
    .filter(
      (each) =>
        (all || each.status === "passing") &&
        (node ?? each.node) === each.node &&
        tags.every((tag) => each.tags.includes(tag)),
    )
    .sort(
      (left, right) =>
        left.name.localeCompare(right.name, "en") || left.id.localeCompare(right.id, "en", { numeric: true }),
    );
});

export const resolveService = Effect.fnUntraced(function* (
  store: StoreService,
  name: string,
  query: Omit<ServiceQuery, "all">,
): Effect.fn.Return<ServiceInstance[], StoreError | RuntimeError> {
  const matching = yield* listServices(store, { ...query, all: true });
  const named = matching.filter((instance) => instance.name === name);
  const passing = named.filter(({ status }) => status === "passing");
  if (passing.length > 0) return passing;
  const failing = named.flatMap(({ checks }) => checks).find(({ status }) => status !== "passing");
  const guess = failing
    ? undefined
    : didYouMean(
        name,
        matching.map((instance) => instance.name),
      );
  return yield* new RuntimeError({
    code: "service_not_found",
    message: `No instance of ${JSON.stringify(name)} ${(query.node ?? query.tags?.length) ? "matches and " : ""}is passing.${failing ? ` Check ${JSON.stringify(failing.name)} says: ${failing.output}` : ""}`,
    hint: `${guess ? `Did you mean ${JSON.stringify(guess)}? ` : ""}\`mn service list --all\` shows every instance.`,
  });
});

function toInstance(jobId: string, service: ListedService): ServiceInstance {
  const { id, name, address, port = null, tags, meta, origin, nodeName, agentId = null, checks } = service;
  return {
    id,
    name,
    status: statusOf(checks),
    address,
    port,
    tags,
    meta,
    origin,
    node: nodeName,
    job_id: jobId,
    agent_id: agentId,
    checks,
  };
}
