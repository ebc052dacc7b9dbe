/* What a command needs to find a node, without the cost of loading a runtime. */

export { duration } from "./duration.js";
export { NodeError } from "./errors.js";
export { findRunningNode } from "./find-node.js";
export { ensureHome, homePaths, type NodeAddress, readNodeAddress, readToken } from "./home-files.js";
export { readSettings, type Settings } from "./settings.js";
