import type { ApiErrorCode, ErrorDetail, Problem } from "@mn/api";

export type ClientErrorCode = ApiErrorCode | "node_unreachable" | "bad_response";

/** The node refused the request, or gave no usable answer. */
export class ClientError extends Error {
  override readonly name = "ClientError";
  readonly code: ClientErrorCode;
  /** The next step for the user. */
  readonly hint: string;
  readonly problems: readonly Problem[] | undefined;
  readonly retryAfterMs: number | undefined;

  constructor(
    detail: Omit<ErrorDetail, "code"> & { readonly code: ClientErrorCode },
    options?: ErrorOptions,
  ) {
    super(detail.message, options);
    this.code = detail.code;
    this.hint = detail.hint;
    this.problems = detail.problems;
    this.retryAfterMs = detail.retry_after_ms;
  }
}
