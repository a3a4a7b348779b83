// Four handles that the user puts on the corners of a slanted plate.

import { el } from "../dom.js";
import { placeIn } from "./box.js";

const NAMES = ["Top left", "Top right", "Bottom right", "Bottom left"];
const KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const KEY_STEP = 0.01;

/** `places()` gives x and y of each corner, clockwise, in fractions. */
export function createCorners(onChange) {
  const places = [0.15, 0.25, 0.85, 0.25, 0.85, 0.75, 0.15, 0.75];
  const area = el("div.area");
  const handles = NAMES.map((name, index) => {
    const move = (place) => {
      places.splice(2 * index, 2, ...place.map((part) => Number(Math.min(Math.max(part, 0), 1).toFixed(4))));
      draw();
    };
    return el("button.handle", {
      "aria-label": `${name} corner`,
      onpointerdown: ({ target, pointerId }) => target.setPointerCapture(pointerId),
      onpointermove: (event) => event.target.hasPointerCapture(event.pointerId) && move(placeIn(element, event)),
      onpointerup: onChange,
      onkeydown: (event) => {
        if (!(event.key in KEYS)) return;
        event.preventDefault();
        move(KEYS[event.key].map((sign, axis) => places[2 * index + axis] + sign * KEY_STEP));
        onChange();
      },
    });
  });
  const element = el("div.corners", { hidden: true }, area, handles);

  function draw() {
    const points = handles.map((_, index) => places.slice(2 * index, 2 * index + 2).map((p) => `${100 * p}%`));
    points.forEach(([left, top], index) => Object.assign(handles[index].style, { left, top }));
    area.style.clipPath = `polygon(${points.map((point) => point.join(" "))})`;
  }

  draw();
  return { element, places: () => [...places] };
}
