// Zooming and panning. The service does the cropping; this only works out which part is wanted.

import { el, iconButton, setText } from "../dom.js";

const MOST_ZOOM = 12;
const KEY_STEP = 1.5;
const DOUBLE_CLICK_STEP = 3;
const PAN_STEP = 0.25; // of the part on screen
const WHEEL_PIXELS = 400; // of scrolling, to double the size
export const DRAG_PIXELS = 6;
const DOUBLE_CLICK_MS = 300;
const SETTLE_MS = 200;

/**
 * A crop is `[x, y, width, height]` in fractions of the frame, or null for all of it.
 * `onCrop` is called when a gesture has come to rest, and `onClick` for a click that is no part of one.
 */
export function createZoom(stage, first, { onCrop, onClick }) {
  let [x, y, size] = first ?? [0, 0, 1];
  let settling = null;
  const crop = () => (size < 1 ? [x, y, size, size].map((part) => Number(part.toFixed(4))) : null);
  const zoomIn = () => zoomBy(KEY_STEP);
  const zoomOut = () => zoomBy(1 / KEY_STEP);
  const reset = () => moveTo(0, 0, 1);
  const level = el("button.plain.small", { title: "Show the whole picture (Z)", onclick: reset });
  const out = iconButton("minus", "Zoom out (−)", zoomOut);
  stage.element.append(el("div.zoom", {}, out, level, iconButton("plus", "Zoom in (+)", zoomIn)));

  function draw() {
    level.hidden = out.hidden = size === 1;
    setText(level, `${(1 / size).toFixed(1)}×`);
    stage.preview(crop());
  }

  function moveTo(left, top, newSize) {
    const before = String(crop());
    size = newSize;
    [x, y] = [left, top].map((start) => Math.min(Math.max(start, 0), 1 - size));
    if (String(crop()) === before) return;
    draw();
    clearTimeout(settling);
    settling = setTimeout(onCrop, SETTLE_MS);
  }

  /** The point `[across, down]` of the screen stays where it is. */
  function zoomBy(factor, [across, down] = [0.5, 0.5]) {
    const wanted = Math.max(size / factor, 1 / MOST_ZOOM);
    const newSize = wanted > 0.99 && factor < 1 ? 1 : Math.min(wanted, 1);
    moveTo(x + across * (size - newSize), y + down * (size - newSize), newSize);
  }

  const pan = (across, down) => moveTo(x + across * size, y + down * size, size);
  followGestures(stage.frame, {
    zoomBy,
    pan,
    onClick,
    onDoubleClick: (point) =>
      size * DOUBLE_CLICK_STEP ** 2 <= 1.01 ? reset() : zoomBy(DOUBLE_CLICK_STEP, point),
    isZoomed: () => size < 1,
  });
  draw();
  const pans = { Left: [-1, 0], Right: [1, 0], Up: [0, -1], Down: [0, 1] };
  const panKeys = Object.entries(pans).map(([side, [across, down]]) => [
    `Shift+Arrow${side}`,
    () => pan(across * PAN_STEP, down * PAN_STEP),
  ]);
  return {
    crop,
    shortcuts: [
      ["Zoom in or out", { "+": zoomIn, "=": zoomIn, "-": zoomOut }, ["+", "−"]],
      ["Move the zoomed part", Object.fromEntries(panKeys), ["Shift", "Arrows"]],
      ["Show the whole picture", { z: reset }],
    ],
  };
}

function followGestures(frame, { zoomBy, pan, onClick, onDoubleClick, isZoomed }) {
  const pointers = new Map();
  let travelled = 0;
  let firstClick = null;
  const within = ([left, top]) => {
    const box = frame.getBoundingClientRect();
    return [(left - box.left) / box.width, (top - box.top) / box.height];
  };
  const placeOf = (event) => [event.clientX, event.clientY];
  const grasp = () => {
    const [one, other = one] = pointers.values();
    const spread = Math.hypot(one[0] - other[0], one[1] - other[1]);
    return { centre: within([(one[0] + other[0]) / 2, (one[1] + other[1]) / 2]), spread };
  };

  const onWheel = (event) => {
    if (event.deltaY >= 0 && !isZoomed()) return; // the page may scroll
    event.preventDefault();
    // A touchpad's pinch comes as a wheel with Ctrl, in much smaller steps.
    const pixels =
      event.deltaY * (event.deltaMode ? 40 : event.ctrlKey && Math.abs(event.deltaY) < 50 ? 6 : 1);
    zoomBy(2 ** (-pixels / WHEEL_PIXELS), within(placeOf(event)));
  };
  frame.addEventListener("wheel", onWheel, { passive: false });
  frame.addEventListener("pointerdown", (event) => {
    if (event.button || event.target.closest(".line, .grip")) return;
    frame.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, placeOf(event));
    travelled = pointers.size > 1 ? Infinity : 0;
  });
  frame.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const before = grasp();
    pointers.set(event.pointerId, placeOf(event));
    const after = grasp();
    travelled += Math.hypot(event.clientX - last[0], event.clientY - last[1]);
    if (travelled < DRAG_PIXELS || (pointers.size === 1 && frame.matches(".drawing"))) return;
    if (before.spread && after.spread) zoomBy(after.spread / before.spread, before.centre);
    pan(before.centre[0] - after.centre[0], before.centre[1] - after.centre[1]);
  });
  frame.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  // A click waits for a second one, or zooming in on a paused frame would set it playing.
  frame.addEventListener("pointerup", (event) => {
    if (!pointers.delete(event.pointerId) || travelled >= DRAG_PIXELS) return;
    if (firstClick) {
      clearTimeout(firstClick);
      firstClick = null;
      return onDoubleClick(within(placeOf(event)));
    }
    firstClick = setTimeout(() => {
      firstClick = null;
      onClick?.();
    }, DOUBLE_CLICK_MS);
  });
}
