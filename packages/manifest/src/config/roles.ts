import * as shapes from "../schema/shapes.js";
import * as workflowShapes from "../schema/workflow-shapes.js";

/**
 * How references are filled in at a place of a manifest, and in all below it:
 * - `data`: as values.
 * - `idle`: the same, but one that has no value is left as it is, since nothing acts on the field.
 * - `command`: as placeholders in a shell script.
 * - `condition`: as operands.
 *
 * A map gives the roles of an object's fields, with `*` for any other. The items of a list share its role.
 */
export type Role = "data" | "idle" | "command" | "condition" | ReadonlyMap<string, Role>;

function fieldsOf(shape: object, special: Readonly<Record<string, Role>> = {}): ReadonlyMap<string, Role> {
  const plain = Object.keys(shape).map((key): [string, Role] => [key, "data"]);
  return new Map([...plain, ...Object.entries(special)]);
}

const backpressure = fieldsOf(shapes.backpressureShape);
const config = fieldsOf(Object.assign({}, ...Object.values(shapes.CONFIG_SHAPES)), {
  command: "command",
  backpressure,
});
const agentEdges = fieldsOf(shapes.edgeShape, { conditions: "condition" });
const agentGraph = { nodes: fieldsOf(shapes.nodeShape, { config }), edges: agentEdges };

const control = fieldsOf(workflowShapes.controlShape, { retry: fieldsOf(workflowShapes.retryShape) });
const stepList = fieldsOf(workflowShapes.stepListShape, {
  steps: fieldsOf(workflowShapes.stepShape, { control, label: "idle" }),
});
const stepGraph = fieldsOf(workflowShapes.stepGraphShape, {
  edges: fieldsOf(workflowShapes.stepEdgeShape),
  execution: fieldsOf(workflowShapes.executionShape),
  dynamic: fieldsOf(workflowShapes.dynamicShape),
});
const binding = fieldsOf(workflowShapes.bindingShape, {
  workers: fieldsOf(workflowShapes.bindingWorkerShape, { with: config, role: "idle" }),
  routes: agentEdges,
});

export const MANIFEST_ROLE: Role = fieldsOf(shapes.jobShape, {
  ...agentGraph,
  id: "data",
  metadata: "idle",
  policies: fieldsOf(shapes.policiesShape, { backpressure, scheduler: fieldsOf(shapes.schedulerShape) }),
  agents: fieldsOf(shapes.agentsShape, agentGraph),
  workflow: new Map([...stepList, ...stepGraph, ["workflow_id", "data"]]),
  flow: new Map([...stepList, ...Object.entries(agentGraph), ["graph", stepGraph]]),
  runtime: fieldsOf(shapes.runtimeShape, { bindings: new Map([["*", binding]]) }),
});

export function roleOfField(role: Role, key: string): Role {
  if (role === "condition") return ["expr", "all", "any", "not"].includes(key) ? role : "data";
  if (role === "command") return "data";
  return typeof role === "string" ? role : (role.get(key) ?? role.get("*") ?? "idle");
}
