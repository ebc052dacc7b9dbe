import { StoreError } from "@mn/store";

interface Context {
  readonly place: string;
  readonly secrets: readonly string[];
}

type Hints = ReadonlyArray<readonly [reason: RegExp, hint: string]>;

const SETTING_HINTS: Hints = [
  [/^(WRONGPASS|NOAUTH)/, "Check the user name and the password."],
  [/NOPERM|can't (run|access)/, "Give the Redis user the permissions that the store's README lists."],
  [
    /certificate|SSL routines/i,
    "Check that the port speaks TLS, and give the authority that signed its certificate.",
  ],
  [/DB index/, "Check the database number in the URL."],
  [/No such master/, "Check the name under which the Sentinels monitor the primary."],
];

const OUTAGE_HINTS: Hints = [
  [
    /^(READONLY|MASTERDOWN)/,
    "Connect to the primary, or through Sentinel. During a failover, try again shortly.",
  ],
  [/^(LOADING|BUSY)/, "Try again shortly."],
  [/^MISCONF/, "Redis cannot write to its disk. See its log."],
];

export function unavailable(message: string, hint: string): StoreError {
  return new StoreError({ code: "store_unavailable", message, hint });
}

/** Trying again will not help until a setting changes, here or on the server. */
export function misconfigured(message: string, hint: string): StoreError {
  return new StoreError({ code: "store_misconfigured", message, hint });
}

export function reasonOf(cause: unknown): string {
  // A name with several addresses fails with one error for each, and no message of its own.
  if (cause instanceof AggregateError) return cause.errors.map(reasonOf).join("; ");
  return cause instanceof Error ? cause.message : String(cause);
}

/** The driver's error is not kept as the cause, since it carries the command's arguments. */
export function toStoreError(cause: unknown, { place, secrets }: Context): StoreError {
  if (cause instanceof StoreError) return cause;
  const reason = reasonOf(cause).replace(/\.$/, "");
  const shown = secrets.reduce((text, secret) => text.replaceAll(secret, "***"), reason);
  if (reason.startsWith("OOM")) {
    return new StoreError({
      code: "store_full",
      message: `${place} has reached its maxmemory. Nothing was stored.`,
      hint: "Cancel or clear jobs, or raise maxmemory, then try again.",
    });
  }
  if (reason.startsWith("WRONGTYPE")) {
    return new StoreError({
      code: "store_corrupt",
      message: `${place} holds a key in this namespace that the store did not write: ${shown}.`,
      hint: "Choose a namespace that nothing else uses, or restore a backup.",
    });
  }
  const message = `Cannot use ${place}: ${shown}.`;
  const hintFrom = (hints: Hints): string | undefined => hints.find(([pattern]) => pattern.test(reason))?.[1];
  const settingHint = hintFrom(SETTING_HINTS);
  if (settingHint !== undefined) return misconfigured(message, settingHint);
  return unavailable(
    message,
    hintFrom(OUTAGE_HINTS) ?? "Check that Redis is running and can be reached from here, then try again.",
  );
}
