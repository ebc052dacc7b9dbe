const node =
  (agent_type) =>
  (node_id, config = {}, rest = {}) => ({ node_id, agent_type, config, ...rest });

export const router = node("router");
export const aggregator = node("aggregator");
export const sensor = node("sensor");

/** Its handler has the agent's name, unless the config says otherwise. */
export const executor = (id, config = {}, rest = {}) =>
  node("executor")(id, { handler: id, ...config }, rest);

export const sink = (id = "sink") => aggregator(id, { complete_on_message: true });

export const edge = (from_node, message_type, to_node, rest = {}) => ({
  from_node,
  to_node,
  message_type,
  ...rest,
});

/** The first node is the entrypoint. */
export function manifest(nodes, edges = [], { inputs, ...rest } = {}) {
  const first = nodes[0].node_id;
  const initial_inputs = inputs && { [first]: inputs };
  return {
    manifest_version: "1.0",
    graph_id: "test",
    entrypoints: [first],
    initial_inputs,
    nodes,
    edges,
    ...rest,
  };
}

export const numbered = (count) => Array.from({ length: count }, (_, n) => ({ n }));
