export type {
  AgentSnapshot,
  Answer,
  Approval,
  Artifact,
  ClusterPlan,
  ControlledJob,
  DeadLetter,
  HistoryPage,
  JobError,
  JobEvent,
  JobList,
  JobProgress,
  JobStatus,
  JobSummary,
  JobView,
  LogChunk,
  NodeResources,
  NodeScheduling,
  NodeView,
  OutsideMessage,
  Problem,
  RequirementReport,
  ServiceInstance,
  StepState,
  SubmittedJob,
} from "@mn/runtime";
export { type Api, type ApiOptions, createApi } from "./create-api.js";
export type { ApiErrorCode, ErrorDetail } from "./errors.js";
export type { SubmitRequest } from "./requests.js";
export type { BundleCheck, Health } from "./views.js";
