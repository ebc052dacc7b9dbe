// Revises the text as the critic asks. Rules stand in for a language model, so it runs anywhere.
import { readFileSync } from "node:fs";

const REVISIONS = {
  filler: (text) => text.replace(/\b(basically|really|very) /g, ""),
  capital: (text) => text.charAt(0).toUpperCase() + text.slice(1),
  ending: (text) => text.replace(/[!?.]*$/, "."),
};

const { text, complaint } = JSON.parse(readFileSync(process.env.MN_INPUT_FILE, "utf8"));
const draft = complaint ? REVISIONS[complaint](text) : text;

console.log(JSON.stringify({ emit_messages: [{ type: "draft", body: { text: draft } }] }));
