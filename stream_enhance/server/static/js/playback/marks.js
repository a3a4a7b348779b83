// Marking a range, and starting its export.

import { send } from "../api.js";
import { complain, el } from "../dom.js";
import { clock } from "../format.js";
import { icon } from "../icons.js";
import { exportList } from "./exports.js";

export function exportPanel(name, duration, position, timeline, signal) {
  let [start, end] = [null, null];
  const list = exportList(signal);
  // A mark on the wrong side of the other one starts a new range.
  const markStart = (now = position()) => mark(now, end > now ? end : null);
  const markEnd = (now = position()) => mark(start < now ? start : null, now);
  const from = el("button", { title: "Start the range here (I)", onclick: () => markStart() });
  const to = el("button", { title: "End the range here (O)", onclick: () => markEnd() });
  const clear = el("button.plain.small.push", { onclick: () => mark(null, null) }, "Clear marks");
  const label = el("span");

  function mark(...range) {
    [start, end] = range;
    timeline.mark(start, end);
    clear.hidden = start === null && end === null;
    from.textContent = start === null ? "Mark start" : `From ${clock(start, 1)}`;
    to.textContent = end === null ? "Mark end" : `To ${clock(end, 1)}`;
    label.textContent = clear.hidden
      ? "Export all as MP4"
      : `Export ${clock((end ?? duration) - (start ?? 0), 1)} as MP4`;
  }

  function begin() {
    send("POST", "exports", { stream: name, start: start ?? undefined, end: end ?? undefined }).then(
      list.add,
      complain,
    );
  }

  mark(null, null);
  return {
    element: el(
      "section.panel.stack",
      {},
      el("div.row", {}, el("h2", {}, "Export"), clear),
      el("div.pair.marking", {}, from, to),
      el("button.primary", { onclick: begin }, icon("download"), label),
      list.element,
    ),
    shortcuts: [
      ["Mark the start or end of a range", { i: markStart, o: markEnd }],
      ["Export the range", { e: begin }],
    ],
  };
}
