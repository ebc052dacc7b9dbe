// Reads a policy, checks it, and works out what it lets a sandbox touch.
const { posix } = require("node:path");
const { CliError, requireValid } = require("../cli/errors.cjs");

const MAX_PATHS = 256;
const MAX_PATH_BYTES = 4096;
const MAX_IDENTITY = 2 ** 32 - 2;
const SYSTEM_PATHS = ["/usr", "/lib", "/proc", "/dev/urandom", "/app", "/etc", "/var/log"];

const BUILT_IN_POLICY = {
  version: 1,
  filesystem_policy: { include_workdir: true, read_only: SYSTEM_PATHS, read_write: ["/tmp", "/dev/null"] },
  landlock: { compatibility: "best_effort" },
};

function expectShape(isRight, at, problem) {
  if (!isRight) throw new CliError("failed to parse sandbox policy YAML", at ? `${at}: ${problem}` : problem);
}

// A shape is a function that throws unless a value fits it.
const anything = () => {};
const flag = (value, at) => expectShape(typeof value === "boolean", at, "invalid type: expected a boolean");
/** Any scalar is read as its text. */
const text = (value, at) =>
  expectShape(typeof value !== "object" || value === null, at, "invalid type: expected a string");
const unsigned = (bits) => (value, at) =>
  expectShape(
    Number.isInteger(value) && value >= 0 && value < 2 ** bits,
    at,
    `invalid value: expected u${bits}`,
  );
const listOf = (shape) => (value, at) => {
  expectShape(Array.isArray(value ?? []), at, "invalid type: expected a sequence");
  for (const [index, item] of (value ?? []).entries()) shape(item, `${at}[${index}]`);
};
const mapOf = (shape) => (value, at) => {
  expectShape(typeof (value ?? {}) === "object" && !Array.isArray(value), at, "invalid type: expected a map");
  for (const [key, item] of Object.entries(value ?? {})) shape(item, at ? `${at}.${key}` : key, key);
};
const struct =
  (fields, ...required) =>
  (value, at) => {
    mapOf((item, itemAt, key) => {
      expectShape(Object.hasOwn(fields, key), at, `unknown field \`${key}\``);
      fields[key](item, itemAt);
    })(value, at);
    for (const key of required) expectShape(value?.[key] !== undefined, at, `missing field \`${key}\``);
  };
const each = (shape, names) => Object.fromEntries(names.split(" ").map((name) => [name, shape]));

const ENDPOINT = struct({
  ...each(text, "host path protocol tls enforcement access persisted_queries"),
  ...each(text, "credential_signing signing_service signing_region"),
  ...each(flag, "allow_encoded_slash allow_uninspected_credentials"),
  ...each(flag, "websocket_credential_rewrite request_body_credential_rewrite"),
  ...each(listOf(anything), "rules deny_rules"),
  ...each(mapOf(anything), "graphql_persisted_queries credential_binding json_rpc mcp"),
  port: unsigned(16),
  ports: listOf(unsigned(16)),
  allowed_ips: listOf(text),
  graphql_max_body_bytes: unsigned(32),
});
const BINARY = struct({ path: text, harness: flag }, "path");
const POLICY = struct(
  {
    version: unsigned(32),
    filesystem_policy: struct({ include_workdir: flag, ...each(listOf(text), "read_only read_write") }),
    landlock: struct({ compatibility: text }),
    process: struct(each(text, "run_as_user run_as_group")),
    network_policies: mapOf(struct({ name: text, endpoints: listOf(ENDPOINT), binaries: listOf(BINARY) })),
    network_middlewares: mapOf(anything),
  },
  "version",
);

/** The CLI's half of the checks. */
function parsePolicy(yaml) {
  let policy;
  try {
    policy = require("yaml").parse(yaml, { logLevel: "error" });
  } catch (error) {
    if (error.code === "MODULE_NOT_FOUND") throw error;
    expectShape(false, "", error.message);
  }
  POLICY(policy, "");
  return policy;
}

const pathsIn = (list) => (list ?? []).map(String);

function* violations(policy) {
  for (const [field, value] of Object.entries(policy.process ?? {})) {
    const identity = String(value ?? "");
    const isNumber = /^\d+$/.test(identity) && Number(identity) >= 1 && Number(identity) <= MAX_IDENTITY;
    if (identity === "" || identity === "sandbox" || isNumber) continue;
    yield `${field} must be 'sandbox' or a numeric UID/GID in range [1, ${MAX_IDENTITY}], got '${identity}'`;
  }
  const writable = pathsIn(policy.filesystem_policy?.read_write);
  const paths = [...pathsIn(policy.filesystem_policy?.read_only), ...writable];
  if (paths.length > MAX_PATHS) yield `too many filesystem paths (${paths.length} > ${MAX_PATHS})`;
  for (const path of paths) {
    if (Buffer.byteLength(path) > MAX_PATH_BYTES) yield "path exceeds maximum length";
    if (!path.startsWith("/")) yield `path must be absolute (start with '/'): ${path}`;
    if (path.split("/").includes("..")) yield `path contains '..' traversal component: ${path}`;
  }
  for (const path of writable) if (/^\/*$/.test(path)) yield `read-write path is overly broad: ${path}`;
  for (const [key, rule] of Object.entries(policy.network_policies ?? {})) {
    const where = `network policy '${rule?.name || key}'`;
    if (key.startsWith("_provider_")) yield `network_policies key '${key}' uses reserved '_provider_' prefix`;
    for (const endpoint of rule?.endpoints ?? []) {
      const { host, port, ports, allowed_ips: addresses } = endpoint ?? {};
      if (!host && !addresses?.length) yield `${where}: endpoint host must not be empty`;
      if (ports?.length ? ports.includes(0) : !port) yield `${where}: endpoint '${host}' needs a port`;
      if (/^\*\*?\.[^.]*$/.test(host)) yield `${where}: TLD wildcard '${host}' is not allowed`;
    }
  }
}

/** The gateway's half of the checks. */
function checkPolicy(policy) {
  const found = [...violations(policy)];
  requireValid(found.length === 0, `policy contains unsafe content: ${found.join("; ")}`);
}

function accessUnder(policy) {
  // The workdir is included when the whole section is left out, but not when only its key is.
  const section = policy.filesystem_policy ?? { include_workdir: true };
  const hasNetworkRule = Object.keys(policy.network_policies ?? {}).length > 0;
  const writable = pathsIn(section.read_write);
  const readOnly = pathsIn(section.read_only);
  if (section.include_workdir) writable.push("/sandbox");
  if (hasNetworkRule) readOnly.push(...SYSTEM_PATHS);
  if (hasNetworkRule && !readOnly.includes("/tmp")) writable.push("/tmp");
  const readable = [...readOnly, ...writable];
  // With no path at all there is no rule set, and so no restriction.
  const covers = (paths, target) =>
    readable.length === 0 || paths.some((path) => !posix.relative(path, target).startsWith(".."));
  return {
    canRun: covers(readable, "/usr") && covers(writable, "/sandbox"),
    canWriteTmp: covers(writable, "/tmp"),
    canWriteDevNull: covers(writable, "/dev/null"),
  };
}

module.exports = { BUILT_IN_POLICY, accessUnder, checkPolicy, parsePolicy };
