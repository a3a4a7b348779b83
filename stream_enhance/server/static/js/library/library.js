// The media folder, as cards.

import { encodePath, get } from "../api.js";
import { el, emptyState } from "../dom.js";
import { bytes, clock, plural } from "../format.js";
import { icon } from "../icons.js";
import { exportList } from "../playback/exports.js";
import { upload } from "./upload.js";

export async function showLibrary(page, folder) {
  const listing = await get(`media?folder=${encodeURIComponent(folder)}`, page.signal);
  const parts = folder.split("/");
  const title = parts.pop() || "Recordings";
  const picker = el("input", {
    type: "file",
    multiple: true,
    hidden: true,
    accept: "video/*,.ts,.mts,.m2ts,.mkv,.avi,.h264,.h265,.hevc",
  });
  picker.addEventListener("change", () => {
    upload([...picker.files]);
    picker.value = "";
  });
  const up = { href: `#/recordings/${encodePath(parts.join("/"))}`, "aria-label": "Up one folder" };
  const isDrive = folder && listing.items.filter((item) => item.kind === "file" && !item.problem).length > 1;
  const heading = el(
    "div.heading",
    {},
    el("div.row", {}, folder && el("a.button.plain.square", up, icon("back")), el("h1.clip", {}, title)),
    isDrive && el("a.button", { href: `#/play/${encodePath(folder)}` }, icon("play"), "Play as one drive"),
    listing.writable && el("button.primary", { onclick: () => picker.click() }, icon("upload"), "Upload"),
    picker,
  );
  const invitation = listing.writable
    ? "Drop a video anywhere on this page. Several segments, dropped together, play as one drive."
    : "The media folder is read-only, so nothing can be uploaded.";
  const content = listing.items.length
    ? [el("div.library", {}, listing.items.map(card)), el("p.dropzone", {}, invitation)]
    : [emptyState("film", "No recordings yet", invitation)];
  const jobs = exportList(page.signal, (count) => (exports.hidden = !count));
  const exports = el("section.panel.stack", { hidden: true }, el("h2", {}, "Exports"), jobs.element);
  page.render(title, el("div.stack", {}, heading, content, exports));
  addEventListener("uploaded", page.reload, { signal: page.signal });
}

function card(item) {
  const isFolder = item.kind === "folder";
  const playable = isFolder ? item.videos > 0 : !item.problem;
  const [play, browse] = ["play", "recordings"].map((route) => `#/${route}/${encodePath(item.path)}`);
  const thumbnail =
    item.thumbnail &&
    el("img", { src: item.thumbnail, alt: "", loading: "lazy", onerror: () => thumbnail.remove() });
  const facts = isFolder
    ? [playable ? `Drive of ${plural(item.videos, "segment")}` : "Folder"]
    : [item.width && `${item.width}×${item.height}`, bytes(item.size)];
  const poster = el(
    "div.poster",
    {},
    icon(isFolder ? "folder" : playable ? "film" : "alert"),
    thumbnail,
    item.duration > 0 && el("span.badge", {}, clock(item.duration)),
  );
  const about = el(
    "div.about",
    {},
    el("strong.clip", { title: item.name }, item.name),
    el("p.hint", {}, facts.filter(Boolean).join(" · ")),
    el("p.problem", {}, item.problem),
  );
  const open = {
    href: browse,
    title: "Show the segments",
    "aria-label": `Show the segments of ${item.name}`,
  };
  return el(
    "article.card",
    {},
    el("a", { href: playable ? play : isFolder && browse }, poster, about),
    isFolder && playable && el("a.button.square.corner", open, icon("folder")),
  );
}
