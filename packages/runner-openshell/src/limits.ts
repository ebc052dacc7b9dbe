/** `--detach` came with this release. */
export const OLDEST_VERSION = "0.0.111";

/** A call that prints nothing for this long is given up. A followed run says something every ten seconds. */
export const SILENCE_MS = { brief: 30_000, transfer: 30 * 60_000, creation: 30 * 60_000 } as const;

/** Tries in a row that get nowhere. At the default delays they span about 1, 12 and 30 seconds. */
export const MAX_TRIES = { glance: 4, usual: 8, following: 12 } as const;
export const DEFAULT_RETRY_DELAY_MS = 100;
export const MAX_RETRY_DELAY_FACTOR = 50;

/**
 * How long the steps on the way out, such as to stop a worker and then delete its sandbox, wait for the gateway
 * in all. One that begins later still gets a short try.
 */
export const FAREWELL_MS = { total: 30_000, lastTry: 3000, unannounced: 4000 } as const;

/** The sandbox stops a worker by itself this long after its timeout, in case its node cannot. */
export const BACKSTOP_MS = 30_000;

/** A shared sandbox without a run for this long is deleted. The job's next run gets a new one. */
export const DEFAULT_IDLE_MS = 15 * 60_000;

/** The gateway takes requests of 1 MiB, which must hold our script too. */
export const MAX_LAUNCH_BYTES = 1000 * 1024;

/** Of what a call prints, unless it is a run's output. A page of 100 sandboxes is far smaller. */
export const MAX_REPLY_CHARS = 4 * 1024 * 1024;

export const MEMBERSHIP_POLL_MS = 2000;
export const SWEEP_INTERVAL_MS = 5 * 60_000;
export const SWEEP_RETRY_MS = 30_000;
/** A process that made no sandbox has none of its own to look for, so it hardly waits for the list. */
export const LAST_SWEEP_MS = { total: 10_000, idleListing: 2000 } as const;
/** Each node waits this long per node before it, so that only one finds anything to delete. */
export const SWEEP_STAGGER_MS = 3000;

/** Each is an argument of a call. */
export const MAX_LEFTOVERS_PER_RUN = 100;
