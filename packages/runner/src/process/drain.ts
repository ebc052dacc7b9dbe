import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { DRAIN_MS } from "../limits.js";

/** Settles when all of them have closed, with or without an error. */
export function closing(sockets: readonly Socket[]): Promise<unknown> {
  return Promise.all(sockets.map((socket) => new Promise((resolve) => socket.once("close", resolve))));
}

/** Waits for the end of some output, but not for a process that escaped and holds it open. True if it ended. */
export function drain(closed: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    // Timers run before reads. One more turn empties the pipes, however long the event loop was held up.
    const timer = setTimeout(() => resolve(nextTurn(false)), DRAIN_MS);
    closed.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}
