import { homedir } from "node:os";
import { join, resolve } from "node:path";

/** A `~` reaches us unexpanded from quotes and from service files. */
export function toPath(text: string): string {
  return resolve(/^~(\/|$)/.test(text) ? join(homedir(), text.slice(1)) : text);
}
