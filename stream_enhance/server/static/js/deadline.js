// @ts-check
// A dead link shows only by silence, and a browser would wait through it for minutes.

import { childOf, sleep } from "./tasks.js";

/** For a reply that takes the service no work. */
export const PROMPT_MS = 5000;
const LONGEST_WORK_MS = 600_000;
const CHECK_EVERY_MS = 3000;
const CHECK_MS = 8000; // ample, since a busy service must not cost somebody a long piece of work

/** @type {Promise<boolean> | null} */
let check = null;

/** @returns {Promise<boolean>} Whether anything answers. Requests that wait together share one question. */
function serviceAnswers() {
  check ??= fetch("healthz", { signal: AbortSignal.timeout(CHECK_MS) })
    .then(
      () => true,
      () => false,
    )
    .finally(() => (check = null));
  return check;
}

/**
 * Calls `giveUp` when the time is over, or as soon as the service stops answering, unless `done` fires first.
 * Slow work, such as a close-up, may thus take its time.
 *
 * @param {AbortSignal} done
 * @param {() => void} giveUp
 * @param {number} [milliseconds]
 */
export async function watchDeadline(done, giveUp, milliseconds = LONGEST_WORK_MS) {
  const watching = childOf(done);
  sleep(milliseconds, watching.signal).then(() => watching.abort());
  do await sleep(CHECK_EVERY_MS, watching.signal);
  while (!watching.signal.aborted && (milliseconds <= PROMPT_MS || (await serviceAnswers())));
  watching.abort();
  if (!done.aborted) giveUp();
}
