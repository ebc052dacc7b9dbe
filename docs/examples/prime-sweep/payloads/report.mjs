// Adds up the shards. Each message has a counter's `input` and its `output`.
import { readFileSync } from "node:fs";

const { messages } = JSON.parse(readFileSync(process.env.MN_INPUT_FILE, "utf8"));
const shards = messages.toSorted((left, right) => left.input.start - right.input.start);
const withPrimes = shards.map(({ output }) => output).filter(({ count }) => count > 0);

const report = {
  start: shards[0].input.start,
  end: Math.max(...shards.map(({ input }) => input.end)),
  shards: shards.length,
  prime_count: withPrimes.reduce((sum, { count }) => sum + count, 0),
  smallest: withPrimes[0]?.smallest ?? null,
  largest: withPrimes.at(-1)?.largest ?? null,
};
console.log(JSON.stringify({ complete_job: report }));
