// Marking a range, and starting its export.

import { send } from "../api.js";
import { complain, el, setText } from "../dom.js";
import { clock } from "../format.js";
import { icon } from "../icons.js";
import { exportList } from "./exports.js";
import { chosenPictures } from "./incident.js";
import { markedRange } from "./range.js";

/**
 * `state()` is the playback's state at this instant, and `crop()` the zoomed part.
 * `look()` gives the `view` on screen, the `tuned` stream, and whether the picture is `merged`.
 */
export function exportPanel(stream, { state, crop, look, timeline, memory, units }, signal) {
  const position = () => state().position;
  const range = markedRange(state, memory);
  let marks = range.here();
  let last = { order: null, id: null };
  const list = exportList(signal, { stream: stream.name, onEnd: (id, done) => chosen.ended(id, done) });
  const own = (each) => (marks.lacking ? null : each);
  // A mark on the wrong side of the other one starts a new range.
  const markStart = (now = position()) => mark(now, marks.end > now ? own(marks.end) : null);
  const markEnd = (now = position()) => mark(marks.start < now ? own(marks.start) : null, now);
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
  const isOriginal = () => look().view === "original";
  const tuning = () => (isOriginal() ? { method: "off" } : { method: look().tuned.method, params: look().tuned.params });
  const still = () => ({ ...tuning(), merge: look().merged && !isOriginal() });
  const chosen = chosenPictures({ state, crop, still, memory });
  const [lacking, exported, saved] = [el("p.problem"), el("p.hint"), el("p.hint")];
  // The first click's export may be done before the second click comes.
  const once = (action) => (event) => event.detail < 2 && action();
  const video = el("button.primary", { onclick: once(exportVideo) }, icon("download"), label);
  const unchanged = el(
    "button",
    {
      title: "One camera's own video, not enhanced, zoomed or encoded again",
      onclick: once(() => begin({ unchanged: true })),
    },
    "Save unchanged",
  );
  const incident = el(
    "button",
    {
      title:
        "One zip with the camera's own files, the enhanced video, the chosen pictures, the route and a report",
      onclick: once(() => begin({ incident: true, pictures: chosen.pictures(), best: best.checked, ...labelling() })),
    },
    "Save the incident",
  );

  function mark(start, end) {
    range.set(start, end);
    place();
  }

  function place() {
    const { start, end } = (marks = range.here());
    timeline.mark(own(start), own(end));
    clear.hidden = start === null && end === null;
    from.textContent = start === null ? "Mark start" : `From ${clock(start, 1)}`;
    to.textContent = end === null ? "Mark end" : `To ${clock(end, 1)}`;
    label.textContent = clear.hidden
      ? "Export all as MP4"
      : `Export ${clock((end ?? marks.duration) - (start ?? 0), 1)} as MP4`;
    setText(lacking, marks.lacking ?? "");
  }

  function exportVideo() {
    const how = { best: best.checked, crop: crop()?.join(), ...labelling() };
    if (!video.disabled) begin(isOriginal() ? { ...how, method: "off" } : how);
  }

  async function begin(how) {
    // What the controls show counts, though a change may still be on its way to the service.
    const shown = { camera: marks.camera, mirrored: how.unchanged ? [] : state().mirrored };
    const body = { stream: stream.name, start: marks.start ?? undefined, end: marks.end ?? undefined, ...shown, ...how };
    const order = JSON.stringify([body, state().drive, tuning()]);
    if (order === last.order && (!last.id || list.isWorkingOn(last.id))) return;
    const asked = (last = { order, id: null });
    try {
      const job = await send("POST", "exports", body);
      asked.id = job.id;
      if (how.incident) chosen.sent(how.pictures, job.id);
      list.add(job);
    } catch (error) {
      asked.order = null;
      complain(error);
    }
  }

  place();
  return {
    /** For another camera or drive, on whose timeline the marks lie elsewhere. */
    place,
    draw() {
      const { view, merged } = look();
      const remarks = [
        crop() && "Only the zoomed part is exported.",
        isOriginal() && "The export is not enhanced, like the picture on screen.",
        view === "compare" && "The export and added pictures show the enhanced side.",
        merged && !best.checked && !isOriginal() && "The export is merged only with Merge every frame.",
      ];
      setText(exported, remarks.filter(Boolean).join(" "));
      const unlike = [isOriginal() && look().tuned.method !== "off" && "enhanced", crop() && "not zoomed"];
      const how = unlike.filter(Boolean).join(" and ");
      setText(saved, how && `Unlike the picture on screen, the incident's video is ${how}.`);
      video.disabled = incident.disabled = marks.gone;
      unchanged.disabled = marks.gone || Boolean(marks.camera?.includes("+"));
    },
    labelling,
    chosen,
    element: el(
      "section.panel.stack.exporting",
      {},
      el("div.row", {}, el("h2", {}, "Export"), clear),
      el("div.pair.marking", {}, from, to),
      lacking,
      option("Merge every frame (slow)", best),
      option("Caption below the picture", caption, "Time, speed and camera, on stills too"),
      option("Include the GPS location", location, "In the caption and in the file's tags, on stills too"),
      video,
      exported,
      unchanged,
      el("div.row", {}, el("h2.grow", {}, "Incident"), chosen.add),
      chosen.elements,
      incident,
      saved,
      list.element,
    ),
    shortcuts: [
      ["Mark the start or end of a range", { i: markStart, o: markEnd }],
      ["Export the range", { e: exportVideo }],
      ["Add this picture to the incident", { p: chosen.keepStill }],
    ],
  };
}
