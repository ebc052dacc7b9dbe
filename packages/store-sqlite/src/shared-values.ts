import { type Connection, text } from "./connection.js";

const VALUE = `SELECT ${text("value")} FROM shared_values WHERE name = ?`;

export function getSharedValue(db: Connection, name: string, valueIfAbsent: string): string {
  const stored = db.get<[string]>(VALUE, name);
  if (stored === undefined) db.run("INSERT INTO shared_values VALUES (?, ?)", name, valueIfAbsent);
  return stored?.[0] ?? valueIfAbsent;
}
