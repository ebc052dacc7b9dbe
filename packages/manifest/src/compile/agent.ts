import { isJsonObject, type JsonObject } from "@mn/envelope";
import type { AgentPlan, Template } from "../plan.js";
import { describeValue, quote, type Report } from "../problems.js";
import { type Fields, isSet, readFields } from "../schema/fields.js";
import { warnOfFieldsWithoutEffect } from "../schema/no-effect.js";
import { NODE } from "../schema/sections.js";
import { choiceHint } from "../suggest.js";
import { type AgentContext, KIND_COMPILERS } from "./agent-kinds.js";
import type { Checked } from "./source.js";

type Kind = AgentPlan["kind"];
type NodeSource = Checked<Fields<typeof NODE>>;

const TEMPLATES: Readonly<Record<Kind, readonly Template[]>> = {
  router: ["generic", "map"],
  executor: ["generic", "map", "reduce", "stream", "batch"],
  aggregator: ["generic", "reduce"],
  sensor: ["generic"],
};
const KINDS = Object.keys(TEMPLATES) as Kind[];
const KIND_ALIASES = new Map<string, Kind>([
  ["relay", "router"],
  ["sandbox_worker", "executor"],
  ["collector", "aggregator"],
]);

/** A node of the manifest, valid or not. */
export interface DeclaredAgent {
  readonly id?: string;
  readonly path: string;
  readonly role?: string;
  readonly isTerminalSink: boolean;
  /** Absent when the node has an error, so that no later check builds on a guess. */
  readonly plan?: AgentPlan;
}

export function compileAgent(raw: JsonObject, path: string, context: AgentContext): DeclaredAgent {
  const { report } = context;
  const errorsBefore = report.errorCount;
  const node = { fields: readFields(NODE, raw, path, report), raw, path };
  const { node_id: id, role, config = {} } = node.fields;
  const declared = { id, path, role, isTerminalSink: config.terminal_sink === true };
  const kind = readKind(node, report);
  if (kind === undefined) return declared;
  const template = readTemplate(node, kind, report);
  const identity = { id: id ?? "", path, template, ...(role !== undefined && { role }) };
  const plan = KIND_COMPILERS[kind](identity, { value: config, path: `${path}.config` }, context);
  warnOfFieldsWithoutEffect("node", raw, path, report);
  if (report.errorCount > errorsBefore) return declared;
  warnOfIdleSettings(plan, config, `${path}.config`, report);
  return { ...declared, plan };
}

function readKind({ fields, raw, path }: NodeSource, report: Report): Kind | undefined {
  const written = fields.agent_type;
  if (written === undefined) {
    if (!isSet(raw.agent_type) && isSet(raw.uses)) {
      const message = `the agent template ${describeValue(raw.uses)} needs an outside expander`;
      report.error("unsupported_agent", `${path}.uses`, message, 'Give the node "agent_type" and "config".');
    }
    return undefined;
  }
  const kind = KINDS.find((known) => known === written) ?? KIND_ALIASES.get(written);
  if (kind !== undefined) return kind;
  if (written === "module") {
    const moduleName = fields.config?.module;
    const named = typeof moduleName === "string" ? `, such as ${quote(moduleName)},` : "";
    const hint = 'Rewrite it as an executor, with a "command" or a TypeScript "handler".';
    report.error(
      "unsupported_agent",
      `${path}.agent_type`,
      `Elixir module agents${named} are not supported`,
      hint,
    );
  } else {
    const message = `${quote(written)} is not an agent type`;
    report.error("unknown_agent_type", `${path}.agent_type`, message, choiceHint(written, KINDS));
  }
  return undefined;
}

function readTemplate({ fields, path }: NodeSource, kind: Kind, report: Report): Template {
  const { type: written = "generic" } = fields;
  const template = TEMPLATES[kind].find(
    (known) => known === (written === "accumulator" ? "reduce" : written),
  );
  if (template !== undefined) return template;
  const message = `${quote(written)} is not a template for ${kind}s`;
  report.error("unknown_template", `${path}.type`, message, choiceHint(written, TEMPLATES[kind]));
  return "generic";
}

function warnOfIdleSettings(plan: AgentPlan, config: JsonObject, path: string, report: Report): void {
  warnOfFieldsWithoutEffect("config", config, path, report, plan);
  if (isJsonObject(config.backpressure)) {
    warnOfFieldsWithoutEffect("backpressure", config.backpressure, `${path}.backpressure`, report, plan);
  }
  if (plan.kind === "aggregator" && plan.fires.when === "never") {
    const hint = 'Set "complete_after" or "complete_on_message".';
    report.warn("aggregator_never_fires", path, "this aggregator collects messages but never fires", hint);
  }
}
