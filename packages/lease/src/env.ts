import { LeaseError, show } from "./error.js";
import { DEFAULT_POOL, isPositiveInteger } from "./model.js";

type Environment = Readonly<Record<string, string | undefined>>;

interface Setting {
  readonly variable: string;
  readonly value: string;
}

const DEFAULT_CAPACITY_SLOTS = 4;
const LIST_HINT = 'List each pool once as name=capacity, with commas between: "default=4,gpu=1,io=8".';

/**
 * Reads `MN_EXECUTOR_MAX_CONCURRENCY` (the default pool) and `MN_EXECUTOR_POOL_CAPACITIES` (`gpu=1,io=8`,
 * which may override the default pool). Each falls back to its `MIRROR_NEURON_*` spelling when unset or blank.
 */
export function capacitiesFromEnv(env: Environment = process.env): Map<string, number> {
  const concurrency = readSetting(env, "EXECUTOR_MAX_CONCURRENCY");
  const list = readSetting(env, "EXECUTOR_POOL_CAPACITIES");
  const defaultCapacity = concurrency
    ? parseCapacity(concurrency.variable, DEFAULT_POOL, concurrency.value)
    : DEFAULT_CAPACITY_SLOTS;
  return new Map([[DEFAULT_POOL, defaultCapacity], ...(list ? parseList(list) : [])]);
}

function readSetting(env: Environment, suffix: string): Setting | undefined {
  return [`MN_${suffix}`, `MIRROR_NEURON_${suffix}`]
    .map((variable) => ({ variable, value: env[variable]?.trim() ?? "" }))
    .find(({ value }) => value !== "");
}

function parseList({ variable, value }: Setting): Map<string, number> {
  const capacities = new Map<string, number>();
  for (const item of value.split(",")) {
    if (item.trim() === "") continue;
    const [name, capacity, ...rest] = item.split("=").map((part) => part.trim());
    if (!name || capacity === undefined || rest.length > 0) {
      const message = `${variable} contains ${show(item.trim())}, which is not name=capacity.`;
      throw new LeaseError("invalid_pool_list", message, LIST_HINT);
    }
    if (capacities.has(name)) {
      throw new LeaseError("invalid_pool_list", `${variable} lists pool ${show(name)} twice.`, LIST_HINT);
    }
    capacities.set(name, parseCapacity(variable, name, capacity));
  }
  return capacities;
}

function parseCapacity(variable: string, pool: string, text: string): number {
  if (/^\d+$/.test(text) && isPositiveInteger(Number(text))) return Number(text);
  throw new LeaseError(
    "invalid_capacity",
    `${variable} gives pool ${show(pool)} a capacity of ${show(text)}.`,
    "Use a whole number of slots, 1 or more.",
  );
}
