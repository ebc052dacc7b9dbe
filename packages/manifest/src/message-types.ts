/** The type of an initial input that names none. */
export const INITIAL_TYPE = "init";
/** What an executor without `output_message_type` sends when one of its edges takes it. */
export const DEFAULT_EXECUTOR_TYPE = "executor_result";
