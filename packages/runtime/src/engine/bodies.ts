import type { Body, Message } from "@mn/envelope";
import { MAX_INLINE_BODY_CHARS } from "../limits.js";
import type { Changes } from "./draft.js";
import type { BuiltMarks, StoredBody, StoredMessage, TextRef } from "./records.js";

export type MarkedBody = Body & BuiltMarks;

/** The body that `ref` describes, given the stored text that it names. */
export function resolveBody(ref: TextRef & BuiltMarks, text: string): MarkedBody {
  const whole = text.slice(0, ref.chars) + ref.tail;
  return ref.isBase64 ? { base64: whole } : { json: whole, builtFrom: ref.builtFrom, inputAt: ref.inputAt };
}

interface BodyStoreHost {
  newTextName(): string;
  weigh(text: string): void;
}

/**
 * Keeps each large body in the store once, for as long as any record refers to it. Whatever keeps a
 * body in a record calls `hold`, and `release` afterwards. The counts are rebuilt when a job is loaded.
 */
export class BodyStore {
  readonly #refs = new WeakMap<Body, TextRef>();
  readonly #texts = new Map<string, { holders: number; isStored: boolean }>();
  #appends = new Map<string, string>();
  #unheld = new Set<string>();

  constructor(private readonly host: BodyStoreHost) {}

  hold(body: Body): void {
    const ref = this.#refs.get(body);
    const known = ref && this.#texts.get(ref.text);
    if (known) {
      known.holders += 1;
      return;
    }
    const isBase64 = "base64" in body;
    const content = isBase64 ? body.base64 : body.json;
    if (ref === undefined && content.length <= MAX_INLINE_BODY_CHARS) return;
    const text = this.openText();
    this.append(text, content);
    this.#refs.set(body, { text, chars: content.length, tail: "", isBase64 });
  }

  release(body: Body): void {
    const ref = this.#refs.get(body);
    if (ref) this.releaseText(ref.text);
  }

  /** Starts an empty text, held by the caller. */
  openText(): string {
    const name = this.host.newTextName();
    this.#texts.set(name, { holders: 1, isStored: false });
    this.#appends.set(name, "");
    return name;
  }

  append(name: string, text: string): void {
    this.#appends.set(name, (this.#appends.get(name) ?? "") + text);
    this.host.weigh(text);
  }

  releaseText(name: string): void {
    const text = this.#texts.get(name);
    if (text && --text.holders === 0) this.#unheld.add(name);
  }

  /** A body made of all that the text `name` holds now, which is `start`, and then `tail`. */
  bodyFromText(name: string, start: string, tail: string, marks: BuiltMarks): MarkedBody {
    const body = { json: start + tail, ...marks };
    this.#refs.set(body, { text: name, chars: start.length, tail, isBase64: false });
    return body;
  }

  /** The body must be held. */
  toStored(body: MarkedBody): StoredBody {
    const ref = this.#refs.get(body);
    return ref ? { ...ref, builtFrom: body.builtFrom, inputAt: body.inputAt } : body;
  }

  toStoredMessage(message: Message): StoredMessage {
    return { ...message, body: this.toStored(message.body) };
  }

  /** Reads a stored body back, held by the caller. */
  restore(stored: StoredBody, texts: ReadonlyMap<string, string>): MarkedBody {
    if (!("text" in stored)) return stored;
    const body = resolveBody(stored, this.restoreText(stored.text, texts));
    this.#refs.set(body, stored);
    return body;
  }

  /** Reads a stored text back, held by the caller. */
  restoreText(name: string, texts: ReadonlyMap<string, string>): string {
    const content = texts.get(name);
    if (content === undefined) throw new Error(`The stored text ${name} is missing`);
    this.#texts.set(name, { holders: (this.#texts.get(name)?.holders ?? 0) + 1, isStored: true });
    return content;
  }

  takeChanges(): Pick<Changes, "appendTexts" | "dropTexts"> {
    const dropTexts: string[] = [];
    for (const name of this.#unheld) {
      const text = this.#texts.get(name);
      if (text?.holders !== 0) continue;
      this.#texts.delete(name);
      this.#appends.delete(name);
      if (text.isStored) dropTexts.push(name);
    }
    const appendTexts = [...this.#appends];
    for (const [name] of appendTexts) {
      const text = this.#texts.get(name);
      if (text) text.isStored = true;
    }
    this.#appends = new Map();
    this.#unheld = new Set();
    return { appendTexts, dropTexts };
  }
}
