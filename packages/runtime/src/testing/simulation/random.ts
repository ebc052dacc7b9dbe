/** Mulberry32. Every choice of a simulation comes from here, so its seed decides them all. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = seed;
  }

  /** From 0 up to, but not including, 1. */
  fraction() {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  }

  /** Both ends are included. */
  between(least, most) {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  chance(probability) {
    return this.fraction() < probability;
  }

  pick(choices) {
    return choices[this.between(0, choices.length - 1)];
  }
}

let idSource = new Random(0);

export function drawIdsFrom(random) {
  idSource = random;
}

/** Stands in for the runtime's `randomId`. */
export function seededId() {
  const half = () => idSource.between(0, 0xffff_ffff).toString(16).padStart(8, "0");
  return half() + half();
}
