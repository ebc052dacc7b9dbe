/** A larger file is refused, before it can fill the disk of every node that it passes. */
export const MAX_BLOB_BYTES: number = 64 * 1024 ** 3;

/** A transfer on which no byte moves for this long is given up. */
export const DEFAULT_STALL_MS = 30_000;

/** A peer that has died may drop packets without a word, and the next peer waits behind it. */
export const CONNECT_TIMEOUT_MS = 3000;

/** Flushing as a file grows keeps its last flush shorter than a peer waits for an answer. */
export const FLUSH_EVERY_BYTES: number = 128 * 1024 ** 2;

/** A write in progress renews its file's time, so one that is this old was left by a dead process. */
export const STALE_TEMPORARY_MS = 3_600_000;

/** How much of a peer's refusal goes into the error. */
export const MAX_REFUSAL_CHARS = 500;
