// The "Close-up" button. While it is on, the paused picture is the service's average of that frame and its
// neighbours, and a box that is drawn on it is rebuilt larger from them.

import { request } from "../api.js";
import { createBox } from "../closeup/box.js";
import { showCloseUp } from "../closeup/dialog.js";
import { complain, el, setText } from "../dom.js";
import { icon } from "../icons.js";
import { poll } from "../tasks.js";

const TITLE =
  "Merge this frame with those around it, and enlarge a plate, sign or face. Nothing is made up (G)";

/**
 * `wanted()` gives the `{url, view, crop}` of the merged still, and anything else that would change it.
 * It gives null while a change is still on its way to the service. `crop()` is the zoomed part.
 */
export function createMerge(stage, player, wanted, signal, { path, crop }) {
  const label = el("span", {}, "Close-up");
  const button = el(
    "button.small.merge",
    { title: TITLE, "aria-pressed": "false", onclick: toggle },
    icon("merge"),
    label,
  );
  const box = createBox(stage, { zoomed: crop, onChosen: enlarge });
  let on = false;
  let asked = null;
  let fetching = false;

  function enlarge(part) {
    showCloseUp(path, { crop: part, at: player.state().shown }, player.keepCloseUp);
  }

  function toggle() {
    if (!on && box.drawn()) return enlarge(box.drawn());
    on = !on;
    if (on) player.pause();
    follow();
  }

  function follow() {
    on &&= player.state().paused;
    button.ariaPressed = on;
    player.merging(on);
    const { paused, position, camera, drive, mirrored } = player.state();
    box.follow(paused && player.settled() ? [position, camera, drive, mirrored] : null, on);
    const still = on && player.settled() ? wanted() : null;
    if (JSON.stringify(still) === asked) return;
    asked = JSON.stringify(still);
    stage.hold(null);
    // An abandoned merge would still keep the service busy, so only one is asked for at a time.
    if (fetching) asked = null;
    else if (still) fetchStill(still, asked);
  }

  async function fetchStill({ url, view, crop }, key) {
    fetching = true;
    setText(label, "Merging…");
    try {
      const bitmap = await createImageBitmap(await (await request(url, { signal })).blob());
      if (asked === key) stage.hold({ picture: bitmap, view, crop });
      else bitmap.close();
    } catch (error) {
      on = false;
      complain(error);
    }
    fetching = false;
    setText(label, "Close-up");
  }

  poll(100, signal, follow);
  return { button, isOn: () => on, shortcuts: [["Close-up", { g: toggle }]] };
}
