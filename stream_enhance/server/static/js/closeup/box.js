// Drawing a box on the paused picture.

import { el } from "../dom.js";
import { DRAG_PIXELS } from "../picture/zoom.js";

/** Where a pointer is in an element, in fractions. */
export function placeIn(element, { clientX, clientY }) {
  const { left, top, width, height } = element.getBoundingClientRect();
  return [(clientX - left) / width, (clientY - top) / height].map((part) => Math.min(Math.max(part, 0), 1));
}

/**
 * A box is `[x, y, width, height]` in fractions of the whole frame. While the user is invited to draw, a
 * finished box goes straight to `onChosen`. Otherwise only a mouse draws, and the box waits in `drawn()`.
 */
export function createBox(stage, { zoomed, onChosen }) {
  const { frame } = stage;
  const outline = el("div.closeup-box", { hidden: true });
  const useZoomed = el("button.small", { onclick: () => onChosen(zoomed()) }, "Use the zoomed part");
  const words = el("span", { role: "status" }, "Drag a box round a plate or face");
  const invitation = el("div.closeup-invitation", { hidden: true }, words, useZoomed);
  frame.append(outline);
  stage.element.append(invitation);
  let [start, box, shown, invited] = [null, null, null, false];

  function draw(onScreen) {
    outline.hidden = !onScreen;
    box = null;
    if (!onScreen) return;
    const [left, top, width, height] = onScreen.map((part) => `${100 * part}%`);
    Object.assign(outline.style, { left, top, width, height });
    const [x, y, size] = zoomed() ?? [0, 0, 1];
    box = onScreen.map((part, index) => Number((([x, y][index] ?? 0) + part * size).toFixed(5)));
  }

  frame.addEventListener("pointerdown", (event) => {
    const mayDraw = shown && (invited || (event.pointerType === "mouse" && !zoomed()));
    // A second finger makes it a pinch.
    start = mayDraw && event.isPrimary && !event.button && !event.target.closest(".line, .grip") ? event : null;
    draw(null);
  });
  frame.addEventListener("pointermove", (event) => {
    if (event.pointerId !== start?.pointerId) return;
    const moved = Math.min(Math.abs(event.clientX - start.clientX), Math.abs(event.clientY - start.clientY));
    const [[x, y], [right, bottom]] = [start, event].map((each) => placeIn(frame, each));
    const between = [Math.min(x, right), Math.min(y, bottom), Math.abs(right - x), Math.abs(bottom - y)];
    draw(moved < DRAG_PIXELS ? null : between);
  });
  frame.addEventListener("pointerup", () => {
    if (start && box && invited) onChosen(box);
    start = null;
  });
  frame.addEventListener("pointercancel", () => draw((start = null)));

  return {
    drawn: () => box,
    /** `picture` tells which paused frame is shown, and is null while it plays. */
    follow(picture, inviting) {
      const now = picture && JSON.stringify([picture, zoomed()]);
      if (now !== shown || (invited && !inviting)) draw((start = null));
      [shown, invited] = [now, inviting];
      invitation.hidden = !frame.classList.toggle("drawing", Boolean(invited && shown));
      useZoomed.hidden = !zoomed();
    },
  };
}
