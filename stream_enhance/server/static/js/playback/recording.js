// A file or folder of the library, played on a stream of this tab's own, so that nobody else moves its place.

import { encodePath, release, send, streamPath, temporaryName } from "../api.js";
import { el } from "../dom.js";
import { onAbort } from "../tasks.js";
import { showViewer } from "../viewer/viewer.js";

export async function showRecording(page, path) {
  const url = streamPath(temporaryName("playback"));
  const parts = path.split("/");
  const title = parts.pop();
  const open = (tuning) => send("PUT", url, { source: `media:${path}`, temporary: true, ...tuning });
  const revive = async ({ method, params }, { position, paused, rate, loop }) => {
    await open({ method, params });
    await send("PATCH", `${url}/playback`, { position, paused, rate, loop });
  };
  page.render(title, el("div.empty", {}, el("div.spinner"), el("p", {}, `Opening ${title}`)));
  const stream = await open();
  try {
    await send("PATCH", `${url}/playback`, { loop: false }, page.signal);
    await showViewer(page, stream, {
      title,
      back: [`#/recordings/${encodePath(parts.join("/"))}`, "Recordings"],
      revive,
    });
  } finally {
    // Added last, so that the stream goes only after the sessions that watch it.
    onAbort(page.signal, () => queueMicrotask(() => release(url)));
  }
}
