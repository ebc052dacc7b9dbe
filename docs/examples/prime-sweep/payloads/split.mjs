// Cuts the range into shards, and sends one message for each.
import { readFileSync } from "node:fs";

const { start, end } = JSON.parse(readFileSync(process.env.MN_INPUT_FILE, "utf8"));
if (!Number.isSafeInteger(start) || !Number.isSafeInteger(end) || start > end) {
  console.error('The input must be a range of whole numbers, such as {"start": 2, "end": 1000}.');
  process.exit(1);
}

const shardCount = Number(process.argv[2]);
const boundary = (index) => start + Math.floor((index * (end - start + 1)) / shardCount);
const shards = Array.from({ length: shardCount }, (_, index) => ({
  start: boundary(index),
  end: boundary(index + 1) - 1,
}));

console.log(JSON.stringify({ emit_messages: shards.map((body) => ({ type: "shard", body })) }));
