export { capacitiesFromEnv } from "./env.js";
export { LeaseError, type LeaseErrorCode } from "./error.js";
export {
  type AcquireRequest,
  type Capacities,
  DEFAULT_POOL,
  type Lease,
  type LeaseEvent,
  type LeaseRequest,
  type PoolStats,
  type SlotPoolsOptions,
} from "./model.js";
export { SlotPools } from "./slot-pools.js";
