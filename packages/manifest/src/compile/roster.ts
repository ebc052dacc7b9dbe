import { isJsonNumber } from "../conditions/compare.js";
import { MAX_SUGGESTIONS } from "../limits.js";
import { quote, type Report } from "../problems.js";
import { readValue } from "../schema/fields.js";
import * as is from "../schema/values.js";
import { didYouMean, suggestionHint } from "../suggest.js";
import { compileAgent, type DeclaredAgent } from "./agent.js";
import type { AgentContext } from "./agent-kinds.js";
import type { Located } from "./source.js";

/** The sender of initial inputs, which no agent may pass for. */
const RESERVED_ID = "runtime";

/** The agents of a job by id, for checking what refers to them. */
export class Roster {
  readonly agents: DeclaredAgent[] = [];
  readonly #byId = new Map<string, DeclaredAgent>();
  /** What nodes without a valid id may have meant as one. References to these are not further errors. */
  readonly #possibleIds = new Set<string>();
  readonly #report: Report;
  readonly #isListReadable: boolean;
  #suggestionsLeft = MAX_SUGGESTIONS;

  constructor(nodes: readonly Located[] | undefined, context: AgentContext) {
    this.#report = context.report;
    this.#isListReadable = nodes !== undefined;
    for (const { value, path } of nodes ?? []) {
      const raw = readValue(is.object, value, path, context.report);
      const agent = raw === undefined ? { path, isTerminalSink: false } : compileAgent(raw, path, context);
      this.agents.push(agent);
      if (agent.id !== undefined) this.#register(agent.id, agent);
      else this.#notePossibleIds(raw === undefined ? [value] : Object.values(raw));
    }
  }

  /** Whether every node could be read, so that what is not found among them is truly absent. */
  get isComplete(): boolean {
    return this.#isListReadable && this.agents.every(({ id }) => id !== undefined);
  }

  get(id: string): DeclaredAgent | undefined {
    return this.#byId.get(id);
  }

  /** Like `get`, but reports an id that names no agent. */
  resolve(id: string, path: string, fallbackHint?: string): DeclaredAgent | undefined {
    const agent = this.#byId.get(id);
    if (agent !== undefined || !this.#isListReadable || this.#possibleIds.has(id)) return agent;
    this.#suggestionsLeft -= 1;
    const suggestion = this.#suggestionsLeft >= 0 ? didYouMean(id, this.#byId.keys()) : undefined;
    const hint = suggestionHint(suggestion) ?? fallbackHint;
    this.#report.error("unknown_node", path, `no node has the id ${quote(id)}`, hint);
    return undefined;
  }

  #register(id: string, agent: DeclaredAgent): void {
    const path = `${agent.path}.node_id`;
    const earlier = this.#byId.get(id);
    if (earlier !== undefined) {
      const message = `${quote(id)} is already the id of ${earlier.path}`;
      this.#report.error("duplicate_node", path, message, "Give each node its own id.");
      return;
    }
    if (id === RESERVED_ID) {
      this.#report.error(
        "reserved_id",
        path,
        `"${id}" names the sender of initial inputs`,
        "Choose another id.",
      );
    }
    this.#byId.set(id, agent);
  }

  #notePossibleIds(values: readonly unknown[]): void {
    for (const value of values) {
      if (typeof value === "string" || isJsonNumber(value)) this.#possibleIds.add(String(value));
    }
  }
}
