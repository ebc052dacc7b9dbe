import { jsonRoute, type Route } from "../route.js";

export const nodeRoutes: readonly Route[] = [
  jsonRoute({
    name: "getHealth",
    method: "GET",
    path: "/health",
    summary: "Whether this node is doing its work",
    isPublic: true,
    reply: "Health",
    statuses: { 200: "The node is healthy", 503: "The node is degraded" },
    statusOf: ({ status }) => (status === "ok" ? 200 : 503),
    handle: async ({ runtime, hasToken, instanceId }) => {
      const { status, problem, last_progress_at } = await runtime.health();
      // The cause may name the store's address or user.
      const shown = hasToken || problem === null ? problem : "Send the API token to see the cause.";
      return { status, problem: shown, last_progress_at, instance_id: instanceId };
    },
  }),
  jsonRoute({
    name: "listNodes",
    method: "GET",
    path: "/nodes",
    summary: "The processes that work on this store, with their pools",
    reply: "Nodes",
    handle: ({ runtime }) => runtime.nodes(),
  }),
];
