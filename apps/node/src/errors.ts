/** A node cannot start, or its settings cannot be used. */
export class NodeError extends Error {
  override readonly name = "NodeError";

  constructor(
    readonly code:
      | "invalid_setting"
      | "home_unusable"
      | "node_already_running"
      | "node_not_answering"
      | "cannot_listen"
      | "invalid_handlers",
    message: string,
    /** The next step for the user. */
    readonly hint: string,
  ) {
    super(message);
  }
}

export function reasonOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
