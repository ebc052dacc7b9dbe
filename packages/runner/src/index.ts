export { type BubblewrapOptions, bubblewrapRunner } from "./bubblewrap/bubblewrap.js";
export {
  type Handler,
  type HandlerContext,
  type HandlerRunnerOptions,
  handlerRunner,
  type ParentResult,
} from "./handler.js";
export { hostRunner } from "./host.js";
export type { ProcessRunnerOptions } from "./process/process-runner.js";
export { type Completion, parseWorkerResult, type WorkerResult, WorkerResultError } from "./result.js";
export {
  type CommandSpec,
  type HandlerSpec,
  type Run,
  type Runner,
  type RunObserver,
  type RunOutcome,
  SandboxError,
  type WorkerEvent,
  type WorkerSpec,
} from "./runner.js";
