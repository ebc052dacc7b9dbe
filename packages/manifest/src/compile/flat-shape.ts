import { isJsonObject, type JsonObject, type JsonValue } from "@mn/envelope";
import { MAX_AGENTS, MAX_EDGES } from "../limits.js";
import { fatal, type Report } from "../problems.js";
import { isEmpty, isSet, readFields, readValue } from "../schema/fields.js";
import { FLOW, JOB } from "../schema/sections.js";
import * as is from "../schema/values.js";
import { readJobSettings } from "./job-settings.js";
import type { JobSource, Located } from "./source.js";

/**
 * Reads a flat manifest, or the core form that keeps the same graph under `flow`.
 *
 * @throws BundleError for a workflow manifest, whose other fields would only give misleading errors.
 */
export function readFlatShape(manifest: JsonObject, report: Report): JobSource {
  refuseWorkflow(manifest);
  const fields = readFields(JOB, manifest, "$", report);
  const settings = readJobSettings({ fields, raw: manifest, path: "$" }, report);
  const flow = isJsonObject(manifest.flow) ? readFields(FLOW, manifest.flow, "$.flow", report) : {};

  function locate(key: "nodes" | "edges"): Located {
    if (isEmpty(flow[key])) return { value: fields[key], path: `$.${key}` };
    if (!isEmpty(fields[key])) {
      report.error("conflicting_fields", `$.${key}`, `"${key}" is also given under "flow"`, "Keep one list.");
    }
    return { value: flow[key], path: `$.flow.${key}` };
  }

  const nodes = locate("nodes");
  const hasNodes = isSet(nodes.value) && !(Array.isArray(nodes.value) && nodes.value.length === 0);
  if (!hasNodes) report.error("missing_field", nodes.path, "a job needs a list of at least one node");
  return {
    settings,
    nodes: hasNodes ? readItems(nodes, MAX_AGENTS, report) : undefined,
    edges: readItems(locate("edges"), MAX_EDGES, report) ?? [],
    entrypoints: { value: fields.entrypoints, path: "$.entrypoints" },
    initialInputs: { value: fields.initial_inputs, path: "$.initial_inputs" },
  };
}

function readItems({ value, path }: Located, maxCount: number, report: Report): Located[] | undefined {
  const items = readValue(is.list, value ?? [], path, report);
  if (items === undefined) return undefined;
  if (items.length > maxCount) {
    const message = `the list has ${items.length} items; the limit is ${maxCount}`;
    throw fatal("limit_exceeded", path, message, "Split the job, or send more messages to fewer agents.");
  }
  return Array.from(items, (item, index) => ({ value: item, path: `${path}[${index}]` }));
}

function refuseWorkflow(manifest: JsonObject): void {
  const path = workflowMarker(manifest);
  if (path === undefined) return;
  throw fatal(
    "unsupported_shape",
    path,
    "this is a workflow manifest, and this version runs flat manifests only",
    'Describe the job with top-level "nodes", "edges" and "entrypoints", without steps.',
  );
}

/** The path of a field that only a workflow manifest has. */
function workflowMarker({
  workflow,
  flow,
  nodes,
  agents,
  runtime,
  apiVersion,
}: JsonObject): string | undefined {
  if (!isEmpty(member(workflow, "steps"))) return "$.workflow.steps";
  if (!isEmpty(member(flow, "steps"))) return "$.flow.steps";
  if (!isEmpty(nodes) || !isEmpty(member(flow, "nodes"))) return undefined;
  if (typeof apiVersion === "string" && apiVersion.startsWith("mn.workflow")) return "$.apiVersion";
  if (isSet(member(agents, "nodes"))) return "$.agents.nodes";
  return isSet(member(runtime, "bindings")) ? "$.runtime.bindings" : undefined;
}

function member(parent: JsonValue | undefined, key: string): JsonValue | undefined {
  return isJsonObject(parent) ? parent[key] : undefined;
}
