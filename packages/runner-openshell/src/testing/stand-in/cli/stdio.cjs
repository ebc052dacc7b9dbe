// Blocking reads and writes, as in the real CLI: a slow reader holds the whole process back.
const { readSync, writeSync } = require("node:fs");
const { CliError } = require("./errors.cjs");

function pause(milliseconds) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

/** The caller may have handed over a descriptor in non-blocking mode. */
function whenReady(operation) {
  for (;;) {
    try {
      return operation();
    } catch (error) {
      if (error.code !== "EAGAIN") throw error;
      pause(1);
    }
  }
}

function writeAll(descriptor, data) {
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  try {
    for (let done = 0; done < bytes.length; ) done += whenReady(() => writeSync(descriptor, bytes, done));
  } catch (error) {
    if (error.code !== "EPIPE" && error.code !== "ECONNRESET") throw error;
    if (descriptor === 1) throw new CliError("Broken pipe (os error 32)");
  }
}

/** Waits for the end of input, or for `maxBytes`. */
function readStdin(maxBytes) {
  const bytes = Buffer.allocUnsafe(maxBytes);
  let length = 0;
  while (length < maxBytes) {
    const count = whenReady(() => readSync(0, bytes, length, maxBytes - length));
    if (count === 0) break;
    length += count;
  }
  return bytes.subarray(0, length);
}

const print = (data) => writeAll(1, data);
const printError = (data) => writeAll(2, data);

module.exports = { pause, print, printError, readStdin };
