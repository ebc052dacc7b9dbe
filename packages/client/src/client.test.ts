import { once } from "node:events";
import { createServer } from "node:http";
import { describe, expect, it, onTestFinished } from "vitest";
import { Client } from "./index.js";

async function serve(status, text) {
  const requests = [];
  const server = createServer(({ method, url, headers }, response) => {
    requests.push({ method, url, authorization: headers.authorization });
    response.writeHead(status, { connection: "close" }).end(text);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  return { server, requests, url: `http://127.0.0.1:${server.address().port}` };
}

describe("the client", () => {
  it.each(["", "/", "/api/v1", "/api/v1/"])(
    "takes a base URL that ends in %j, and keeps ids and digits whole",
    async (suffix) => {
      const { requests, url } = await serve(200, '{"items":[9007199254740993]}');
      const page = await new Client({ baseUrl: url + suffix, token: "t" }).logs("a/b?", {
        agent_id: "x&y",
        after: undefined,
      });
      expect(page.items).toEqual([9007199254740993n]);
      expect(requests).toEqual([
        { method: "GET", url: "/api/v1/jobs/a%2Fb%3F/logs?agent_id=x%26y", authorization: "Bearer t" },
      ]);
    },
  );

  it.each(["", ".", ".."])(
    "never turns the removal of job %j into a call on another route",
    async (jobId) => {
      const { requests, url } = await serve(200, "{}");
      await expect(new Client({ baseUrl: url }).remove(jobId)).rejects.toMatchObject({
        code: "job_not_found",
      });
      expect(requests).toEqual([]);
    },
  );

  it("passes on the node's error", async () => {
    const { url } = await serve(
      429,
      '{"error":{"code":"backpressure","message":"Full.","hint":"Wait.","retry_after_ms":250}}',
    );
    await expect(new Client({ baseUrl: url }).send("j", { to: "a" })).rejects.toMatchObject({
      name: "ClientError",
      code: "backpressure",
      hint: "Wait.",
      retryAfterMs: 250,
    });
  });

  it("returns the health of a degraded node, and takes a proxy's 503 for a node that is away", async () => {
    const node = await serve(503, '{"status":"degraded","instance_id":"i"}');
    expect(await new Client({ baseUrl: node.url }).health()).toEqual({
      status: "degraded",
      instance_id: "i",
    });
    const proxy = await serve(503, "<html>");
    await expect(new Client({ baseUrl: proxy.url }).health()).rejects.toMatchObject({
      code: "node_unreachable",
    });
  });

  it("tells another kind of server from one that has gone", async () => {
    const { server, url } = await serve(200, "<html>");
    const client = new Client({ baseUrl: url });
    await expect(client.list()).rejects.toMatchObject({ code: "bad_response" });
    await once(server.close(), "close");
    await expect(client.list()).rejects.toMatchObject({
      code: "node_unreachable",
      message: expect.stringContaining(url),
    });
  });
});
