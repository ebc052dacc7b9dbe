// Makes one complaint a round. It counts the rounds in its state, which the runtime stores between runs.
import { readFileSync } from "node:fs";

const FAULTS = {
  filler: /\b(basically|really|very) /,
  capital: /^[a-z]/,
  ending: /[^.]$/,
};

const { text } = JSON.parse(readFileSync(process.env.MN_INPUT_FILE, "utf8"));
const { agent_state: state } = JSON.parse(readFileSync(process.env.MN_CONTEXT_FILE, "utf8"));

const rounds = (state.rounds ?? 0) + 1;
const complaint = Object.keys(FAULTS).find((name) => FAULTS[name].test(text));
const mayRevise = rounds < Number(process.env.MAX_ROUNDS);
const verdict = complaint === undefined ? "approved" : mayRevise ? "revise" : "gave_up";

console.error(`Round ${rounds}: ${complaint ?? "no complaint"}`);
console.log(
  JSON.stringify({
    next_state: { rounds },
    emit_messages: [{ type: "review", body: { verdict, complaint, rounds, text } }],
  }),
);
