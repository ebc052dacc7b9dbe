/* The commands and their flags. Their code is loaded on use, which keeps `mn --help` quick. */
import { Command, InvalidArgumentError, Option } from "commander";
import packageJson from "../package.json" with { type: "json" };

const authoring = () => import("./commands/authoring.js");
const running = () => import("./commands/run.js");
const approvals = () => import("./commands/approvals.js");
const inspect = () => import("./commands/inspect.js");
const history = () => import("./commands/history.js");
const control = () => import("./commands/control.js");
const node = () => import("./commands/node.js");

export function buildProgram(): Command {
  const mn = new Command("mn")
    .description("Run multi-agent workflows durably.")
    .version(packageJson.version)
    .showHelpAfterError("Add --help to see how it is used.")
    .exitOverride();
  addRun(mn);
  addValidate(mn);
  addEvents(mn);

  const blueprint = mn.command("blueprint").description("Write, check and run job bundles");
  addValidate(blueprint);
  addRun(blueprint);
  addAuthoring(blueprint);

  const job = mn.command("job").description("Submit, inspect and control jobs");
  addJobQueries(job);
  addJobOrders(job);
  addApprovals(mn.command("approval").description("Answer the jobs that wait for a person"));
  addRuntime(mn.command("runtime").description("Manage the node that runs detached jobs"));
  return mn;
}

function command(parent: Command, usage: string, description: string, example: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option("--json", "print JSON for programs")
    .addHelpText("after", `\nExample:\n  ${example}`);
}

function withSubmitOptions(submitting: Command): Command {
  return submitting
    .addOption(setOption())
    .option("--folder <dir>", "another way to name the bundle")
    .option("--input <json|@file>", "send this body to each entrypoint, in place of the initial inputs")
    .addOption(
      new Option("--runner <runner>", "run every command with this runner").choices(["host", "bubblewrap"]),
    );
}

function addRun(parent: Command): void {
  withSubmitOptions(
    command(parent, "run [dir]", "Run a job bundle and print its result", "mn run docs/examples/prime-sweep"),
  )
    .option("--detached", "submit the job and print its id, without waiting")
    .action(async (dir, options) => (await running()).run(dir, options));
}

function setOption(): Option {
  return new Option("--set <key=value>", "override a config value; may be repeated").argParser(
    (setting: string, earlier: string[] = []) => [...earlier, setting],
  );
}

function addValidate(parent: Command): void {
  command(
    parent,
    "validate <dir>",
    "Check a job bundle without running it",
    "mn validate docs/examples/prime-sweep",
  )
    .addOption(setOption())
    .action(async (dir, options) => (await authoring()).validate(dir, options));
}

function addAuthoring(blueprint: Command): void {
  command(
    blueprint,
    "init <dir>",
    "Write a small bundle that runs as it is",
    "mn blueprint init hello --language python",
  )
    .addOption(
      new Option("--language <language>", "of its workers")
        .choices(["node", "python", "shell"])
        .default("node"),
    )
    .action(async (dir, options) => (await authoring()).init(dir, options));
  command(
    blueprint,
    "graph <dir>",
    "Print a bundle's graph of steps, or of agents",
    "mn blueprint graph hello --format dot",
  )
    .addOption(
      new Option("--format <format>", "the language of the drawing")
        .choices(["mermaid", "dot"])
        .default("mermaid"),
    )
    .option("--agents", "draw the agents, even if it has steps")
    .addOption(setOption())
    .action(async (dir, options) => (await authoring()).graph(dir, options));
}

function addApprovals(approval: Command): void {
  command(
    approval,
    "list [job]",
    "List the pending approvals, or all those of one job",
    "mn approval list",
  ).action(async (jobId, options) => (await approvals()).list(jobId, options));
  const descriptions = { approve: "Let the job go on", reject: "Fail the step or sensor that asked" };
  for (const kind of ["approve", "reject"] as const) {
    command(
      approval,
      `${kind} <approval>`,
      descriptions[kind],
      `mn approval ${kind} 3f9c1e0a7b2d4c58-12 --comment "Checked"`,
    )
      .option("--comment <text>", "a reason, which is kept with the answer")
      .option("--by <name>", "who answers (default: your user name)")
      .action(async (approvalId, options) => (await approvals()).answer(kind, approvalId, options));
  }
}

function addEvents(parent: Command): void {
  command(parent, "events <job>", "Print a job's event history", "mn job events 3f9c1e0a7b2d4c58 --follow")
    .option("-f, --follow", "go on printing until the job ends")
    .option("--after <seq>", "start after this event", wholeNumber(0))
    .action(async (jobId, options) => (await history()).events(jobId, options));
}

function addJobQueries(job: Command): void {
  withSubmitOptions(
    command(
      job,
      "submit [dir]",
      "Store a job for a node to run, and print its id",
      "mn job submit my-bundle",
    ),
  ).action(async (dir, options) => (await running()).run(dir, { ...options, detached: true }));
  command(job, "list", "List jobs, newest first", "mn job list --status failed")
    .option("--status <status>", "only jobs with this status")
    .option("--limit <count>", "at most this many", wholeNumber(1), 100)
    .addOption(new Option("--all", "all of them").conflicts("limit"))
    .action(async (options) => (await inspect()).list(options));
  command(job, "status <job>", "Show a job's status and progress", "mn job status 3f9c1e0a7b2d4c58 --agents")
    .option("--agents", "add a snapshot of each agent")
    .action(async (jobId, options) => (await inspect()).status(jobId, options));
  command(
    job,
    "result <job>",
    "Print the result of a completed job",
    "mn job result 3f9c1e0a7b2d4c58",
  ).action(async (jobId, options) => (await inspect()).result(jobId, options));
  addEvents(job);
  command(
    job,
    "logs <job> [agent]",
    "Print what a job's workers wrote",
    "mn job logs 3f9c1e0a7b2d4c58 counter --attempt 2",
  )
    .option("-f, --follow", "go on printing until the job ends")
    .option("--attempt <number>", "only this attempt", wholeNumber(1))
    .action(async (jobId, agentId, options) => (await history()).logs(jobId, agentId, options));
  command(
    job,
    "dead-letters <job>",
    "Print the messages that could not be handled",
    "mn job dead-letters 3f9c1e0a7b2d4c58",
  ).action(async (jobId, options) => (await history()).deadLetters(jobId, options));
}

function addJobOrders(job: Command): void {
  command(
    job,
    "send <job> <agent> [body]",
    "Send a message to an agent; its body is JSON or @file",
    `mn job send 3f9c1e0a7b2d4c58 inbox '{"text": "hi"}' --type note`,
  )
    .option("--type <type>", 'the message type (default: "command")')
    .option("--priority <number>", "higher goes first (default: 100)", wholeNumber(Number.MIN_SAFE_INTEGER))
    .action(async (jobId, agentId, body, options) => (await control()).send(jobId, agentId, body, options));
  command(
    job,
    "pause <job>",
    "Let runs in flight finish, and start no others",
    "mn job pause 3f9c1e0a7b2d4c58",
  ).action(async (jobId, options) => (await control()).pause(jobId, options));
  command(
    job,
    "resume <job>",
    "Carry on a paused or interrupted job",
    "mn job resume 3f9c1e0a7b2d4c58",
  ).action(async (jobId, options) => (await control()).resume(jobId, options));
  command(
    job,
    "cancel <job>",
    "Stop a job and its workers for good",
    "mn job cancel 3f9c1e0a7b2d4c58",
  ).action(async (jobId, options) => (await control()).cancel(jobId, options));
  command(
    job,
    "retry <job>",
    "Carry on a job that has ended, keeping its finished work",
    "mn job retry 3f9c1e0a7b2d4c58 --from score",
  )
    .option("--from <step>", "also do this step again, and all below it")
    .action(async (jobId, options) => (await control()).retry(jobId, options));
  command(job, "clear [job]", "Delete one job that has ended, or all of them", "mn job clear").action(
    async (jobId, options) => (await control()).clear(jobId, options),
  );
}

function addRuntime(runtime: Command): void {
  command(
    runtime,
    "start",
    "Start a node that serves the API and runs detached jobs",
    "mn runtime start --foreground",
  )
    .option("--foreground", "stay attached, with logs on stderr")
    .option("--handlers <module>", "register the functions that this module exports as handlers")
    .action(async (options) => (await node()).start(options));
  command(runtime, "stop", "Stop the node; its jobs go on with the next one", "mn runtime stop").action(
    async (options) => (await node()).stop(options),
  );
  command(runtime, "status", "Show whether a node is running, and its pools", "mn runtime status").action(
    async (options) => (await node()).status(options),
  );
}

function wholeNumber(min: number): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (/^-?\d+$/.test(text) && Number.isSafeInteger(value) && value >= min) return value;
    throw new InvalidArgumentError(
      min < 0 ? "Expected a whole number." : `Expected a whole number from ${min} up.`,
    );
  };
}
