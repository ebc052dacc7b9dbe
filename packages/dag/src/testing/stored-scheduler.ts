import {
  compileGraph,
  type Graph,
  type GraphDefinition,
  type Notice,
  Scheduler,
  type StepRecord,
} from "../index.js";

/** A scheduler whose changes go to a store of JSON text, from which it can restart at any point. */
export class StoredScheduler {
  scheduler: Scheduler;
  readonly notices: Notice[] = [];
  readonly #graph: Graph;
  readonly #store = new Map<string, string>();

  constructor(definition: GraphDefinition) {
    this.#graph = compileGraph(definition);
    this.scheduler = new Scheduler(this.#graph);
  }

  /** Returns how many records it wrote or deleted. */
  commit(): number {
    for (const notice of this.scheduler.takeNotices()) this.notices.push(notice);
    const changes = this.scheduler.takeChanges();
    for (const [id, record] of changes) {
      if (record) this.#store.set(id, JSON.stringify(record));
      else this.#store.delete(id);
    }
    return changes.length;
  }

  records(): Map<string, StepRecord> {
    return new Map([...this.#store].reverse().map(([id, text]) => [id, JSON.parse(text)]));
  }

  restart(): void {
    this.commit();
    this.scheduler = new Scheduler(this.#graph, this.records());
  }
}
