import { Command, type Redis } from "ioredis";

/**
 * The same as `client.call(name, values)`. The driver copies, converts and measures arguments one by one, which
 * for a large commit takes longer than sending them.
 */
export function callWithMany(client: Redis, name: string, values: Array<string | Buffer>): Promise<unknown> {
  if (!values.every((value) => typeof value === "string")) return client.call(name, values);
  const command = new Command(name, [], { replyEncoding: "utf8" });
  command.toWritable = () => encodeCommand(name, values);
  return client.sendCommand(command) as Promise<unknown>;
}

export function encodeCommand(name: string, values: readonly string[]): string {
  const text = frame(name, values, (value) => value.length);
  const isAscii = Buffer.byteLength(text) === text.length;
  return isAscii ? text : frame(name, values, (value) => Buffer.byteLength(value));
}

function frame(name: string, values: readonly string[], bytesOf: (value: string) => number): string {
  const lines = new Array<string>(2 * values.length + 2);
  lines[0] = `*${values.length + 1}\r\n$${name.length}\r\n${name}`;
  let count = 1;
  for (const value of values) {
    lines[count++] = lengthLine(bytesOf(value));
    lines[count++] = value;
  }
  lines[count] = "";
  return lines.join("\r\n");
}

const SHORT_LENGTH_LINES = Array.from({ length: 1024 }, (_, bytes) => `$${bytes}`);

function lengthLine(bytes: number): string {
  return SHORT_LENGTH_LINES[bytes] ?? `$${bytes}`;
}
