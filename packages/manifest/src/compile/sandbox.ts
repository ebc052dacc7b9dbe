/* The settings of a command that shape the place where it runs. */
import { posix } from "node:path";
import type { CommandPlan, OpenShellPlan } from "../plan.js";
import { quote, type Report } from "../problems.js";
import { readFields } from "../schema/fields.js";
import { PYTHON_ENVIRONMENT } from "../schema/sections.js";
import { type CommandSource, readSource } from "./uploads.js";

/** What OpenShell's `--from` would take for a path on the node, and not for an image. */
const LOCAL_SOURCE = /^[./~]|(^|[/.])Dockerfile(\.[^/]*)?$/i;

export function compileSandbox(
  config: CommandSource,
  report: Report,
): Pick<CommandPlan, "policy" | "network" | "python" | "openshell"> {
  const { fields, path } = config;
  const policy = readOptionalSource(fields.policy, `${path}.policy`, report);
  const python = compilePython(config, report);
  const openshell = compileOpenShell(config, report);
  return {
    ...(policy !== undefined && { policy }),
    ...(fields.network === "host" && { network: fields.network }),
    ...(python !== undefined && { python }),
    ...(Object.keys(openshell).length > 0 && { openshell }),
  };
}

function compilePython({ fields, path: configPath }: CommandSource, report: Report): CommandPlan["python"] {
  if (fields.python_environment === undefined) return undefined;
  const path = `${configPath}.python_environment`;
  const written = readFields(PYTHON_ENVIRONMENT, fields.python_environment, path, report);
  const requirements = readOptionalSource(written.requirements, `${path}.requirements`, report);
  const packages = written.packages?.map((text) => text.trim()) ?? [];
  if (requirements !== undefined) return { requirements, packages };
  return packages.length > 0 ? { packages } : undefined;
}

function compileOpenShell({ fields, path }: CommandSource, report: Report): OpenShellPlan {
  const { from, custom_openshell_image: custom, providers = [], gpu } = fields;
  const isLocal = from !== undefined && LOCAL_SOURCE.test(from);
  if (custom !== undefined && from !== undefined) {
    const message = '"from" has no effect beside "custom_openshell_image"';
    report.warn("no_effect", `${path}.from`, message);
  }
  const imageSource =
    custom === undefined
      ? readImageSource(isLocal ? from : undefined, `${path}.from`, report)
      : readImageSource(custom, `${path}.custom_openshell_image`, report);
  return {
    ...(imageSource !== undefined ? { imageSource } : from !== undefined && { image: from }),
    ...(providers.length > 0 && { providers: [...new Set(providers)] }),
    ...(gpu && { gpus: gpu }),
    ...(fields.reuse_shared_sandbox === false && { isPerRun: true }),
  };
}

function readImageSource(value: string | undefined, path: string, report: Report): string | undefined {
  const source = readOptionalSource(value, path, report);
  if (source === undefined || !/(^|\.)Dockerfile(\.|$)/i.test(posix.basename(source))) return source;
  if (posix.basename(source) === "Dockerfile") return posix.dirname(source);
  const hint = 'Name it "Dockerfile", in a folder of its own.';
  report.error("invalid_path", path, `an image cannot be built from ${quote(source)}`, hint);
  return undefined;
}

function readOptionalSource(value: string | undefined, path: string, report: Report): string | undefined {
  return value === undefined ? undefined : readSource({ value, path }, report);
}
