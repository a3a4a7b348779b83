// The browser's own camera: in over WHIP, back enhanced like any other stream.

import { get, release, streamPath, temporaryName } from "./api.js";
import { el, emptyState } from "./dom.js";
import { connect } from "./picture/signalling.js";
import { childOf, onAbort } from "./tasks.js";
import { showViewer } from "./viewer/viewer.js";

const TITLE = "My camera";
const REFUSALS = {
  NotAllowedError:
    "The browser was not allowed to use the camera. Allow it in the address bar, and try again.",
  NotFoundError: "This device has no camera.",
  NotReadableError: "The camera does not start. Another program may be using it.",
};
const NEEDS_HTTPS =
  "Browsers hand out the camera only to HTTPS pages and to localhost. Start the service with a certificate " +
  "and key, put it behind an HTTPS proxy, or open this page on the machine that runs it.";

let chosenDevice;

export async function showCamera(page) {
  if (!isSecureContext)
    return page.render(TITLE, emptyState("camera", "The camera needs HTTPS", NEEDS_HTTPS));
  page.render(
    TITLE,
    emptyState("camera", "Starting your camera", "Allow it when the browser asks. Nothing is recorded."),
  );
  const sending = childOf(page.signal);
  const fail = (cause) => {
    if (sending.signal.aborted) return;
    sending.abort();
    const again = el("button.primary", { onclick: page.reload }, "Try again");
    page.render(TITLE, emptyState("camera", "Your camera is off", cause, again));
  };
  try {
    await sendAndShow({ ...page, signal: sending.signal }, fail);
  } catch (error) {
    fail(REFUSALS[error.name] ?? error.message);
  }
}

async function sendAndShow(page, fail) {
  const video = {
    width: { ideal: 1280 },
    height: { ideal: 720 },
    frameRate: { ideal: 30 },
    deviceId: chosenDevice,
  };
  chosenDevice = undefined;
  const media = await navigator.mediaDevices.getUserMedia({ video });
  const [track] = media.getVideoTracks();
  onAbort(page.signal, () => track.stop());
  track.addEventListener("ended", () => fail("The camera was unplugged, or the permission was taken back."));
  // Otherwise the browser starts at a quarter of the size, and takes a while to grow.
  track.contentHint = "detail";
  const name = temporaryName("camera");
  const { lost } = await connect(streamPath(name, "/whip"), page.signal, (peer) =>
    peer.addTransceiver(track, { direction: "sendonly", streams: [media] }),
  );
  lost.then((reason) => fail(`It is sent over WebRTC, and ${reason}.`));
  try {
    await showViewer(page, await get(streamPath(name), page.signal), {
      title: TITLE,
      back: ["#/cameras", "All cameras"],
      actions: [el("a.button", { href: "#/cameras" }, "Stop")],
      panels: await devicePanel(track, page.reload),
    });
  } finally {
    onAbort(page.signal, () => queueMicrotask(() => release(streamPath(name))));
  }
}

async function devicePanel(track, restart) {
  const cameras = (await navigator.mediaDevices.enumerateDevices()).filter(
    ({ kind }) => kind === "videoinput",
  );
  if (cameras.length < 2) return [];
  const current = track.getSettings().deviceId;
  const options = cameras.map(({ deviceId, label }) =>
    el("option", { value: deviceId, selected: deviceId === current }, label),
  );
  const choose = ({ target }) => {
    chosenDevice = { exact: target.value };
    restart();
  };
  return [
    el("section.panel", {}, el("label.field", {}, "Camera", el("select", { onchange: choose }, options))),
  ];
}
