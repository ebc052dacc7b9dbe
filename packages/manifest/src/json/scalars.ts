import { type JsonValue, parseJson } from "@mn/envelope";

const SCALAR = /^(?:true|false|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;

/** The number or boolean that `text` spells in JSON, if it spells one. */
export function scalarIn(text: string): JsonValue | undefined {
  return SCALAR.test(text) ? parseJson(text, { verbatim: true }) : undefined;
}
