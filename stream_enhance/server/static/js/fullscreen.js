// Full screen belongs to the whole document, so that it stays on from one view to the next.
// An iPhone has none for a page, so there a view only fills the window.

import { iconButton, relabel } from "./dom.js";

const CHANGED = "fillingchange";

export const isFilling = () => document.body.classList.contains("filling");

export function fillScreen(filling) {
  if (filling === isFilling()) return;
  document.body.classList.toggle("filling", filling);
  if (filling) document.documentElement.requestFullscreen?.().catch(() => {});
  else if (document.fullscreenElement) document.exitFullscreen();
  dispatchEvent(new Event(CHANGED));
}

export function onFillingChange(signal, listener) {
  addEventListener(CHANGED, listener, { signal });
}

/** `key` is added to its label. */
export function fullScreenButton(signal, key = "") {
  const look = () => (isFilling() ? ["close", `Leave full screen${key}`] : ["fullscreen", `Full screen${key}`]);
  const button = iconButton(...look(), () => fillScreen(!isFilling()));
  onFillingChange(signal, () => relabel(button, ...look()));
  return button;
}

document.addEventListener("fullscreenchange", () => document.fullscreenElement || fillScreen(false));
addEventListener("keydown", ({ key, defaultPrevented }) => {
  if (key === "Escape" && !defaultPrevented && !document.querySelector("dialog[open]")) fillScreen(false);
});
