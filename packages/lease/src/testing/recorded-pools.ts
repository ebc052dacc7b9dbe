import { type Capacities, type LeaseEvent, SlotPools } from "../index.js";

/** Pools whose events are kept, as `"acquired lease-1"`, and passed on to `listener`. */
export function recordedPools(
  capacities: Capacities,
  listener?: (event: LeaseEvent) => void,
): { pools: SlotPools; log: string[] } {
  const log: string[] = [];
  const pools = new SlotPools(capacities, {
    listener: (event) => {
      log.push(`${event.type} ${event.lease_id}`);
      listener?.(event);
    },
  });
  return { pools, log };
}

export const IDLE = { in_use: 0, queued: 0 };
