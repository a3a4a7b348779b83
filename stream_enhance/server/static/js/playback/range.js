// @ts-check
// The marked range of each drive. A mark is a moment, so it stays put when the camera changes or files go.

import { cameraTime } from "../format.js";
import { momentAt } from "./segments.js";

const SAME_SEGMENT = 2; // seconds; two cameras' files of one minute may be named this far apart
const HELD = 0.1; // seconds by which one of them may be shorter
const ROUNDING = 2e-4; // seconds; positions come with four decimals

/**
 * @import {components} from "api"
 * @typedef {components["schemas"]["Playback"]} Playback
 * @typedef {components["schemas"]["Segment"]} Segment
 * @typedef {{position: number, file: string, recorded: ?string, offset: number, pace: ?number}} Mark
 * @typedef {Record<string, {marks: (?Mark)[], camera: ?string, duration: number}>} Ranges By drive.
 * @typedef {object} Placed
 * @property {?number} start
 * @property {?number} end
 * @property {?string} camera On whose timeline they are.
 * @property {number} duration Of that timeline.
 * @property {?string} lacking Why they are not on the one on screen.
 * @property {boolean} gone Whether the marked footage no longer exists.
 */

/** @type {(camera?: string) => string} */
export const cameraName = (camera = "main") => (camera.startsWith("camera") ? camera : `${camera} camera`);

/** @type {(camera: ?string) => string | undefined} */
const mainOf = (camera) => camera?.split("+")[0];

/**
 * @param {() => Playback} state
 * @param {{saved: {ranges?: Ranges}, save: (news: {ranges: Ranges}) => void}} memory
 * @returns {{set: (start: ?number, end: ?number) => void, here: () => Placed}}
 */
export function markedRange(state, memory) {
  return {
    set(start, end) {
      const { segments, duration, camera, drive } = state();
      // An end on the border of two files belongs to the first: the second may be from much later.
      const marks = [markAt(segments, start, 0), markAt(segments, end, ROUNDING)];
      memory.save({ ranges: { ...memory.saved.ranges, [drive ?? ""]: { marks, camera, duration } } });
    },
    here() {
      const now = state();
      const { marks, camera, duration } = memory.saved.ranges?.[now.drive ?? ""] ?? { ...now, marks: [null, null] };
      const other = mainOf(camera) !== mainOf(now.camera);
      const [start, end] = marks.map((mark) => mark && positionOf(mark, now, other));
      if (start !== undefined && end !== undefined)
        return { start, end, camera: now.camera, duration: now.duration, lacking: null, gone: false };
      const lacking = other
        ? `The ${cameraName(mainOf(now.camera))} has no footage at these marks. ` +
          `They stay, and the range is saved from the ${cameraName(mainOf(camera))}.`
        : "The marked footage is no longer in this recording.";
      const [first, last] = marks.map((mark) => mark?.position ?? null);
      return { start: first, end: last, camera, duration, lacking, gone: !other };
    },
  };
}

/** @type {(segments: Segment[], position: ?number, lead: number) => ?Mark} */
function markAt(segments, position, lead) {
  if (position === null) return null;
  const { file, recorded, offset, pace } = momentAt(segments, position - lead);
  return { position, file, recorded, offset: offset + lead, pace };
}

/**
 * @param {Mark} mark
 * @param {Playback} playback
 * @param {boolean} other Whether it was set on another camera.
 * @returns {number | undefined} Undefined if the playback lacks that moment.
 */
function positionOf({ position, file, recorded, offset, pace }, { segments, duration }, other) {
  /** @type {(segment: Segment, at: number) => number | undefined} */
  const within = (segment, at) =>
    -ROUNDING <= at && at <= segment.duration + HELD
      ? Number((segment.start + Math.min(Math.max(at, 0), segment.duration)).toFixed(4))
      : undefined;
  /** @type {(places: (number | undefined)[]) => number | undefined} */
  const first = (places) => places.find((place) => place !== undefined);
  if (!other) {
    const own = segments.filter((segment) => segment.name === file && segment.recorded === recorded);
    // Without a clock, the parts of one file are told apart only by where they lie.
    own.sort((a, b) => Math.abs(a.start + offset - position) - Math.abs(b.start + offset - position));
    if (own.length || !recorded) return first(own.map((segment) => within(segment, offset)));
  }
  if (!recorded || !segments.every((segment) => segment.recorded))
    return position <= duration + HELD ? Math.min(position, duration) : undefined;
  /** @type {(segment: Segment) => number} */
  const lead = (segment) => (cameraTime(recorded).getTime() - cameraTime(segment.recorded).getTime()) / 1000;
  /** @type {(segment: Segment) => boolean} */
  const isPaired = (segment) => Math.abs(lead(segment)) <= Math.min(SAME_SEGMENT, segment.duration / 2);
  /** @type {(segment: Segment) => number | undefined} */
  const byClock = (segment) => within(segment, (lead(segment) + offset * (pace ?? 1)) / (segment.pace ?? 1));
  return first([...segments.filter(isPaired).map((segment) => within(segment, offset)), ...segments.map(byClock)]);
}
