// The media folder: the cameras' saved clips, its drives by date, and then its folders and files.

import { encodePath, get } from "../api.js";
import { el, emptyState } from "../dom.js";
import { cameraTime, day } from "../format.js";
import { icon } from "../icons.js";
import { exportList } from "../playback/exports.js";
import { tabMemory } from "../preferences.js";
import { onAbort } from "../tasks.js";
import { clipCard, driveCard, itemCard } from "./cards.js";
import { passedOver, upload } from "./upload.js";

const BLANK_MS = 200; // a quicker listing needs no word of waiting

/** The listing from which `path` was opened, or else that of its own folder. */
export function listingOf(path) {
  const { last } = tabMemory("library").saved;
  const holds = last === "" || path.startsWith(`${last}/`);
  return `#/recordings/${encodePath(holds ? last : path.split("/").slice(0, -1).join("/"))}`;
}

export async function showLibrary(page, folder) {
  const parts = folder.split("/");
  const title = parts.pop() || "Recordings";
  const waiting = el("div.empty", {}, el("div.spinner"), el("p", {}, `Reading ${title}`));
  const timer = setTimeout(() => page.render(title, waiting), BLANK_MS);
  const listing = await get(`media?details=false&folder=${encodeURIComponent(folder)}`, page.signal).finally(
    () => clearTimeout(timer),
  );
  const memory = tabMemory(`library.${folder}`);
  const picker = filePicker({ multiple: true }, folder);
  const up = { href: `#/recordings/${encodePath(parts.join("/"))}`, "aria-label": "Up one folder" };
  const playable = listing.items.filter((item) => item.kind === "file" && !item.problem);
  const playsWhole = folder && (playable.length > 1 || listing.drives.length > 1);
  const heading = el(
    "div.heading",
    {},
    el("div.row", {}, folder && el("a.button.plain.square", up, icon("back")), el("h1.clip", {}, title)),
    Boolean(playsWhole) && el("a.button", { href: `#/play/${encodePath(folder)}` }, icon("play"), "Play all"),
    listing.writable && [
      el(
        "button",
        { onclick: () => filePicker({ webkitdirectory: true }).click() },
        icon("folder"),
        "Add a card",
      ),
      el("button.primary", { onclick: () => picker.click() }, icon("upload"), "Upload"),
    ],
    picker,
  );
  const invitation = listing.writable
    ? "Drop a video, a folder or a whole memory card anywhere on this page."
    : "The media folder is read-only, so nothing can be uploaded.";
  const content = listing.items.length
    ? [
        ...byCamera(listing.items, page.reload),
        ...byDay(listing.drives, memory, page.reload),
        ...browser(listing, page.reload),
        el("p.dropzone", {}, invitation),
      ]
    : [emptyState("film", "No recordings yet", invitation)];
  const { sidecars, photos, photo_names: names } = listing;
  const others = el("p.hint", {}, passedOver(sidecars, photos, names, "Also here, but not video"));
  const jobs = exportList(page.signal, { onCount: (count) => (exports.hidden = !count) });
  const exports = el("section.panel.stack", { hidden: true }, el("h2", {}, "Exports"), jobs.element);
  page.render(title, el("div.stack", {}, heading, content, others, exports));
  addEventListener("uploaded", page.reload, { signal: page.signal });
  keepPlace(memory, page.signal);
  tabMemory("library").save({ last: folder });
}

/** The page is at its top again by the time that this view is left, so the place is noted as it changes. */
function keepPlace(memory, signal) {
  const address = location.hash;
  let place = memory.saved.scroll ?? 0;
  const note = () => location.hash === address && (place = scrollY);
  if (!signal.aborted) scrollTo(0, place);
  for (const type of ["scroll", "click"]) addEventListener(type, note, { signal, capture: true });
  onAbort(signal, () => memory.save({ scroll: place }));
}

function filePicker(attributes, folder) {
  const picker = el("input", { type: "file", hidden: true, ...attributes });
  picker.addEventListener("change", () => {
    const entries = [...picker.files].map((file) => ({ file, path: file.webkitRelativePath || file.name }));
    upload(entries, folder);
    picker.value = "";
  });
  return picker;
}

function grouped(things, keyOf) {
  const groups = new Map();
  for (const thing of things) groups.get(keyOf(thing))?.push(thing) ?? groups.set(keyOf(thing), [thing]);
  return [...groups];
}

const section = (title, cards) => el("section.stack", {}, el("h2", {}, title), el("div.library", {}, cards));

function byCamera(items, onDeleted) {
  const clips = items.filter((item) => item.saved_from);
  return grouped(clips, (clip) => clip.saved_from.camera).map(([camera, own]) =>
    section(
      `Saved from ${camera}`,
      own.toReversed().map((clip) => clipCard(clip, onDeleted)),
    ),
  );
}

/** The newest day first, since an incident is usually recent. */
function byDay(drives, memory, onDeleted) {
  if (!drives.length) return [];
  const list = el("div.days");
  const severalCards = new Set(drives.map(({ path }) => path.slice(0, path.lastIndexOf("/") + 1))).size > 1;
  const [first, last] = [drives[0], drives.at(-1)].map(({ start }) => start.slice(0, 10));
  const anyLocked = drives.some((drive) => drive.locked);
  const date = el("input", { type: "date", min: first, max: last, onchange: () => jump(date.value) });
  const locked = el("input", {
    type: "checkbox",
    role: "switch",
    checked: anyLocked && Boolean(memory.saved.locked),
    disabled: !anyLocked,
    onchange: draw,
  });

  function draw() {
    memory.save({ locked: locked.checked });
    const shown = drives.filter((drive) => drive.locked || !locked.checked);
    const days = grouped(shown, ({ start }) => start.slice(0, 10)).map(([name, own]) => {
      const cards = own.map((drive) => driveCard(drive, severalCards, onDeleted));
      const title = el("h2", {}, day(cameraTime(own[0].start)));
      return el("section.stack", { "data-day": name }, title, el("div.day", {}, cards));
    });
    list.replaceChildren(...days.reverse());
  }

  /** To that day, or to the last one before it that has a drive. */
  function jump(wanted) {
    if (!wanted) return;
    const found = [...list.children].find((each) => each.dataset.day <= wanted) ?? list.lastChild;
    for (const each of list.children) each.classList.toggle("found", each === found);
    found.scrollIntoView();
  }

  draw();
  const finding = el(
    "div.row.finding",
    {},
    el("label.row", {}, "Go to", date),
    el("label.row", {}, locked, "Locked only"),
  );
  return [drives.length > 1 && finding, list];
}

/** What the drives already show is folded away, and drawn only when asked for: it may be thousands of files. */
function browser({ items, drives, folder }, onDeleted) {
  const cards = (some) => some.map((item) => itemCard(item, onDeleted));
  const isCard = (item) => !folder && item.kind === "folder" && item.in_drive;
  const driven = items.filter((item) => item.in_drive && !isCard(item));
  const loose = items.filter((item) => !item.in_drive && !item.saved_from);
  const folded = el("details", {}, el("summary", {}, "The drives' files and folders"));
  folded.addEventListener("toggle", () => folded.append(el("div.library", {}, cards(driven))), {
    once: true,
  });
  const others = loose.length < items.length || drives.length;
  return [
    items.some(isCard) && section("Cards", cards(items.filter(isCard))),
    loose.length > 0 && (others ? section("Other files", cards(loose)) : el("div.library", {}, cards(loose))),
    driven.length > 0 && folded,
  ];
}
