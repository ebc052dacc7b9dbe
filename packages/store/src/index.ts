export * from "./amounts.js";
export * from "./model.js";
export * from "./store.js";
