// @ts-check
// Removing streaks hides something that was recorded, so the page only ever suggests it.

import { el } from "../dom.js";

/** @import {components} from "api" */

const WORTH_SAYING = 0.5;

/**
 * @param {boolean} control Whether the user may change the stream.
 * @param {(change: components["schemas"]["Change"]) => void} change
 * @returns {{
 *   element: HTMLElement,
 *   show: (stream: components["schemas"]["StreamStatus"]) => void,
 * }}
 */
export function streaksSuggestion(control, change) {
  const remove = el("button.small.push", { onclick: () => change({ params: { streaks: 1 } }) }, "Remove streaks");
  const text = el("p", {}, "Snow, rain or insects are streaking the picture.");
  const element = el("div.suggestion.row", { role: "status", hidden: true }, text, remove);
  return {
    element,
    show({ params, report }) {
      element.hidden = !(control && params.streaks === 0 && Number(report?.streaks_seen) >= WORTH_SAYING);
    },
  };
}
