export type {
  AgentSnapshot,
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
  NodeView,
  OutsideMessage,
  Problem,
  SubmittedJob,
} from "@mn/runtime";
export { type Api, type ApiOptions, createApi, type Health } from "./create-api.js";
export type { ApiErrorCode, ErrorDetail } from "./errors.js";
export type { SubmitRequest } from "./requests.js";
