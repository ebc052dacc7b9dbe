export { type BubblewrapOptions, bubblewrapRunner } from "./bubblewrap/bubblewrap.js";
export { faultInArtifactNames } from "./contract/artifacts.js";
export {
  type Handler,
  type HandlerContext,
  type HandlerRunnerOptions,
  handlerRunner,
  type ParentResult,
} from "./handler.js";
export type { ArtifactContent, HandlerArtifacts } from "./handler-artifacts.js";
export { hostRunner } from "./host.js";
export type { ProcessRunnerOptions } from "./process/process-runner.js";
export { type Completion, parseWorkerResult, type WorkerResult, WorkerResultError } from "./result.js";
export {
  type CommandSpec,
  type HandlerSpec,
  type InputArtifact,
  type KeepArtifacts,
  type OutputArtifact,
  type Run,
  type Runner,
  type RunObserver,
  type RunOutcome,
  SandboxError,
  type WorkerEvent,
  type WorkerSpec,
} from "./runner.js";
