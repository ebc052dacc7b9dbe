// What the gateway checks in a request. Lengths are in bytes.
const { gatewayError, requireValid } = require("../cli/errors.cjs");

const KIB = 1024;
const MAX_NAME_BYTES = 19;
const MAX_LABEL_BYTES = 63;
const MAX_LABEL_KEY_BYTES = 253;
const MAX_SELECTOR_PAIRS = 64;
const MAX_PROVIDERS = 32;
const MAX_IMAGE_BYTES = KIB;
const MAX_ENV_ENTRIES = 128;
const MAX_ENV_KEY_BYTES = 256;
const MAX_ENV_VALUE_BYTES = 8 * KIB;
const MAX_ENV_TOTAL_BYTES = 256 * KIB;
const MAX_MAIN_ARGUMENTS = 256;
const MAX_EXEC_ARGUMENTS = 1024;
const MAX_ARGUMENT_BYTES = 32 * KIB;
const MAX_WORKDIR_BYTES = 4 * KIB;
const MAX_COMMAND_BYTES = 256 * KIB;
const MAX_REQUEST_BYTES = 1024 * KIB;

const bytes = (text) => Buffer.byteLength(text);
const totalBytes = (texts) => texts.reduce((sum, text) => sum + bytes(text), 0);

function checkLength(field, text, max) {
  requireValid(bytes(text) <= max, `${field} exceeds maximum length (${bytes(text)} > ${max})`);
}

function checkBytes(field, size, max) {
  requireValid(size <= max, `${field} exceeds ${max} byte limit`);
}

function checkOneLine(field, text) {
  requireValid(!/[\r\n]/.test(text), `${field} contains newline or carriage return characters`);
}

function checkName(name) {
  checkLength("name", name, MAX_NAME_BYTES);
  requireValid(
    /^[a-z0-9-]+$/.test(name),
    "name must contain only lowercase alphanumeric characters or hyphens",
  );
  requireValid(!/^-|-$/.test(name), "name must not start or end with a hyphen");
  requireValid(!name.includes("--"), "name must not contain consecutive hyphens");
}

/** Letters and digits of any script pass. */
function checkLabelPart(part, text) {
  requireValid(bytes(text) <= MAX_LABEL_BYTES, `${part} exceeds ${MAX_LABEL_BYTES} characters: '${text}'`);
  requireValid(/^[\p{Alphabetic}\p{N}_.-]+$/u.test(text), `${part} contains invalid characters: '${text}'`);
  requireValid(!/^[_.-]/.test(text), `${part} must start with alphanumeric character: '${text}'`);
  requireValid(!/[_.-]$/.test(text), `${part} must end with alphanumeric character: '${text}'`);
}

function checkLabel(key, value) {
  const slash = key.indexOf("/");
  requireValid(key !== "", "label key cannot be empty");
  requireValid(bytes(key) <= MAX_LABEL_KEY_BYTES, `label key exceeds ${MAX_LABEL_KEY_BYTES} characters`);
  checkLabelPart("label key name segment", key.slice(slash + 1));
  if (slash !== -1) {
    const prefix = key.slice(0, slash);
    const isSubdomain = /^[a-z0-9.-]+$/.test(prefix) && !/^[.-]|[.-]$|\.\./.test(prefix);
    requireValid(isSubdomain, `label key prefix must be a DNS subdomain: '${key}'`);
  }
  if (value !== "") checkLabelPart("label value", value);
}

/** Returns the labels that a sandbox must all have. */
function parseSelector(selector) {
  const pairs = selector.split(",").filter((pair) => pair.trim() !== "");
  requireValid(pairs.length <= MAX_SELECTOR_PAIRS, `label selector exceeds ${MAX_SELECTOR_PAIRS} pair limit`);
  return pairs.map((pair) => {
    const [, key, value] = (/^([^=]*)=(.*)$/s.exec(pair) ?? []).map((part) => part.trim());
    requireValid(value !== undefined, `invalid label selector: expected 'key=value', got '${pair}'`);
    checkLabel(key, value);
    return [key, value];
  });
}

function checkCreate({ name, providers, environment, image, command, labels }) {
  checkName(name);
  requireValid(
    providers.length <= MAX_PROVIDERS,
    `providers list exceeds maximum (${providers.length} > ${MAX_PROVIDERS})`,
  );
  const entries = Object.entries(environment);
  requireValid(
    entries.length <= MAX_ENV_ENTRIES,
    `spec.environment exceeds maximum entries (${entries.length} > ${MAX_ENV_ENTRIES})`,
  );
  for (const [key, value] of entries) {
    checkLength("spec.environment key", key, MAX_ENV_KEY_BYTES);
    checkLength("spec.environment value", value, MAX_ENV_VALUE_BYTES);
    checkOneLine(`spec.environment value for '${key}'`, value);
  }
  checkBytes("spec.environment total size", totalBytes(entries.flat()), MAX_ENV_TOTAL_BYTES);
  checkLength("template.image", image, MAX_IMAGE_BYTES);
  requireValid(
    command.length <= MAX_MAIN_ARGUMENTS,
    `spec.command exceeds ${MAX_MAIN_ARGUMENTS} argument limit`,
  );
  requireValid(command[0] !== "", "spec.command[0] must not be empty");
  checkBytes("spec.command total size", totalBytes(command), MAX_COMMAND_BYTES);
  for (const [index, word] of command.entries()) {
    checkBytes(`spec.command[${index}]`, bytes(word), MAX_ARGUMENT_BYTES);
  }
  for (const [key, value] of Object.entries(labels)) checkLabel(key, value);
}

/** A protobuf field takes a tag, its length in 7-bit groups, and its content. */
const fieldBytes = (size) => (size === 0 ? 0 : 1 + Math.ceil(size.toString(2).length / 7) + size);

/** Stdin travels inside the request, so it shares this limit with the arguments. */
function checkRequestSize({ id, command, workdir, environment, stdin }) {
  const pairs = Object.entries(environment).map(
    ([key, value]) => fieldBytes(bytes(key)) + fieldBytes(bytes(value)),
  );
  const size = [...[id, ...command, workdir, stdin].map(bytes), ...pairs].reduce(
    (a, b) => a + fieldBytes(b),
    0,
  );
  if (size <= MAX_REQUEST_BYTES) return;
  throw gatewayError(
    "outOfRange",
    `Error, decoded message length too large: found ${size} bytes, the limit is: ${MAX_REQUEST_BYTES} bytes`,
  );
}

function checkExec({ command, workdir, environment, script }) {
  requireValid(
    command.length <= MAX_EXEC_ARGUMENTS,
    `command array exceeds ${MAX_EXEC_ARGUMENTS} argument limit`,
  );
  for (const [index, word] of command.entries()) {
    checkBytes(`command argument ${index}`, bytes(word), MAX_ARGUMENT_BYTES);
  }
  for (const [key, value] of Object.entries(environment)) {
    checkBytes(`environment value for '${key}'`, bytes(value), MAX_ARGUMENT_BYTES);
    checkOneLine(`environment value for '${key}'`, value);
  }
  checkBytes("workdir", bytes(workdir), MAX_WORKDIR_BYTES);
  checkOneLine("workdir", workdir);
  checkBytes("command construction failed: assembled command string", bytes(script), MAX_COMMAND_BYTES);
}

module.exports = { checkCreate, checkExec, checkRequestSize, parseSelector };
