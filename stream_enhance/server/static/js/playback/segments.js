// Between a position on a recording's timeline and the time of day.

import { cameraTime, clock, timeOfDay } from "../format.js";

/** The file that plays at `position`, and the time of day there as a Date, or null. */
export function momentAt(segments, position) {
  const segment = segments.findLast(({ start }) => start <= position + 1e-4) ?? segments[0];
  const offset = Math.max(0, position - segment.start);
  const time = segment.recorded && new Date(cameraTime(segment.recorded).getTime() + 1000 * offset);
  return { file: segment.name, time, recovered: segment.recovered };
}

/** The time of day at `position`, or the position itself where the files have no clock. */
export function timeAt(segments, position, withSeconds = true) {
  const { time } = momentAt(segments, position);
  return time ? timeOfDay(time, withSeconds) : clock(position);
}

/** Where `position` of one camera lies on the timeline of another, which may lack some files. */
export function samePlace(from, to, position) {
  const { time } = momentAt(from.segments, position);
  const alike = from.segments.length === to.segments.length && Math.abs(from.duration - to.duration) < 2;
  if (alike || !time || !to.segments.every(({ recorded }) => recorded))
    return Math.min(position, to.duration);
  const segment = to.segments.findLast(({ recorded }) => cameraTime(recorded) <= time);
  return segment
    ? segment.start + Math.min((time - cameraTime(segment.recorded)) / 1000, segment.duration)
    : 0;
}
