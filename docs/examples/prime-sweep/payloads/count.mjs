// Finds the primes of one shard.
import { readFileSync } from "node:fs";

function isPrime(number) {
  for (let divisor = 2; divisor * divisor <= number; divisor++) {
    if (number % divisor === 0) return false;
  }
  return number >= 2;
}

const { start, end } = JSON.parse(readFileSync(process.env.MN_INPUT_FILE, "utf8"));
const primes = [];
for (let number = start; number <= end; number++) {
  if (isPrime(number)) primes.push(number);
}

console.log(JSON.stringify({ count: primes.length, smallest: primes[0], largest: primes.at(-1) }));
