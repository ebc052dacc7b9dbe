// What a section reports, and the arithmetic that all of them share.

/**
 * @typedef {{ at_least: number } | { at_most: number }} Goal
 *
 * @typedef {object} Figure
 * @property {string} work
 * @property {number} value
 * @property {string} unit
 * @property {{ name: string, value: number }} [base] What the value is compared with, in the same unit.
 * @property {number} [ratio] The value over its base.
 * @property {Goal & { met: boolean }} [goal] For the ratio if there is one, else for the value.
 *
 * @typedef {(rig: import("./rig.mjs").Rig) => AsyncGenerator<Figure>} Section
 */

/**
 * @param {string} work
 * @param {number} value
 * @param {string} unit
 * @param {{ base?: Figure["base"], goal?: Goal }} [comparison]
 * @returns {Figure}
 */
export function figure(work, value, unit, { base, goal } = {}) {
  const ratio = base && value / base.value;
  const judged = ratio ?? value;
  return {
    work,
    value: rounded(value),
    unit,
    base: base && { name: base.name, value: rounded(base.value) },
    ratio: ratio && rounded(ratio),
    goal: goal && { ...goal, met: "at_least" in goal ? judged >= goal.at_least : judged <= goal.at_most },
  };
}

/** @param {Figure} figure */
export function formatFigure({ work, value, unit, base, ratio, goal }) {
  const limit = goal && ("at_least" in goal ? `at least ${goal.at_least}` : `at most ${goal.at_most}`);
  return [
    `${work.padEnd(58)} ${count(value).padStart(7)} ${unit.padEnd(8)}`,
    base && `${ratio} times ${base.name} (${count(base.value)})`,
    goal && `[${limit}: ${goal.met ? "met" : "SHORT"}]`,
  ]
    .filter(Boolean)
    .join(" ")
    .trimEnd();
}

/** @param {number} number */
export function count(number) {
  return number.toLocaleString("en-US");
}

/** @param {number[]} numbers */
export function median(numbers) {
  const sorted = numbers.toSorted((left, right) => left - right);
  const middle = sorted.slice((sorted.length - 1) >> 1, (sorted.length >> 1) + 1);
  return middle.reduce((total, number) => total + number, 0) / middle.length;
}

/**
 * The median of each field of each trial's readings. Trials take turns, so that a change in the machine's
 * speed reaches all of them.
 * @template {string} Name
 * @param {number} rounds
 * @param {Record<Name, () => Promise<import("./rig.mjs").Reading>>} trials
 * @returns {Promise<(name: Name, field: string) => number>}
 */
export async function inTurns(rounds, trials) {
  /** @type {Array<[string, import("./rig.mjs").Reading]>} */
  const readings = [];
  for (let round = 0; round < rounds; round++) {
    for (const [name, trial] of Object.entries(trials)) readings.push([name, await trial()]);
  }
  return (wanted, field) =>
    median(readings.filter(([name]) => name === wanted).map(([, reading]) => Number(reading[field])));
}

/** @param {number} number */
function rounded(number) {
  return Number(number.toPrecision(3));
}
