export type { RedisStoreOptions } from "./options.js";
export { redisStore } from "./store.js";
