import { parseJson, stringifyJson } from "@mn/envelope";
import { compileManifest } from "@mn/manifest";
import { resolveBody } from "../engine/bodies.js";
import { initialState, Job } from "../engine/job.js";
import { restoreJob } from "../engine/restore.js";
import { snapshotAgents } from "../engine/snapshots.js";
import { applyInput, takeOver, takeTurn } from "../engine/transitions.js";

/**
 * Plays the owner, the store and the workers of one job, by hand and on a fake clock. With `crashes`, the
 * job is thrown away and loaded from its stored records whenever that returns true after a commit.
 */
export class Scenario {
  now = 0;
  events = [];
  deadLetters = [];
  commits = [];
  entries = new Map();
  texts = new Map();
  /** Requested and not yet ended, oldest first. */
  runs = [];
  #loads = 0;
  #sleepers = new Set();

  constructor(manifest, { limits, crashes = () => false } = {}) {
    const { plan } = compileManifest(manifest);
    this.spec = stringifyJson({ plan });
    this.summary = stringifyJson(initialState(plan, 0));
    this.limits = limits;
    this.crashes = crashes;
    this.#load();
    this.#drain();
  }

  get status() {
    return this.job.state.status;
  }

  get error() {
    return this.job.state.ending?.error;
  }

  get output() {
    return parseJson(this.#bodyJson(parseJson(this.entries.get("result")).body));
  }

  eventsOf(type) {
    return this.events.filter((event) => event.type === type);
  }

  snapshot(agentId) {
    const job = new Job("job", parseJson(this.spec), parseJson(this.summary), { salt: "" });
    return snapshotAgents(job, restoreJob(job, this)).find(({ agent_id }) => agent_id === agentId);
  }

  runsOf(agentId) {
    return this.runs.filter((run) => run.agentId === agentId);
  }

  apply(input) {
    this.job.now = this.now;
    applyInput(this.job, input);
    this.#drain();
  }

  advance(ms) {
    this.now += ms;
    for (const id of this.#sleepers) this.job.wake(this.job.agent(id));
    this.#drain();
  }

  start(run) {
    run.isStarted = true;
    this.apply({ kind: "run_started", runId: run.id, node: "n1", at: this.now });
  }

  end(run, end) {
    if (!run.isStarted) this.start(run);
    this.runs = this.runs.filter((other) => other !== run);
    this.apply({ kind: "run_ended", runId: run.id, end });
  }

  succeed(run, result) {
    const resultJson = result === undefined ? undefined : stringifyJson(result);
    this.end(run, {
      kind: "exited",
      outcome: { exitCode: 0, stdout: resultJson ?? "", stderr: "", resultJson },
    });
  }

  fail(run) {
    this.end(run, { kind: "exited", outcome: { exitCode: 3, stdout: "", stderr: "it broke" } });
  }

  lose(run) {
    this.runs = this.runs.filter((other) => other !== run);
    this.apply({ kind: "run_lost", runId: run.id, nodeName: "n1" });
  }

  /** Ends runs, oldest first, with what the worker of their agent's name returns, until none is left. */
  work(workers = {}) {
    while (this.runs.length > 0) {
      const [run] = this.runs;
      this.succeed(run, workers[run.agentId]?.(run));
    }
    return this;
  }

  #load() {
    const ownership = { salt: `s${++this.#loads}`, limits: this.limits };
    this.job = new Job("job", parseJson(this.spec), parseJson(this.summary), ownership);
    this.job.now = this.now;
    restoreJob(this.job, this);
    takeOver(this.job, "n1", []);
  }

  #drain() {
    const queue = [];
    let job = this.job;
    while (true) {
      if (job !== this.job) queue.length = 0;
      job = this.job;
      job.now = this.now;
      let didWork = false;
      for (queue.push(...job.takeWoken()); queue.length > 0 && !didWork; queue.push(...job.takeWoken())) {
        const agent = queue.shift();
        agent.isWoken = false;
        const turn = takeTurn(job, agent);
        didWork = turn === "again";
        if (didWork) job.wake(agent);
        if (typeof turn === "number") this.#sleepers.add(agent.id);
      }
      if (this.job.draft.isEmpty && queue.length === 0) return;
      const wasOnlyAdoption = this.#commit();
      if (!wasOnlyAdoption && !this.job.hasEnded && this.crashes()) this.#load();
    }
  }

  #commit() {
    const changes = this.job.takeChanges();
    this.commits.push(changes);
    this.summary = changes.head.summary;
    for (const [key, value] of changes.entries) {
      if (value === undefined) this.entries.delete(key);
      else this.entries.set(key, value);
    }
    for (const [name, text] of changes.appendTexts) this.texts.set(name, (this.texts.get(name) ?? "") + text);
    for (const name of changes.dropTexts) this.texts.delete(name);
    const eventCount = this.events.length;
    for (const { journal, records } of changes.journals) {
      (journal === "events" ? this.events : this.deadLetters).push(
        ...records.map((record) => parseJson(record)),
      );
    }
    this.runs.push(...changes.enqueueRuns.map((request) => this.#describeRun(request)));
    if (changes.withdrawRuns ?? changes.stopRuns) {
      const withdrawn = this.runs.filter(({ isStarted }) => !isStarted);
      this.runs = this.runs.filter(({ isStarted }) => isStarted);
      for (const { id } of withdrawn) applyInput(this.job, { kind: "run_withdrawn", runId: id });
      if (withdrawn.length > 0) return this.#commit();
    }
    return (
      changes.entries.length === 0 &&
      this.events.slice(eventCount).every(({ type }) => type === "job_adopted")
    );
  }

  #describeRun({ id, payload }) {
    const { message, state } = parseJson(payload);
    const { to: agentId, attempt } = message.envelope;
    const input = parseJson(this.#bodyJson(message.body));
    return { id, agentId, attempt, message, input, state: state ? parseJson(this.#bodyJson(state)) : {} };
  }

  #bodyJson(stored) {
    return ("text" in stored ? resolveBody(stored, this.texts.get(stored.text)) : stored).json;
  }
}
