// A file, folder or drive of the library, played on a stream of this tab's own, so that nobody else moves its place.

import { release, send, streamPath, temporaryName } from "../api.js";
import { el } from "../dom.js";
import { cameraTime, day, timeOfDay } from "../format.js";
import { icon } from "../icons.js";
import { listingOf } from "../library/library.js";
import { tabMemory } from "../preferences.js";
import { onAbort } from "../tasks.js";
import { showViewer } from "../viewer/viewer.js";

const LAST_SECONDS = 10;
const FULL_SECONDS = 59;

export async function showRecording(page, path) {
  const url = streamPath(temporaryName("playback"));
  const title = titleOf(path.split("/").pop());
  const memory = tabMemory(`play.${path}`);
  // What was remembered may no longer fit the files or the service's version, and then it starts afresh.
  const trying = (attempt, saved) =>
    attempt(saved).catch((error) => (error.status === 422 && saved ? attempt() : Promise.reject(error)));
  const open = () =>
    trying(
      (tuning) => send("PUT", url, { source: `media:${path}`, temporary: true, ...tuning }),
      memory.saved.tuning,
    );
  const resume = (place) =>
    trying((saved) => send("PATCH", `${url}/playback`, { loop: false, ...saved }, page.signal), place);
  const revive = async () => {
    const { place } = memory.saved;
    await open();
    await resume(place);
  };
  page.render(title, el("div.empty", {}, el("div.spinner"), el("p", {}, `Opening ${title}`)));
  const stream = await open();
  try {
    const { saved_from: clip, duration } = await resume(memory.saved.place);
    // What made somebody press "What was that?" has only just happened.
    if (clip && !memory.saved.place) await resume({ position: Math.max(duration - LAST_SECONDS, 0) });
    const back = [listingOf(path), "Recordings"];
    const leading = clip ? [clipPanel(clip, duration)] : [];
    await showViewer(page, stream, { title, back, leading, memory, revive });
  } finally {
    // Added last, so that the stream goes only after the sessions that watch it.
    onAbort(page.signal, () => queueMicrotask(() => release(url)));
  }
}

function clipPanel({ camera, stream, substream }, duration) {
  const remarks = [
    duration < FULL_SECONDS &&
      `It is shorter than a minute: the camera had kept only ${Math.round(duration)} s without a break.`,
    substream && "It is from the camera's smaller substream, since its main stream was not open.",
  ];
  const href = stream && `#/stream/${encodeURIComponent(stream)}`;
  return el(
    "section.panel.stack",
    {},
    el("h2", {}, `Saved from ${stream ?? camera}`),
    el("p.hint", {}, remarks.filter(Boolean).join(" ")),
    href && el("a.button", { href }, icon("back"), "Back to the camera"),
  );
}

/** A drive is named by its start, as in @2024-02-04_16-12-56. */
function titleOf(name) {
  const [, date, hour, minute] = /^@(\d{4}-\d\d-\d\d)_(\d\d)-(\d\d)-[\d-]+$/.exec(name) ?? [];
  const start = cameraTime(`${date}T${hour}:${minute}`);
  return Number.isNaN(start.getTime()) ? name : `${day(start)}, ${timeOfDay(start)}`;
}
