// The flags and operands of each command.

const isUnsigned = (text) => /^\+?\d+$/.test(text) && Number(text) < 2 ** 32;
const oneOf =
  (...choices) =>
  (text) =>
    choices.includes(text);

const SWITCH = { isSwitch: true };
const TEXT = {};
const REPEATED = { repeats: true };
const COUNT = { accepts: isUnsigned };
const OUTPUT = { short: "o", accepts: oneOf("table", "yaml", "json") };
const TTY = { tty: { isSwitch: true, overrides: "no-tty" }, "no-tty": { isSwitch: true, overrides: "tty" } };

const GLOBAL_FLAGS = {
  gateway: { short: "g" },
  "gateway-endpoint": TEXT,
  "gateway-insecure": SWITCH,
  workspace: TEXT,
  verbose: { short: "v", isSwitch: true, repeats: true },
  help: { short: "h", isSwitch: true },
  version: { short: "V", isSwitch: true },
};

const CREATE_FLAGS = {
  ...TTY,
  name: TEXT,
  from: TEXT,
  upload: REPEATED,
  "no-git-ignore": SWITCH,
  keep: SWITCH,
  "no-keep": SWITCH,
  editor: { accepts: oneOf("vscode", "cursor") },
  gpu: { valueIsOptional: true, accepts: (text) => text === "" || (isUnsigned(text) && Number(text) > 0) },
  cpu: TEXT,
  memory: TEXT,
  "driver-config-json": TEXT,
  provider: REPEATED,
  policy: TEXT,
  forward: TEXT,
  detach: SWITCH,
  "auto-providers": { isSwitch: true, overrides: "no-auto-providers" },
  "no-auto-providers": { isSwitch: true, overrides: "auto-providers" },
  label: REPEATED,
  env: REPEATED,
  "no-credential-warnings": SWITCH,
  "approval-mode": { accepts: oneOf("manual", "auto") },
  output: OUTPUT,
};

/**
 * `operands` are filled in order and `rest` takes what remains. `unmodelled` lists real flags that the
 * stand-in cannot imitate.
 */
function sandboxCommands(isNewer) {
  const paging = isNewer ? { "page-size": COUNT, "page-token": TEXT } : { limit: COUNT, offset: COUNT };
  return {
    create: {
      flags: { ...CREATE_FLAGS, ...(isNewer ? { "env-from": REPEATED } : {}) },
      rest: "command",
      restNeedsDashes: true,
      conflicts: {
        upload: ["command"],
        output: ["command", "no-keep", "editor", "forward"],
        "no-keep": ["keep", "editor", "forward", ...(isNewer ? [] : ["detach"])],
        detach: ["editor"],
      },
      requires: (options) => (options["no-git-ignore"] ? ["upload"] : []),
      unmodelled: ["no-keep", "editor", "forward", "driver-config-json", "env-from"],
    },
    get: {
      flags: { "policy-only": SWITCH, output: OUTPUT },
      operands: ["name"],
      conflicts: { "policy-only": ["output"] },
    },
    list: {
      flags: {
        ...paging,
        ids: SWITCH,
        names: SWITCH,
        selector: TEXT,
        output: OUTPUT,
        "all-workspaces": SWITCH,
      },
      conflicts: { ids: ["names", "output"], names: ["output"] },
      unmodelled: ["all-workspaces"],
    },
    delete: {
      flags: { all: SWITCH },
      rest: "names",
      conflicts: { all: ["names"] },
      requires: (options) => (options.all ? [] : ["names"]),
    },
    exec: {
      flags: {
        ...TTY,
        ...(isNewer ? { "no-login-shell": SWITCH } : {}),
        name: { short: "n" },
        workdir: TEXT,
        timeout: COUNT,
        env: REPEATED,
      },
      rest: "command",
      restEndsFlags: true,
      requires: () => ["command"],
      unmodelled: ["tty"],
    },
    upload: {
      flags: { "no-git-ignore": SWITCH },
      operands: ["name", "source", "destination"],
      requires: () => ["name", "source"],
    },
    download: { operands: ["name", "source", "destination"], requires: () => ["name", "source"] },
  };
}

function grammarFor(isNewer) {
  const sandbox = { subcommands: sandboxCommands(isNewer) };
  return { subcommands: { status: { flags: { output: OUTPUT } }, sandbox, sb: sandbox } };
}

module.exports = { GLOBAL_FLAGS, grammarFor };
