import * as fc from "fast-check";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { MAX_LIVE_EVENTS, MAX_REPORT_BYTES, OUTPUT_WINDOW_MS } from "../limits.js";
import { Recorder } from "../testing/runs.js";
import { truncationMarker } from "./capped-log.js";
import { BEACON_PREFIX, EVENT_PREFIX } from "./control-lines.js";
import { StdoutResult } from "./stdout-result.js";
import { WorkerOutput } from "./worker-output.js";

const SEEDED = { seed: 20_260_417, numRuns: 500 };
const chunkSizes = (max: number): fc.Arbitrary<number[]> =>
  fc.array(fc.integer({ min: 1, max }), { minLength: 1 });

function* chunksOf(bytes: Buffer, sizes: readonly number[]): Generator<Buffer> {
  for (let offset = 0, index = 0; offset < bytes.length; index++) {
    const size = sizes[index % sizes.length] ?? bytes.length;
    yield bytes.subarray(offset, offset + size);
    offset += size;
  }
}

function scan(stdout: string | Buffer, sizes = [65_536], maxBytes = 1e6): Recorder & { resultJson?: string } {
  const seen = new Recorder();
  const output = new WorkerOutput(maxBytes, seen);
  for (const chunk of chunksOf(Buffer.from(stdout), sizes)) output.write("stdout", chunk);
  output.end();
  expect(output.stdout.text).toBe(seen.stdout);
  return Object.assign(seen, { resultJson: output.result.find() });
}

describe("however stdout is split into chunks", () => {
  it("control lines are removed and everything else is kept", () => {
    const piece = fc.constantFrom(
      EVENT_PREFIX,
      BEACON_PREFIX,
      "__MN_",
      "_",
      "\n",
      "\n",
      "\r\n",
      "{}",
      "é🙂",
      " ",
    );
    const property = fc.property(
      fc.array(piece, { maxLength: 40, size: "max" }),
      chunkSizes(30),
      (pieces, sizes) => {
        const text = pieces.join("");
        const lines = text.split(/(?<=\n)/);
        const events = lines.filter((line) => line.startsWith(EVENT_PREFIX));
        const beacons = lines.filter((line) => line.startsWith(BEACON_PREFIX));
        const seen = scan(text, sizes);
        expect(seen.stdout).toBe(lines.filter((line) => ![...events, ...beacons].includes(line)).join(""));
        expect([seen.events.length, seen.beacons.length]).toEqual([events.length, beacons.length]);
        expect(seen).toEqual(scan(text));
      },
    );
    fc.assert(property, SEEDED);
  });

  it("the log is the longest run of whole characters that fits the cap", () => {
    const piece = fc.oneof(
      fc.string({ unit: "binary" }).map((text) => Buffer.from(text)),
      fc.uint8Array({ maxLength: 3 }),
    );
    const property = fc.property(fc.array(piece), chunkSizes(6), fc.nat(100), (pieces, sizes, maxBytes) => {
      const bytes = Buffer.concat(pieces);
      const characters = [...bytes.toString()];
      const kept = characters.filter(
        (_, at) => Buffer.byteLength(characters.slice(0, at + 1).join("")) <= maxBytes,
      );
      const marker = kept.length < characters.length ? truncationMarker(maxBytes) : "";
      expect(scan(bytes, sizes, maxBytes).stdout).toBe(kept.join("") + marker);
    });
    fc.assert(property, SEEDED);
  });

  it("the last line is found after any amount of noise", () => {
    const object = fc.dictionary(fc.string(), fc.string({ unit: "grapheme" }));
    const property = fc.property(fc.nat(20_000), object, chunkSizes(20_000), (noiseLength, value, sizes) => {
      const json = JSON.stringify(value);
      const result = new StdoutResult(Buffer.byteLength(json));
      const stdout = Buffer.from(`${"é".repeat(noiseLength)}\n${json}\r\n\n`);
      for (const chunk of chunksOf(stdout, sizes)) result.write(chunk);
      expect(result.find()).toBe(json);
    });
    fc.assert(property, SEEDED);
  });
});

describe("events", () => {
  it.each([
    ['{"type":"t","payload":{"id":9007199254740993}}', "t", { id: 9007199254740993n }],
    [' {"type":"t","step":"s"}\r', "t", { step: "s" }],
    ['{"type":"t","payload":5}', "t", { message: 5 }],
    ['{"done":3}', "agent_activity", { done: 3 }],
    [" reading page 3", "agent_activity", { message: "reading page 3" }],
  ])("reads %j", (text, type, payload) => {
    expect(scan(EVENT_PREFIX + text).events).toEqual([{ type, payload }]);
  });

  it("drops a line over the length limit, says so, and goes on", () => {
    const line = (length: number): string => `${EVENT_PREFIX}${"x".repeat(length)}\n`;
    const seen = scan(`${line(MAX_REPORT_BYTES + 1)}${line(MAX_REPORT_BYTES)}{}`);
    expect(seen.events).toHaveLength(1);
    expect(seen).toMatchObject({ resultJson: "{}", stderr: expect.stringContaining("are dropped") });
  });

  it("drops those over the count limit, but not later beacons", () => {
    const seen = scan(`${EVENT_PREFIX}{}\n`.repeat(MAX_LIVE_EVENTS + 2) + BEACON_PREFIX);
    expect([seen.events.length, seen.beacons.length]).toEqual([MAX_LIVE_EVENTS, 1]);
    expect(seen.stderr).toBe(`mn: a run may report ${MAX_LIVE_EVENTS} events; later ones are dropped\n`);
  });
});

describe("a result on stdout", () => {
  it.each([101, 100_000])("is an error at %i bytes, over a limit of 100", (sizeBytes) => {
    const result = new StdoutResult(100);
    for (const chunk of chunksOf(Buffer.from(`{"a":"${"x".repeat(sizeBytes - 8)}"}\n`), [999]))
      result.write(chunk);
    expect(() => result.find()).toThrow("larger than the limit of 100 bytes");
  });

  it("is looked for in bounded memory", () => {
    const result = new StdoutResult(1024);
    const chunk = Buffer.alloc(65_536, "x");
    const bytesBefore = process.memoryUsage().arrayBuffers;
    for (let count = 0; count < 3200; count++) result.write(chunk);
    expect(process.memoryUsage().arrayBuffers - bytesBefore).toBeLessThan(1024 * 1024);
    expect(result.find()).toBeUndefined();
  });
});

it.each([
  [true, "late"],
  [false, ""],
])("gives a full log new room after a while, only if it is long-running (%s)", (isLongRunning, rest) => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const seen = new Recorder();
  const output = new WorkerOutput(4, seen, isLongRunning);
  for (const text of ["first", "dropped"]) output.write("stderr", Buffer.from(text));
  vi.setSystemTime(Date.now() + OUTPUT_WINDOW_MS);
  output.write("stderr", Buffer.from("late"));
  expect(seen.stderr).toBe(`firs${truncationMarker(4)}${rest}`);
});
