import { randomUUID } from "node:crypto";

/** 16 hex digits. `randomUUID` draws on a cached pool, which makes it far cheaper than `randomBytes`. */
export function randomId(): string {
  const uuid = randomUUID();
  return uuid.slice(0, 8) + uuid.slice(-8);
}
