import { checkPayloads, compileManifest } from "@mn/manifest";
import type { Problem, Submission } from "@mn/runtime";
import { InvalidRequest } from "../errors.js";
import { archiveQuery, submitHeaders } from "../requests.js";
import { jsonRoute, type Route } from "../route.js";
import { readSubmission } from "../upload/submission.js";

export const submissionRoutes: readonly Route[] = [
  jsonRoute({
    name: "submitJob",
    method: "POST",
    path: "/jobs",
    summary: "Store a job, and start it",
    query: archiveQuery,
    headers: submitHeaders,
    rawBody: "submission",
    reply: "SubmittedJob",
    statuses: { 200: "The job that this idempotency key made earlier", 201: "The job is stored" },
    statusOf: ({ existing }) => (existing ? 200 : 201),
    handle: async ({ runtime, request, query, headers }) => {
      const { submission, warnings } = await readSubmission(request, query);
      const job = await runtime.submit(withKey(submission, headers["idempotency-key"]));
      const isNew = ({ code, path }: Problem): boolean =>
        !warnings?.some((other) => other.code === code && other.path === path);
      return { ...job, warnings: [...(warnings ?? []), ...job.warnings.filter(isNew)] };
    },
  }),
  jsonRoute({
    name: "validateBundle",
    method: "POST",
    path: "/bundles/validate",
    summary: "Check a submission without storing or running it",
    query: archiveQuery,
    rawBody: "submission",
    reply: "BundleCheck",
    handle: async ({ request, query }) => {
      const { submission, warnings } = await readSubmission(request, query);
      const { manifest, payloads, input, runner, config, env } = submission;
      const compiled = compileManifest(manifest, { input, runner, config, env });
      if (payloads) checkPayloads(compiled.plan, payloads);
      return {
        valid: true as const,
        graph_id: compiled.plan.graphId,
        payloads_checked: payloads !== undefined,
        warnings: warnings ?? compiled.warnings,
      };
    },
  }),
  jsonRoute({
    name: "checkServices",
    method: "POST",
    path: "/bundles/check-services",
    summary: "Try the checks of a submission's required services, from this node",
    query: archiveQuery,
    rawBody: "submission",
    reply: "RequirementReports",
    handle: async ({ runtime, request, query }) =>
      runtime.checkServices((await readSubmission(request, query)).submission),
  }),
];

function withKey(submission: Submission, header: string | undefined): Submission {
  const { idempotencyKey = header } = submission;
  if (header !== undefined && header !== idempotencyKey) {
    throw new InvalidRequest("The Idempotency-Key header and body.idempotency_key differ. Give only one.");
  }
  return { ...submission, idempotencyKey };
}
