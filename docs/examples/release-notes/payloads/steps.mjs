// The workers of the release notes, one function each. Rules stand in for a language model.
import { readFileSync } from "node:fs";

const read = (variable) => JSON.parse(readFileSync(process.env[variable], "utf8"));
const config = JSON.parse(process.env.MN_BLUEPRINT_CONFIG_JSON);
const control = (type, payload) => ({ type: `workflow_step_${type}`, payload });

const workers = {
  // A branch, and on one side of it a scatter: "describe" runs once for each change.
  triage() {
    if (config.changes.length === 0) return { events: [control("branch", { branch: "nothing_new" })] };
    return {
      events: [
        control("branch", { branch: "describe" }),
        control("scatter", { target: "describe", items: config.changes }),
      ],
    };
  },

  // On a later attempt it is told why the one before failed.
  draft() {
    const { item } = read("MN_INPUT_FILE");
    const text = process.env.MN_WORKFLOW_PREVIOUS_ERROR?.includes("remark")
      ? item.replace(/ *\(.*\)/, "")
      : item;
    return { line: `${text.charAt(0).toUpperCase()}${text.slice(1)}.` };
  },

  validate() {
    const { line } = read("MN_INPUT_FILE").output;
    if (/\(.*\)/.test(line)) return { events: [control("failed", { reason: "it has an internal remark" })] };
    return { complete_step: line };
  },

  assemble() {
    const finished = read("MN_PARENTS_FILE").filter(({ status }) => status === "done");
    return { complete_step: finished.map(({ output }) => output) };
  },

  publish() {
    const [assembled, signOff] = read("MN_PARENTS_FILE");
    return {
      complete_step: {
        version: config.version,
        notes: assembled.output,
        approved_by: signOff.output.output.by,
      },
    };
  },
};

console.log(JSON.stringify(workers[process.argv[2]]()));
