// Marking a range, and starting its export.

import { send } from "../api.js";
import { complain, el } from "../dom.js";
import { clock } from "../format.js";
import { icon } from "../icons.js";
import { exportList } from "./exports.js";
import { chosenPictures } from "./incident.js";

/** `state()` is the playback's state at this instant, and `crop()` the zoomed part. */
export function exportPanel(stream, { state, crop, timeline, memory, units }, signal) {
  const position = () => state().position;
  let [start, end] = [null, null];
  const list = exportList(signal, { stream: stream.name });
  // A mark on the wrong side of the other one starts a new range.
  const markStart = (now = position()) => mark(now, end > now ? end : null);
  const markEnd = (now = position()) => mark(start < now ? start : null, now);
  const from = el("button", { title: "Start the range here (I)", onclick: () => markStart() });
  const to = el("button", { title: "End the range here (O)", onclick: () => markEnd() });
  const clear = el("button.plain.small.push", { onclick: () => mark(null, null) }, "Clear marks");
  const label = el("span");
  const [best, caption, location] = ["best", "caption", "location"].map((name) => {
    const save = () => memory.save({ [name]: input.checked });
    const input = el("input", {
      type: "checkbox",
      role: "switch",
      checked: Boolean(memory.saved[name]),
      onchange: save,
    });
    return input;
  });
  const option = (text, input, title) => el("label.row", { title }, el("span.grow", {}, text), input);
  const labelling = () => ({ caption: caption.checked, location: location.checked, units: units() });
  const chosen = chosenPictures({ state, crop, memory });
  const zoomed = el("p.hint", { hidden: true }, "Only the zoomed part is exported.");
  const unchanged = el(
    "button",
    {
      title: "One camera's own video, not enhanced, zoomed or encoded again",
      onclick: () => begin({ unchanged: true }),
    },
    "Save unchanged",
  );
  const incident = {
    title:
      "One zip with the camera's own files, the enhanced video, the chosen pictures, the route and a report",
    onclick: () => begin({ incident: true, pictures: chosen.pictures(), best: best.checked, ...labelling() }),
  };

  function mark(...range) {
    [start, end] = range;
    timeline.mark(start, end);
    memory.save({ marks: range });
    clear.hidden = start === null && end === null;
    from.textContent = start === null ? "Mark start" : `From ${clock(start, 1)}`;
    to.textContent = end === null ? "Mark end" : `To ${clock(end, 1)}`;
    label.textContent = clear.hidden
      ? "Export all as MP4"
      : `Export ${clock((end ?? state().duration) - (start ?? 0), 1)} as MP4`;
  }

  function begin(how) {
    const range = { start: start ?? undefined, end: end ?? undefined };
    // What the controls show counts, though a change may still be on its way to the service.
    const { camera, mirrored } = state();
    const shown = { camera, mirrored: how.unchanged ? [] : mirrored };
    send("POST", "exports", { stream: stream.name, ...range, ...shown, ...how }).then(list.add, complain);
  }

  const enhanced = () => begin({ best: best.checked, crop: crop()?.join(), ...labelling() });
  const move = (place) => mark(...[start, end].map((each) => (each === null ? null : place(each))));
  [start, end] = memory.saved.marks ?? [null, null];
  move((each) => (each <= state().duration ? each : null));
  return {
    /** Gives each mark the position that `place(position)` returns, or takes it off for null. */
    moveMarks: move,
    draw() {
      zoomed.hidden = !crop();
      unchanged.disabled = Boolean(state().camera?.includes("+"));
    },
    labelling,
    chosen,
    element: el(
      "section.panel.stack",
      {},
      el("div.row", {}, el("h2", {}, "Export"), clear),
      el("div.pair.marking", {}, from, to),
      option("Merge every frame (slow)", best),
      option("Caption below the picture", caption, "Time, speed and camera, on stills too"),
      option("Include the GPS location", location, "In the caption and in the file's tags, on stills too"),
      el("button.primary", { onclick: enhanced }, icon("download"), label),
      zoomed,
      unchanged,
      el("div.row", {}, el("h2.grow", {}, "Incident"), chosen.add),
      chosen.list,
      el("button", incident, "Save the incident"),
      list.element,
    ),
    shortcuts: [
      ["Mark the start or end of a range", { i: markStart, o: markEnd }],
      ["Export the range", { e: enhanced }],
      ["Add this picture to the incident", { p: chosen.keepStill }],
    ],
  };
}
