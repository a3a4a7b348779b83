// @ts-check
// "Live" means that a frame has just arrived.

const SHORTEST_SILENCE_MS = 3000;
const INTERVALS_IN_SILENCE = 2.5;

/** How often whoever shows a picture should ask whether it is still fresh. */
export const CHECK_MS = 250;

export class Freshness {
  /** The seconds that the service expects between two pictures. */
  interval = 0;
  #last = -Infinity;

  note() {
    this.#last = performance.now();
  }

  /**
   * @param {number} [times] How many times over.
   * @returns {boolean} Whether the next picture is overdue.
   */
  isOverdue(times = 1) {
    const longest = Math.max(SHORTEST_SILENCE_MS, INTERVALS_IN_SILENCE * 1000 * this.interval);
    return performance.now() - this.#last > times * longest;
  }
}
