export { checkGraph } from "./check.js";
export { DagError, type DagErrorCode } from "./error.js";
export { compileGraph, type Graph, type GraphEdge, type GraphStep, topologicalOrder } from "./graph.js";
export type * from "./model.js";
export { MAX_SCATTER_COUNT } from "./scheduler/attempts.js";
export type { RecordChange, StepRecord } from "./scheduler/record.js";
export { Scheduler } from "./scheduler/scheduler.js";
