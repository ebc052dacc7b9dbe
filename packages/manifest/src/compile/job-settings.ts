import type { JsonObject } from "@mn/envelope";
import { storedCopy } from "../json/plain-data.js";
import type { Plan } from "../plan.js";
import { quote, type Report } from "../problems.js";
import { type Fields, readFields, type Section } from "../schema/fields.js";
import { type Scope, warnOfFieldsWithoutEffect } from "../schema/no-effect.js";
import { BACKPRESSURE, type JOB, POLICIES, SCHEDULER } from "../schema/sections.js";
import { checkWatermarks } from "./backpressure.js";
import type { Checked, JobSettings, Located } from "./source.js";

/** Everything about a job but its graph. */
export function readJobSettings(job: Checked<Fields<typeof JOB>>, report: Report): JobSettings {
  function readPart<Of extends Section>(
    of: Of,
    scope: Scope,
    raw: JsonObject | undefined,
    path: string,
  ): Fields<Of> {
    warnOfFieldsWithoutEffect(scope, raw ?? {}, path, report);
    return readFields(of, raw ?? {}, path, report);
  }

  const { fields, raw, path } = job;
  warnOfFieldsWithoutEffect("job", raw, path, report);
  if (fields.manifest_version !== undefined && !/^1(\.|$)/.test(fields.manifest_version)) {
    const message = `version ${quote(fields.manifest_version)} is not known, and is read as "1.0"`;
    report.warn("unknown_version", `${path}.manifest_version`, message);
  }
  const policies = readPart(POLICIES, "policies", fields.policies, `${path}.policies`);
  const scheduler = readPart(SCHEDULER, "scheduler", policies.scheduler, `${path}.policies.scheduler`);
  const backpressurePath = `${path}.policies.backpressure`;
  const backpressure = readPart(BACKPRESSURE, "backpressure", policies.backpressure, backpressurePath);
  checkWatermarks(backpressure, backpressurePath, report);
  const declaredTypes = [
    { value: fields.type, path: `${path}.type` },
    { value: fields.daemon === true ? "service" : undefined, path: `${path}.daemon` },
    { value: scheduler.job_type, path: `${path}.policies.scheduler.job_type` },
  ];
  return {
    graphId: fields.graph_id ?? "",
    jobName: fields.job_name ?? fields.graph_id ?? "",
    jobType: agreedJobType(declaredTypes, report),
    recoveryMode: policies.recovery_mode ?? "local_restart",
    metadata: fields.metadata === undefined ? {} : storedCopy(fields.metadata),
    backpressure: { value: backpressure, path: backpressurePath },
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
