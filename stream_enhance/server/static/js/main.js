// Signs in, draws the navigation, and shows the view that the address names.

import { get, send } from "./api.js";
import { showCamera } from "./camera.js";
import { steadyClicks } from "./clicks.js";
import { complain, el, emptyState } from "./dom.js";
import { fillScreen } from "./fullscreen.js";
import { icon } from "./icons.js";
import { showLibrary } from "./library/library.js";
import { acceptDrops } from "./library/drop.js";
import { showRecording } from "./playback/recording.js";
import { showStream } from "./viewer/stream.js";
import { editCamera } from "./wall/editor.js";
import { showWall } from "./wall/wall.js";

// A view that `fills` stays in full screen when it is reached from another.
const ROUTES = {
  "": { section: "cameras", show: showHome, fills: true },
  cameras: { section: "cameras", show: showWall, fills: true },
  stream: { section: "cameras", show: showStream, fills: true },
  recordings: { section: "recordings", show: showLibrary, control: true },
  play: { section: "recordings", show: showRecording, control: true, fills: true },
  "my-camera": { section: "my-camera", show: showCamera, control: true },
};
const SECTIONS = [
  ["cameras", "wall", "Cameras"],
  ["recordings", "film", "Recordings"],
  ["my-camera", "camera", "Use my camera"],
];

const main = document.getElementById("view");
let session = null;
let leaving = new AbortController();

async function showHome(page) {
  const streams = (await get("streams", page.signal)).filter((stream) => !stream.temporary);
  if (page.card && page.control && !page.wall.length && streams.every(({ kind }) => kind === "demo"))
    return location.replace("#/recordings");
  const single = streams.length === 1 && !page.wall.length;
  await (single ? showStream(page, streams[0].name, page.control ? [invitation(page)] : []) : showWall(page));
}

function invitation(page) {
  const add = () => editCamera(page, null, () => location.assign("#/cameras")).catch(complain);
  return el(
    "div.invitation",
    {},
    el("button.primary", { onclick: add }, icon("plus"), "Add camera"),
    el("a.button", { href: "#/recordings" }, icon("film"), "Open a recording"),
  );
}

async function startSession() {
  const [found, methods] = await Promise.all([get("session"), get("methods")]);
  session = { ...found, methods, control: found.role === "control" };
  const links = SECTIONS.filter(([name]) => session.control || !ROUTES[name].control).map(
    ([name, picture, text]) => el("a", { href: `#/${name}` }, icon(picture), text),
  );
  document.getElementById("sections").append(...links);
  const account = document.getElementById("account");
  if (!session.control) account.append(el("span.badge", {}, "View only"));
  account.append(el("a.button.plain", { href: "docs" }, "API"));
  if (session.protected) account.append(el("button.plain", { onclick: signOut }, "Sign out"));
  acceptDrops(session.control);
}

async function signOut() {
  leaving.abort();
  await send("DELETE", "session").then(() => location.assign("sign-in"), complain);
}

async function route() {
  leaving.abort();
  if (location.hash.startsWith("#token=")) return location.replace(`sign-in${location.hash}`);
  const { signal } = (leaving = new AbortController());
  const render = (title, content) => {
    if (signal.aborted) return;
    document.title = `${title} · stream-enhance`;
    main.replaceChildren(content);
  };
  try {
    if (!session) await startSession();
    const [, name = "", ...rest] = location.hash.split("/");
    const allowed = Object.hasOwn(ROUTES, name) && (session.control || !ROUTES[name].control);
    const { section, show, fills } = ROUTES[allowed ? name : ""];
    if (!fills) fillScreen(false);
    for (const link of document.querySelectorAll("#sections a")) {
      link.ariaCurrent = link.hash === `#/${section}` ? "page" : null;
    }
    await show({ ...session, signal, render, reload: route }, rest.map(decodeURIComponent).join("/"));
  } catch (error) {
    if (!signal.aborted) fillScreen(false);
    const again = el("button", { onclick: route }, "Try again");
    render("Problem", emptyState("alert", "This cannot be shown", error.message, again));
  }
}

addEventListener("hashchange", () => {
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
  route();
});
addEventListener("pagehide", () => leaving.abort());
addEventListener("pageshow", (event) => event.persisted && route());
steadyClicks();
route();
