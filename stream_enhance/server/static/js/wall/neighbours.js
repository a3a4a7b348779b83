// What a camera has in full screen in place of the wall: a clock, and the way to the cameras beside it.

import { get } from "../api.js";
import { complain, el, iconButton, setText } from "../dom.js";
import { poll } from "../tasks.js";
import { Order, hidesDead, isDead } from "./order.js";

export function wallClock(signal) {
  const clock = el("time.wall-clock");
  poll(250, signal, () => setText(clock, new Date().toLocaleTimeString()));
  return clock;
}

/** In the wall's order, and without the cameras that it hides. */
export function neighbours(page, name) {
  async function go(steps) {
    const streams = (await get("streams", page.signal)).filter((each) => !each.temporary);
    const shown = streams.filter((each) => each.name === name || !(hidesDead() && isDead(each)));
    const order = new Order();
    order.follow(streams);
    const names = order.sort(new Set([...shown.map((each) => each.name), ...page.wall]));
    // Replaced, so that Back still leads to the wall.
    location.replace(`#/stream/${encodeURIComponent(names.at((names.indexOf(name) + steps) % names.length))}`);
  }
  const [previous, next] = [-1, 1].map((steps) => () => go(steps).catch(complain));
  return {
    element: el(
      "div.row.while-filling",
      {},
      iconButton("previous", "Previous camera (P)", previous),
      iconButton("next", "Next camera (N)", next),
    ),
    shortcuts: [["Previous or next camera", { p: previous, n: next }]],
  };
}
