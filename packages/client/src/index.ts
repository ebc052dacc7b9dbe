export type {
  AgentSnapshot,
  Answer,
  Approval,
  Artifact,
  BundleCheck,
  ClusterPlan,
  ControlledJob,
  DeadLetter,
  Health,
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
  SubmitRequest,
  SubmittedJob,
} from "@mn/api";
export {
  Client,
  type ClientOptions,
  type DrainRequest,
  type HistoryQuery,
  type ListQuery,
  type LogQuery,
  type ServiceQuery,
  type WaitQuery,
} from "./client.js";
export { ClientError, type ClientErrorCode } from "./errors.js";
export type { EventUpdate, FollowOptions } from "./follow-events.js";
export { isOutage, type Patience, retrying } from "./outage.js";
export { foldProgress, NO_PROGRESS, type Progress, type StepProgress } from "./progress.js";
