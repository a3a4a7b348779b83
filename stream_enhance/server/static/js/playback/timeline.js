import { el, paintSlider } from "../dom.js";
import { clock } from "../format.js";

export function createTimeline({ duration, segments }, enabled, seek) {
  const input = el("input", { type: "range", min: 0, max: duration, step: "any", "aria-label": "Position" });
  input.disabled = !enabled;
  const percent = (seconds) => `${(100 * seconds) / duration}%`;
  const range = el("div.range", { hidden: true });
  const ticks = segments.slice(1).map(({ start }) => {
    const tick = el("div.tick");
    tick.style.left = percent(start);
    return tick;
  });
  let held = false;
  input.addEventListener("pointerdown", () => (held = true));
  for (const type of ["pointerup", "pointercancel", "change"])
    input.addEventListener(type, () => (held = false));
  input.addEventListener("input", () => {
    paintSlider(input);
    seek(input.valueAsNumber);
  });
  return {
    element: el("div.timeline", {}, el("div.marks", {}, ticks, range), input),
    show(position) {
      if (held) return;
      input.value = position;
      input.setAttribute("aria-valuetext", `${clock(position)} of ${clock(duration)}`);
      paintSlider(input);
    },
    mark(start, end) {
      range.hidden = start === null && end === null;
      range.style.left = percent(start ?? 0);
      range.style.width = percent((end ?? duration) - (start ?? 0));
    },
  };
}
