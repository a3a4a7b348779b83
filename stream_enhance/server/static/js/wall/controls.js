// The buttons that only a live camera's viewer has: its sound, and saving what has just happened.

import { encodePath, send, streamPath } from "../api.js";
import { complain, el, iconButton, relabel } from "../dom.js";
import { cameraTime, timeOfDay } from "../format.js";

const playing = (path) => `#/play/${encodePath(path)}`;

function offerEarlier(parts) {
  const links = parts.map(({ path, saved_from: { start } }) =>
    el("a.button.small", { href: playing(path) }, `From ${timeOfDay(cameraTime(start), true)}`),
  );
  const text = el("p", {}, "The camera was cut off for a while. What came before is saved too.");
  const dismiss = iconButton("close", "Dismiss", () => note.remove(), ".plain.push");
  const note = el("div.panel.row", {}, el("div.stack", {}, text, el("div.links", {}, links)), dismiss);
  document.getElementById("tray").append(note);
}

/** `show(stream)` brings the buttons up to date with the stream's status and the feed. */
export function cameraControls(page, name, stage, feed) {
  const sound = iconButton("muted", "Turn sound on (M)", toggleSound);
  const title = "Save the last minute and play it (B)";
  const rewind = el("button", { type: "button", title, onclick: saveClip }, "What was that?");
  sound.hidden = rewind.hidden = true;

  function toggleSound() {
    if (sound.hidden || sound.disabled) return;
    stage.muted = !stage.muted;
    feed.setSound(!stage.muted);
    drawSound();
  }

  function drawSound() {
    sound.disabled = !feed.carriesSound;
    if (sound.disabled) relabel(sound, "muted", "JPEG pictures have no sound");
    else relabel(sound, ...(stage.muted ? ["muted", "Turn sound on (M)"] : ["sound", "Mute (M)"]));
  }

  async function saveClip() {
    if (rewind.hidden || rewind.ariaBusy) return;
    rewind.ariaBusy = "true";
    try {
      const { path, earlier, left_out: leftOut } = await send("POST", streamPath(name, "/clip"), undefined, page.signal);
      location.assign(playing(path));
      if (earlier.length) offerEarlier(earlier);
      for (const cause of leftOut) complain(new Error(`A part of the minute was not saved: ${cause}`));
    } catch (error) {
      complain(error);
    }
    rewind.ariaBusy = null;
  }

  return {
    elements: [rewind, sound],
    shortcuts: [
      ["Sound on or off", { m: toggleSound }],
      ...(page.control ? [["Save the last minute and play it", { b: saveClip }]] : []),
    ],
    show(stream) {
      sound.hidden = !stream.has_sound;
      // Another process would save the clip to its own media folder, which this page cannot open.
      rewind.hidden = !(page.control && stream.rewind_seconds > 0) || page.wall.includes(name);
      drawSound();
    },
  };
}
