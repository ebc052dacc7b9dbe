// Writes a GNU tar archive piece by piece, so that a bad entry fails an upload that is under way.
const fs = require("node:fs");
const { join } = require("node:path");
const { CliError } = require("../cli/errors.cjs");

const BLOCK_BYTES = 512;
const NAME_BYTES = 100;
const CHUNK_BYTES = 64 * 1024;
const TYPE = { file: "0", link: "2", folder: "5", longTarget: "K", longName: "L" };

const padding = (size) => Buffer.alloc((BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES);

function headerBlock({ name, type, mode = 0o644, size = 0, mtimeMs = 0, target = "" }) {
  const block = Buffer.alloc(BLOCK_BYTES);
  const writeOctal = (value, offset, digits) => block.write(value.toString(8).padStart(digits, "0"), offset);
  block.write(name, 0, NAME_BYTES);
  writeOctal(mode & 0o7777, 100, 7);
  writeOctal(0, 108, 7);
  writeOctal(0, 116, 7);
  writeOctal(size, 124, 11);
  writeOctal(Math.floor(mtimeMs / 1000), 136, 11);
  block.write(type, 156);
  block.write(target, 157, NAME_BYTES);
  block.write("ustar  ", 257);
  // The checksum counts its own field as spaces.
  block.fill(" ", 148, 156);
  const checksum = block.reduce((sum, byte) => sum + byte, 0);
  writeOctal(checksum, 148, 7);
  return block;
}

function* overflow(type, text = "") {
  const bytes = Buffer.from(`${text}\0`);
  if (bytes.length <= NAME_BYTES) return;
  yield Buffer.concat([
    headerBlock({ name: "././@LongLink", type, size: bytes.length }),
    bytes,
    padding(bytes.length),
  ]);
}

function* header(fields) {
  yield* overflow(TYPE.longName, fields.name);
  yield* overflow(TYPE.longTarget, fields.target);
  yield headerBlock(fields);
}

function* content(path, size) {
  const descriptor = fs.openSync(path, "r");
  for (let done = 0; done < size; done += CHUNK_BYTES) {
    const chunk = Buffer.alloc(Math.min(CHUNK_BYTES, size - done));
    fs.readSync(descriptor, chunk);
    yield chunk;
  }
  fs.closeSync(descriptor);
  yield padding(size);
}

function* entry(path, name) {
  const stat = fs.lstatSync(path);
  const fields = { name, mode: stat.mode, mtimeMs: stat.mtimeMs };
  if (stat.isSymbolicLink()) yield* header({ ...fields, type: TYPE.link, target: fs.readlinkSync(path) });
  else if (stat.isFile()) {
    yield* header({ ...fields, type: TYPE.file, size: stat.size });
    yield* content(path, stat.size);
  } else if (stat.isDirectory()) {
    yield* header({ ...fields, name: `${name}/`, type: TYPE.folder });
    for (const child of fs.readdirSync(path).sort()) yield* entry(`${path}/${child}`, join(name, child));
  } else throw new CliError(`unsupported file type for upload: ${path}`);
}

/** Each item pairs a local `path` with its `name` in the archive. */
function* archiveOf(items) {
  for (const { path, name } of items) {
    try {
      yield* entry(path, name);
    } catch (error) {
      throw error.syscall ? new CliError(`failed to add ${name} to tar archive`, error.message) : error;
    }
  }
  yield Buffer.alloc(2 * BLOCK_BYTES);
}

module.exports = { archiveOf };
