import { randomUUID } from "node:crypto";
import { describeStoreContract } from "@mn/store/contract";
import { afterAll } from "vitest";
import { redisStore } from "./index.js";
import { startRedis } from "./testing/index.js";

const redis = await startRedis({ args: ["--appendonly", "no"] });
afterAll(() => redis.stop());

describeStoreContract("Redis", () =>
  redisStore({ url: redis.url, namespace: randomUUID(), commandTimeoutMs: 60_000, membershipTtlMs: 60_000 }),
);
