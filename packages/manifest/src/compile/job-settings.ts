import { storedCopy } from "../json/plain-data.js";
import type { Plan } from "../plan.js";
import { quote, type Report } from "../problems.js";
import type { Fields } from "../schema/fields.js";
import { warnOfFieldsWithoutEffect } from "../schema/no-effect.js";
import { readPart } from "../schema/parts.js";
import { BACKPRESSURE, type JOB, POLICIES, SCHEDULER } from "../schema/sections.js";
import { checkWatermarks } from "./backpressure.js";
import type { Checked, JobSettings, Located } from "./source.js";

const API_VERSIONS: readonly string[] = ["mn.workflow/v1", "mn.workflow/v2"];

/** Everything about a job but its graph. */
export function readJobSettings(
  job: Checked<Fields<typeof JOB>>,
  fallbackGraphId: string | undefined,
  report: Report,
): JobSettings {
  const { fields, raw, path } = job;
  warnOfFieldsWithoutEffect("job", raw, path, report);
  if (fields.manifest_version !== undefined && !/^1(\.|$)/.test(fields.manifest_version)) {
    const message = `version ${quote(fields.manifest_version)} is not known, and is read as "1.0"`;
    report.warn("unknown_version", `${path}.manifest_version`, message);
  }
  if (fields.apiVersion !== undefined && !API_VERSIONS.includes(fields.apiVersion)) {
    const message = `version ${quote(fields.apiVersion)} is not known, and is read as "mn.workflow/v2"`;
    report.warn("unknown_version", `${path}.apiVersion`, message);
  }
  const graphId = fields.graph_id ?? fallbackGraphId ?? "";
  const policies = readPart(POLICIES, job, "policies", report);
  warnOfFieldsWithoutEffect("policies", policies.raw, policies.path, report);
  const scheduler = readPart(SCHEDULER, policies, "scheduler", report);
  warnOfFieldsWithoutEffect("scheduler", scheduler.raw, scheduler.path, report);
  const backpressure = readPart(BACKPRESSURE, policies, "backpressure", report);
  warnOfFieldsWithoutEffect("backpressure", backpressure.raw, backpressure.path, report);
  checkWatermarks(backpressure.fields, backpressure.path, report);
  const declaredTypes = [
    { value: fields.type, path: `${path}.type` },
    { value: fields.daemon === true ? "service" : undefined, path: `${path}.daemon` },
    { value: scheduler.fields.job_type, path: `${scheduler.path}.job_type` },
  ];
  return {
    graphId,
    jobName: fields.job_name ?? graphId,
    jobType: agreedJobType(declaredTypes, report),
    recoveryMode: policies.fields.recovery_mode ?? "local_restart",
    metadata: fields.metadata === undefined ? {} : storedCopy(fields.metadata),
    backpressure: { value: backpressure.fields, path: backpressure.path },
  };
}

function agreedJobType(
  declarations: readonly Located<string | undefined>[],
  report: Report,
): Plan["jobType"] {
  let first: Located<Plan["jobType"]> | undefined;
  for (const { value, path } of declarations) {
    if (value === undefined) continue;
    if (value !== "batch" && value !== "service") {
      const message = `${value} jobs are not supported by this version`;
      report.error("unsupported_job_type", path, message, 'Use "batch" or "service".');
    } else if (first === undefined) first = { value, path };
    else if (first.value !== value) {
      const message = `this makes a ${value} job, but ${first.path} makes a ${first.value} job`;
      report.error("conflicting_fields", path, message, "Keep one of them.");
    }
  }
  return first?.value ?? "batch";
}
