// Between a position on a recording's timeline and the time of day.

import { cameraTime, clock, timeOfDay } from "../format.js";

/** The file that plays at `position`, and the time of day there as a Date, or null. */
export function momentAt(segments, position) {
  const segment = segments.findLast(({ start }) => start <= position + 1e-4) ?? segments[0];
  const { name: file, recorded, recovered, losses, pace } = segment;
  const offset = Math.max(0, position - segment.start);
  const known = recorded && (pace !== null || offset === 0);
  // Positions come rounded, and a hair too early would be the second before.
  const milliseconds = pace === 1 ? 1000 * offset + 1e-3 : 10 * Math.round(100 * offset * pace);
  const time = known ? new Date(cameraTime(recorded).getTime() + milliseconds) : null;
  return { file, time, recovered, losses, pace, recorded, offset };
}

/** The time of day at `position`, or the position itself where the files have no clock. */
export function timeAt(segments, position, withSeconds = true) {
  const { time } = momentAt(segments, position);
  return time ? timeOfDay(time, withSeconds) : clock(position);
}
