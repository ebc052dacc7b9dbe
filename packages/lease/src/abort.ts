interface Subscription {
  readonly callbacks: Set<() => void>;
  readonly listener: () => void;
}

const subscriptions = new WeakMap<AbortSignal, Subscription>();

/**
 * Calls `callback` on abort, and returns the function that unsubscribes it. All callbacks of a signal share
 * one listener, because adding a listener takes time in proportion to those that it has already.
 */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const { callbacks, listener } = subscriptions.get(signal) ?? subscribe(signal);
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size > 0) return;
    signal.removeEventListener("abort", listener);
    subscriptions.delete(signal);
  };
}

function subscribe(signal: AbortSignal): Subscription {
  const callbacks = new Set<() => void>();
  // Youngest first, or each cancelled head would pass its turn to a waiter that is about to be cancelled.
  const listener = (): void => {
    for (const callback of [...callbacks].reverse()) callback();
  };
  const subscription = { callbacks, listener };
  signal.addEventListener("abort", listener);
  subscriptions.set(signal, subscription);
  return subscription;
}
