import { el, paintSlider } from "../dom.js";
import { clock } from "../format.js";
import { createPreview } from "./preview.js";
import { timeAt } from "./segments.js";

const MOST_TICKS = 120; // more would merge into a bar
const LABELS = 5;
const LONG_SECONDS = 1200; // from here on the labels need no seconds

export function createTimeline(name, enabled, seek, signal) {
  const input = el("input", { type: "range", min: 0, step: "any", "aria-label": "Position" });
  input.disabled = !enabled;
  const range = el("div.range", { hidden: true });
  const marks = el("div.marks");
  const labels = el("div.labels", { "aria-hidden": "true" });
  let [duration, files] = [0, []];
  const preview = createPreview(name, (position) => timeAt(files, position), signal);
  input.addEventListener("pointermove", ({ clientX }) => {
    const { left, width } = marks.getBoundingClientRect();
    const share = Math.min(Math.max((clientX - left) / width, 0), 1);
    // While it is dragged, the large picture follows.
    if (held) preview.hide();
    else preview.show(share * duration, share);
  });
  input.addEventListener("pointerleave", preview.hide);
  const stretch = (element, start, end) => {
    element.style.left = `${(100 * start) / duration}%`;
    if (end !== undefined) element.style.width = `${(100 * (end - start)) / duration}%`;
    return element;
  };
  let held = false;
  input.addEventListener("pointerdown", () => (held = true));
  for (const type of ["pointerup", "pointercancel", "change"])
    input.addEventListener(type, () => (held = false));
  input.addEventListener("input", () => {
    paintSlider(input);
    seek(input.valueAsNumber);
  });
  return {
    element: el("div.timeline", {}, el("div.track", {}, marks, input, preview.element), labels),
    layOut({ duration: seconds, segments, locked }) {
      input.max = duration = seconds;
      files = segments;
      const label = (_, i) =>
        el("span", {}, timeAt(files, (duration * i) / (LABELS - 1), duration < LONG_SECONDS));
      labels.replaceChildren(
        ...(files.some(({ recorded }) => recorded) ? Array.from({ length: LABELS }, label) : []),
      );
      const ticks = segments.length > MOST_TICKS ? [] : segments.slice(1);
      marks.replaceChildren(
        ...locked.map(({ start, end }) => stretch(el("div.locked"), start, end)),
        ...files
          .filter(({ recovered }) => recovered)
          .map(({ start, duration: length }) => stretch(el("div.recovered"), start, start + length)),
        ...ticks.map(({ start }) => stretch(el("div.tick"), start)),
        range,
      );
    },
    show(position) {
      if (held) return;
      input.value = position;
      input.setAttribute("aria-valuetext", `${clock(position)} of ${clock(duration)}`);
      paintSlider(input);
    },
    mark(start, end) {
      range.hidden = start === null && end === null;
      stretch(range, start ?? 0, end ?? duration);
    },
  };
}
