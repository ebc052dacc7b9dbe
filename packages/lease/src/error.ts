export type LeaseErrorCode =
  "unknown_pool" | "too_many_slots" | "invalid_slots" | "invalid_capacity" | "invalid_pool_list";

/** A request that can never be granted, or pools that cannot be built. */
export class LeaseError extends Error {
  /** Lets `Effect.catchTag` select it. */
  readonly _tag = "LeaseError";
  override readonly name = "LeaseError";
  readonly code: LeaseErrorCode;
  /** The next step for the user. */
  readonly hint: string;

  constructor(code: LeaseErrorCode, message: string, hint: string) {
    super(message);
    this.code = code;
    this.hint = hint;
  }
}

/** Shows a value in a message so that `"4"` and `4` can be told apart. */
export function show(value: unknown): string {
  return typeof value === "string" ? JSON.stringify(value) : String(value);
}
