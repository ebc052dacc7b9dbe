export type {
  AgentSnapshot,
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
  NodeView,
  OutsideMessage,
  Problem,
  SubmitRequest,
  SubmittedJob,
} from "@mn/api";
export {
  Client,
  type ClientOptions,
  type HistoryQuery,
  type ListQuery,
  type LogQuery,
  type WaitQuery,
} from "./client.js";
export { ClientError, type ClientErrorCode } from "./errors.js";
