import type { ClaimedRun, NodeInfo, WriteBatch } from "@mn/store";
import type { Changes } from "./changes.js";
import { type Connection, text } from "./connection.js";
import { decodeNeeds } from "./needs.js";
import { countSlotsInUse, lanesOf, listMachineNodes } from "./nodes.js";
import { type WaitingRun, walkQueue } from "./queue-walk.js";

const HELD_NEEDS = `
  SELECT ${text("needs")} FROM nodes CROSS JOIN runs INDEXED BY runs_holding_resources ON node_id = nodes.id
  WHERE machine = ? AND has_resources = 1`;
const RUN_CONTENT = `
  SELECT ${text("runs.id", "jobs.id", "payload")} FROM runs JOIN jobs ON key = job_key WHERE seq = ?`;

export function claimRuns(changes: Changes, nodeId: string, claims: WriteBatch["claims"]): ClaimedRun[] {
  if (claims.length === 0) return [];
  const { db } = changes;
  const machineNodes = listMachineNodes(db, nodeId);
  const node = machineNodes.find(({ id }) => id === nodeId);
  if (node === undefined) return [];
  const claimed: ClaimedRun[] = [];
  for (const { pool, maxRuns } of claims) {
    for (const { seq, lane, slots, resources } of chooseRuns(db, node, machineNodes, pool, maxRuns)) {
      const content = db.get<[id: string, jobId: string, payload: string]>(RUN_CONTENT, seq);
      if (content === undefined) throw new Error(`Waiting run ${seq} of pool "${pool}" has no job.`);
      const [id, jobId, payload] = content;
      db.run("UPDATE runs SET node_id = ? WHERE seq = ?", nodeId, seq);
      changes.growQueue(lane, pool, -1);
      claimed.push({ id, jobId, pool, slots, lane, resources, payload });
    }
  }
  return claimed;
}

/** Deals out the machine's free slots in queue order, and returns the runs that fall to `node`. */
function chooseRuns(
  db: Connection,
  node: NodeInfo,
  machineNodes: readonly NodeInfo[],
  pool: string,
  maxRuns: number,
): WaitingRun[] {
  const capacity = capacityOf(node, pool);
  if (capacity === undefined || maxRuns < 1) return [];
  const ownLanes = lanesOf(node);
  const widestByLane = widestRunByLane(machineNodes, pool);
  let freeSlots: number | undefined;
  let takenResources: Set<string> | undefined;
  const chosen: WaitingRun[] = [];

  walkQueue(db, pool, widestByLane.keys(), (run) => {
    if (run.slots > (widestByLane.get(run.lane) ?? 0)) return "skip";
    const isOurs = ownLanes.has(run.lane) && run.slots <= capacity;
    if (run.resources.length > 0) takenResources ??= heldResources(db, node.machine);
    else if (!isOurs && run.slots === 0) return "skip";
    if (run.resources.some((name) => takenResources?.has(name))) return "skip";

    // A sibling with a larger pool can take the machine's use beyond this node's capacity.
    freeSlots ??= Math.max(0, capacity - countSlotsInUse(db, node.machine, pool));
    if (run.slots > freeSlots) return "stop";
    // A sibling's run takes its share here too, so that the share is still free when the sibling asks.
    freeSlots -= run.slots;
    for (const name of run.resources) takenResources?.add(name);
    if (isOurs) chosen.push(run);
    return chosen.length + 1 > maxRuns ? "stop" : "next";
  });
  return chosen;
}

function capacityOf(node: NodeInfo, pool: string): number | undefined {
  return node.pools.find(({ name }) => name === pool)?.capacity;
}

/** For each lane that one of the nodes serves, the most slots that such a node could give a run. */
function widestRunByLane(nodes: readonly NodeInfo[], pool: string): Map<string, number> {
  const widestByLane = new Map<string, number>();
  for (const node of nodes) {
    const capacity = capacityOf(node, pool);
    if (capacity === undefined) continue;
    for (const lane of lanesOf(node)) widestByLane.set(lane, Math.max(capacity, widestByLane.get(lane) ?? 0));
  }
  return widestByLane;
}

function heldResources(db: Connection, machine: string): Set<string> {
  return new Set(db.all<[string]>(HELD_NEEDS, machine).flatMap(([needs]) => decodeNeeds(needs).resources));
}
