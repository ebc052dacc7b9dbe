// `sandbox delete`. Before 0.1 an absent name is an error, and the names after it are not tried.
const { standInRefusal } = require("../cli/errors.cjs");
const { findSandbox, requireSandbox } = require("../gateway/sandboxes.cjs");

async function remove(call, options) {
  if (options.all) throw standInRefusal("--all, which would delete the sandboxes of others too");
  await call.connect();
  const { state, workspace } = call;
  for (const name of options.names) {
    const sandbox = state.isNewer ? findSandbox(state, workspace, name) : requireSandbox(call, name);
    sandbox?.delete();
    if (!sandbox) call.reply(`✓ Sandbox ${name} already deleted\n`);
    else call.reply(state.isNewer ? `✓ Sandbox ${name} deletion accepted\n` : `✓ Deleted sandbox ${name}\n`);
  }
}

module.exports = { remove };
