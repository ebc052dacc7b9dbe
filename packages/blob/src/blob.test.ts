import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { createServer, type RequestListener, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { BlobClient, BlobFolder, BlobServer } from "./index.js";

const TOKEN = "shared";
const BYTES = randomBytes(300_000);
const BLOB = { sha256: createHash("sha256").update(BYTES).digest("hex"), sizeBytes: BYTES.length };

async function listen(listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function startPeer({ token = TOKEN, stallMs = 30_000, maxBlobBytes = 1_000_000 } = {}) {
  const root = mkdtempSync(join(tmpdir(), "mn-blob-test-"));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  const folder = new BlobFolder(root, { maxBlobBytes });
  const server = new BlobServer({ folder, token: () => token });
  const client = new BlobClient({ folder, token: () => token, stallMs });
  onTestFinished(() => client.close());
  const url = await listen((request, response) => server.handle(request, response) || response.end("other"));
  return { root, folder, server, client, url, temporaries: () => readdirSync(join(root, "tmp")) };
}

describe("a folder", () => {
  it("stores one read-only file for many writers of the same content", async () => {
    const { root, folder, temporaries } = await startPeer();
    const blobs = await Promise.all([1, 2, 3].map(() => new BlobFolder(root).put([BYTES])));
    expect(blobs).toEqual([BLOB, BLOB, BLOB]);
    expect(statSync(folder.pathOf(BLOB.sha256)).mode & 0o222).toBe(0);
    expect(readFileSync(folder.pathOf(BLOB.sha256)).equals(BYTES)).toBe(true);
    expect(temporaries()).toEqual([]);
  });

  it("takes a blob at its limit, and keeps nothing of a larger one", async () => {
    const { folder, temporaries } = await startPeer({ maxBlobBytes: BYTES.length });
    await expect(folder.put([BYTES, Buffer.of(0)])).rejects.toMatchObject({ code: "blob_too_large" });
    expect(temporaries()).toEqual([]);
    expect(await folder.put([BYTES])).toEqual(BLOB);
    expect(() => folder.pathOf("../x")).toThrow("is not a SHA-256");
  });

  it("collects only the named blobs that are past their grace, and stale temporary files", async () => {
    const { root, folder, temporaries } = await startPeer();
    const put = (text: string) => folder.put([Buffer.from(text)]);
    const [old, renewed, unnamed, fresh] = await Promise.all([put("a"), put("b"), put("c"), put("d")]);
    for (const { sha256 } of [old, renewed, unnamed]) utimesSync(folder.pathOf(sha256), 1, 1);
    await folder.renew(renewed);
    const named = [old, renewed, fresh, BLOB].map(({ sha256 }) => sha256);
    expect(await folder.collect(named, 600_000)).toEqual([old.sha256]);
    expect(readdirSync(join(root, "sha256"))).toHaveLength(3);

    for (const name of ["stale", "live"]) writeFileSync(join(root, "tmp", name), "");
    utimesSync(join(root, "tmp", "stale"), 1, 1);
    await folder.collectTemporaries();
    expect(temporaries()).toEqual(["live"]);
  });
});

describe("fetching", () => {
  it("passes over missing, damaged, overlong, cut and stalled copies", async () => {
    const [local, empty, holder] = await Promise.all([
      startPeer({ stallMs: 1000 }),
      startPeer(),
      startPeer(),
    ]);
    await holder.folder.put([BYTES]);
    const badPeers = await Promise.all([
      listen((_, response) => response.end(Buffer.alloc(BYTES.length))),
      listen((_, response) => response.end(Buffer.concat([BYTES, BYTES]))),
      listen((_, response) => response.write("start", () => response.destroy())),
      listen((_, response) => response.write("start")),
    ]);
    await local.client.fetch(BLOB, [empty.url, ...badPeers, `${holder.url}/api/v1/`]);
    expect(readFileSync(local.folder.pathOf(BLOB.sha256)).equals(BYTES)).toBe(true);
    expect(local.temporaries()).toEqual([]);
  }, 30_000);

  it("says what each peer answered", async () => {
    const [local, empty, stranger] = await Promise.all([startPeer(), startPeer(), startPeer({ token: "x" })]);
    await stranger.folder.put([BYTES]);
    await expect(local.client.fetch(BLOB, [empty.url, stranger.url])).rejects.toThrow(
      /status 404.*status 401/,
    );
  });

  it("shares a download, which outlives a caller that gives up", async () => {
    const { client, folder } = await startPeer();
    const responses: ServerResponse[] = [];
    const url = await listen((_, response) => responses.push(response));
    const controller = new AbortController();
    const [first, second] = [client.fetch(BLOB, [url], controller.signal), client.fetch(BLOB, [url])];
    await expect.poll(() => responses.length, { timeout: 10_000 }).toBe(1);
    controller.abort(new Error("gave up"));
    await expect(first).rejects.toThrow("gave up");
    responses[0]?.end(BYTES);
    await second;
    expect([responses.length, await folder.renew(BLOB)]).toEqual([1, true]);
  });
});

describe("a server", () => {
  it.each([BYTES, Buffer.alloc(0)])("takes a pushed blob (%#)", async (bytes) => {
    const [local, peer] = await Promise.all([startPeer(), startPeer()]);
    const blob = await local.folder.put([bytes]);
    await local.client.push(blob.sha256, peer.url);
    expect(readFileSync(peer.folder.pathOf(blob.sha256)).equals(bytes)).toBe(true);
  });

  it("is given up on when it never answers a push", async () => {
    const { folder, client } = await startPeer({ stallMs: 500 });
    await folder.put([BYTES]);
    const silent = await listen(() => undefined);
    await expect(client.push(BLOB.sha256, silent)).rejects.toMatchObject({ code: "push_failed" });
  });

  it("refuses wrong content, sizes, names and tokens", async () => {
    const { url, folder } = await startPeer({ maxBlobBytes: 5 });
    const put = async (name: string, body: string, token = TOKEN): Promise<number> => {
      const headers = { authorization: `Bearer ${token}` };
      return (await fetch(`${url}/api/v1/blobs/${name}`, { method: "PUT", body, headers })).status;
    };
    const { sha256 } = BLOB;
    const statuses = [put(sha256, "abc"), put(sha256, "abcdef"), put("name", "a"), put(sha256, "a", "x")];
    expect(await Promise.all(statuses)).toEqual([422, 413, 400, 401]);
    expect(await folder.open(sha256)).toBeUndefined();
    expect(await (await fetch(`${url}/api/v1/jobs`)).text()).toBe("other");
  });

  it("tells its own URL from another node's and a stranger's", async () => {
    const [{ server, url }, other] = await Promise.all([startPeer(), startPeer()]);
    await server.checkUrl(url);
    await expect(server.checkUrl(other.url)).rejects.toThrow("another node");
    await expect(server.checkUrl(await listen((_, response) => response.end()))).rejects.toThrow(
      "not a node",
    );
    await expect(server.checkUrl(await listen((request) => request.destroy()))).rejects.toThrow(
      "cannot be reached",
    );
  });
});
