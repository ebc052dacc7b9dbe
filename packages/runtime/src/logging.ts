import * as Cause from "effect/Cause";
import type * as Layer from "effect/Layer";
import * as Logger from "effect/Logger";
import * as References from "effect/References";

type LogMethod = (fields: object, message: string) => void;

/** The part of a pino logger that a runtime uses. */
export interface RuntimeLogger {
  readonly info: LogMethod;
  readonly warn: LogMethod;
  readonly error: LogMethod;
}

const toStderr: LogMethod = (fields, message) => console.error(`mn: ${message}`, fields);
const DEFAULT_LOGGER: RuntimeLogger = { info: () => {}, warn: toStderr, error: toStderr };

/** Sends Effect's logs to `logger`. */
export function loggingLayer(logger: RuntimeLogger = DEFAULT_LOGGER): Layer.Layer<never> {
  const forward = Logger.make(({ message, logLevel, cause, fiber }) => {
    const [text, detail] = [message].flat();
    const err = cause.reasons.length > 0 ? Cause.squash(cause) : detail;
    const fields = {
      ...fiber.getRef(References.CurrentLogAnnotations),
      ...(err === undefined ? {} : { err }),
    };
    if (logLevel === "Fatal" || logLevel === "Error") logger.error(fields, String(text));
    else if (logLevel === "Warn") logger.warn(fields, String(text));
    else logger.info(fields, String(text));
  });
  return Logger.layer([forward]);
}
