import type { JsonObject } from "@mn/envelope";
import { MAX_VOLUMES } from "../limits.js";
import { normalizePath, pathFault, selfAndFolders } from "../payloads/paths.js";
import type { CommandPlan, Volume } from "../plan.js";
import { quote, type Report } from "../problems.js";
import { readFields } from "../schema/fields.js";
import { warnOfFieldsWithoutEffect } from "../schema/no-effect.js";
import { readItems, readObject } from "../schema/parts.js";
import { RESOURCES, VOLUME } from "../schema/sections.js";
import type { Located } from "./source.js";

/** What a node's `resources` give its command. An amount of 0 asks for nothing. */
export function compileResources(
  { value: raw, path }: Located<JsonObject>,
  worker: CommandPlan,
  report: Report,
): Pick<CommandPlan, "volumes" | "limits"> {
  const { memory_mb, cpu_cores, volumes: listed = [] } = readFields(RESOURCES, raw, path, report);
  warnOfFieldsWithoutEffect("resources", raw, path, report);
  const items = readItems(
    { value: listed, path: `${path}.volumes` },
    MAX_VOLUMES,
    report,
    "Mount a folder above them.",
  );
  const volumes: Volume[] = [];
  for (const item of items ?? []) {
    const volume = readVolume(item, report);
    if (volume === undefined) continue;
    checkVolume({ value: volume, path: item.path }, volumes, worker, report);
    volumes.push(volume);
  }
  const limits = { ...(memory_mb && { memoryMb: memory_mb }), ...(cpu_cores && { cpuCores: cpu_cores }) };
  return { ...(volumes.length > 0 && { volumes }), ...(Object.keys(limits).length > 0 && { limits }) };
}

function readVolume(located: Located, report: Report): Volume | undefined {
  const { name, source, target, mode = "ro" } = readObject(VOLUME, located, report)?.fields ?? {};
  const read = (value: string, field: string): string | undefined =>
    readAbsolutePath({ value, path: `${located.path}.${field}` }, report);
  const from = source === undefined ? undefined : read(source, "source");
  const to = target === undefined ? from : read(target, "target");
  return name && from && to ? { name, source: from, target: to, mode } : undefined;
}

function readAbsolutePath({ value, path }: Located<string>, report: Report): string | undefined {
  const normal = normalizePath(value);
  const fault = pathFault(value) ?? (/^\/./.test(normal) ? undefined : "is not an absolute path below /");
  if (fault === undefined) return normal;
  report.error("invalid_path", path, `the path ${quote(value)} ${fault}`, "For example: /mnt/models.");
  return undefined;
}

function checkVolume(
  { value: { name, target, mode }, path }: Located<Volume>,
  earlier: readonly Volume[],
  worker: CommandPlan,
  report: Report,
): void {
  // Each name becomes a variable.
  const asVariable = (text: string): string => text.toUpperCase().replaceAll("-", "_");
  if (earlier.some((other) => asVariable(other.name) === asVariable(name)))
    report.error("duplicate_volume", `${path}.name`, `two volumes are named ${quote(name)}`, "Rename one.");
  const taken = [worker.workspacePath, ...[...worker.uploads, ...earlier].map((other) => other.target)];
  const rival = taken.find(
    (other) => selfAndFolders(other).includes(target) || selfAndFolders(target).includes(other),
  );
  if (rival !== undefined) {
    const hint = "Mount it apart from the workspace, uploads and other volumes.";
    report.error("duplicate_target", `${path}.target`, `${quote(target)} overlaps ${quote(rival)}`, hint);
  }
  if (worker.runner === "host" && mode === "ro") {
    const message = 'the mode "ro" has no effect on the host runner, which mounts nothing';
    report.warn("no_effect", `${path}.mode`, message);
  }
}
