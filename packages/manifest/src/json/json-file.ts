import type { JsonObject, JsonValue } from "@mn/envelope";
import { MAX_JSON_BYTES, MAX_JSON_DEPTH, MAX_JSON_VALUES } from "../limits.js";
import { fatal, quote, Report } from "../problems.js";
import { decodeText } from "./decode.js";
import { scalarIn } from "./scalars.js";
import { Scanner } from "./scanner.js";

/**
 * Reads JSON as people save it: UTF-8 or UTF-16, with any line ends, comments and trailing commas.
 * Numbers keep every digit and their spelling.
 *
 * @throws BundleError
 */
export function parseJsonFile(bytes: Uint8Array, fileName: string): JsonValue {
  checkJsonFileSize(bytes.byteLength, fileName);
  return new DocumentReader(new Scanner(decodeText(bytes, fileName), fileName)).read();
}

export function checkJsonFileSize(sizeBytes: number, fileName: string): void {
  if (sizeBytes <= MAX_JSON_BYTES) return;
  const message = `the file is ${sizeBytes} bytes; the limit is ${MAX_JSON_BYTES}`;
  throw fatal("limit_exceeded", fileName, message, "Move large data into files under payloads/.");
}

class DocumentReader {
  readonly #report = new Report();
  #valueCount = 0;

  constructor(private readonly scanner: Scanner) {}

  read(): JsonValue {
    const document = this.#readValue(0);
    if (this.scanner.peek() !== "") throw this.scanner.unexpected("the end of the file");
    this.#report.throwIfFailed();
    return document;
  }

  #readValue(depth: number): JsonValue {
    const first = this.scanner.peek();
    this.#valueCount += 1;
    if (this.#valueCount > MAX_JSON_VALUES) {
      throw fatal("limit_exceeded", this.scanner.location, `the file has over ${MAX_JSON_VALUES} values`);
    }
    if (first === '"') return this.scanner.readString();
    if (first !== "{" && first !== "[") return this.#readLiteral();
    if (depth === MAX_JSON_DEPTH) {
      throw fatal("limit_exceeded", this.scanner.location, `nesting is over ${MAX_JSON_DEPTH} levels deep`);
    }
    this.scanner.skip(1);
    return first === "{" ? this.#readObject(depth + 1) : this.#readList(depth + 1);
  }

  #readLiteral(): JsonValue {
    const word = this.scanner.peekWord();
    const value = word === "null" ? null : scalarIn(word);
    if (value === undefined) throw this.scanner.unexpected("a value");
    this.scanner.skip(word.length);
    return value;
  }

  #readList(depth: number): JsonValue[] {
    const items: JsonValue[] = [];
    while (!this.scanner.take("]")) {
      items.push(this.#readValue(depth));
      this.#endItem("]");
    }
    return items;
  }

  #readObject(depth: number): JsonObject {
    const object: JsonObject = {};
    while (!this.scanner.take("}")) {
      if (this.scanner.peek() !== '"') throw this.scanner.unexpected('a key or "}"');
      const { location } = this.scanner;
      const key = this.scanner.readString();
      if (Object.hasOwn(object, key)) {
        const message = `the key ${quote(key)} appears twice in one object`;
        this.#report.error("duplicate_key", location, message, "Remove or rename one of them.");
      }
      if (!this.scanner.take(":")) throw this.scanner.unexpected('":"');
      setOwn(object, key, this.#readValue(depth));
      this.#endItem("}");
    }
    return object;
  }

  #endItem(closer: string): void {
    if (this.scanner.take(",") || this.scanner.peek() === closer) return;
    throw this.scanner.unexpected(`"," or "${closer}"`);
  }
}

/** Assigning to `__proto__` would replace the prototype instead of adding a key. */
function setOwn(object: JsonObject, key: string, value: JsonValue): void {
  if (key !== "__proto__") object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}
