// Uploads, one file at a time, with progress in the tray. They go on while the user changes view.

import { ApiError, encodePath, get, refusal } from "../api.js";
import { watchDeadline } from "../deadline.js";
import { el, iconButton, relabel } from "../dom.js";
import { bytes, plural } from "../format.js";
import { onAbort } from "../tasks.js";

// A recorder's video may end in .dat, and so may a GPS log, which is far smaller.
const LARGEST_LOG = 4_000_000;
const MOST_NAMED = 3;
const MOST_SUBFOLDERS = 30;
const NOTE_MS = 15_000;

let queue = Promise.resolve();
let unfinished = 0;

addEventListener("beforeunload", (event) => unfinished && event.preventDefault());

/** What an operating system leaves on a card. */
export const isHidden = (name) => /^(\.|\$RECYCLE\.BIN$|System Volume Information$|LOST\.DIR$)/.test(name);

/** One line on the files that are not videos, or "". */
export function passedOver(sidecars, photos, photoNames, lead = "Not video, and passed over") {
  const named = photoNames.slice(0, MOST_NAMED).join(", ") + (photos > MOST_NAMED ? ", …" : "");
  const kinds = [
    photos && `${plural(photos, "photo")} (${named})`,
    sidecars && plural(sidecars, photos ? "other file" : "file"),
  ];
  return photos + sidecars ? `${lead}: ${kinds.filter(Boolean).join(" and ")}.` : "";
}

/**
 * Stores the videos and GPS logs among `[{file, path}]`. A folder becomes a card at the top of the media folder,
 * and is then listed. Loose files go `into` a folder and are played; without one, several get a folder of their own.
 * An entry's `nth` tells apart dropped folders that have one name.
 */
export function upload(entries, into = "") {
  const visible = entries.filter(({ path }) => !path.split("/").some(isHidden));
  if (!visible.length) return;
  enqueue(visible, into, new Map());
}

/** `places` holds where each dropped folder goes, so that another try goes on in the same place. */
function enqueue(entries, into, places) {
  const startedAt = location.hash;
  const card = progressCard(entries[0].file.name, () => enqueue(entries, into, places));
  unfinished++;
  queue = queue.then(async () => {
    const { stored, wanted } = await storeAll(entries, into, places, card).catch((error) => {
      card.fail(error.message, error.unreachable);
      return { stored: [] };
    });
    card.finish(stored.length, wanted);
    unfinished--;
    if (!stored.length) return;
    const route = places.size ? "recordings" : "play";
    const next = `#/${route}/${encodePath(destination(stored, route))}`;
    if (location.hash === startedAt && !unfinished && next !== startedAt) location.hash = next;
    else dispatchEvent(new Event("uploaded"));
  });
}

/** The one card to list, or the one file or the folder of them to play. */
function destination(paths, route) {
  if (route === "play") return paths.length === 1 ? paths[0] : paths[0].split("/").slice(0, -1).join("/");
  return new Set(paths.map(topOf)).size === 1 ? topOf(paths[0]) : "";
}

const topOf = (path) => path.slice(0, Math.max(path.indexOf("/"), 0));
const belowTop = (path) => path.slice(path.indexOf("/") + 1);
const folderOf = ({ path, nth = 0 }) => topOf(path) && `${topOf(path)}/${nth}`;

// A recorder has a folder for each day, and all of them would not fit into an address.
const couldBeCameras = (name) => /^\D\S{0,15}$/.test(name);

/** Gives how many videos were `wanted`, and the paths of those that are now `stored`, if only from before. */
async function storeAll(entries, into, places, card) {
  const folders = [...new Set(entries.map(folderOf))].filter(Boolean);
  const query = folders.flatMap((folder) => {
    const inside = entries.filter((entry) => folderOf(entry) === folder).map(({ path }) => topOf(belowTop(path)));
    return [
      ["folder", topOf(folder)],
      ["holds", [...new Set(inside)].filter(couldBeCameras).slice(0, MOST_SUBFOLDERS).join("/")],
    ];
  });
  const service = await get(`uploads?${new URLSearchParams(query)}`, card.signal);
  const suffix = ({ file }) => /\.[^.]*$/.exec(file.name.toLowerCase())?.[0];
  const isVideo = (entry) =>
    service.video_suffixes.includes(suffix(entry)) ||
    (suffix(entry) === ".dat" && entry.file.size > LARGEST_LOG);
  const videos = entries.filter(isVideo).sort((a, b) => a.path.localeCompare(b.path));
  const logs = entries.filter(({ file }) => new RegExp(service.log_pattern).test(file.name.toLowerCase()));
  const photos = entries
    .filter((entry) => service.photo_suffixes.includes(suffix(entry)))
    .map(({ file }) => file.name);
  if (entries.length === 1 && !videos.length && !logs.length)
    throw new Error(`${entries[0].file.name} is ${photos.length ? "a photo, " : ""}not a video.`);

  const earlier = uploadsByName(service.files);
  for (const [index, folder] of folders.entries())
    if (!places.has(folder))
      places.set(folder, earlierPlace(earlier, videos, folder) ?? service.places_in_order[index]);
  const loose = videos.filter(({ path }) => !topOf(path));
  const looseFolder = loose.length > 1 && !into ? driveFolder(loose[0].file) : into;
  const targetOf = (entry) =>
    [places.get(folderOf(entry)) ?? looseFolder, belowTop(entry.path)].filter(Boolean).join("/");

  const total = [...videos, ...logs].reduce((sum, { file }) => sum + file.size, 0);
  const stored = [];
  let [done, storedLogs] = [0, 0];
  for (const [index, entry] of [...videos, ...logs].entries()) {
    const { file } = entry;
    const isLog = index >= videos.length;
    try {
      card.signal.throwIfAborted();
      // Browsers hide a refusal that comes while they are still sending, so the size is checked first.
      const limit = service.max_upload_bytes;
      if (file.size > limit) throw new Error(`it is ${bytes(file.size)}, and the limit is ${bytes(limit)}`);
      const [target, show] = [targetOf(entry), (sent) => card.show(file.name, done + sent, total)];
      const there = earlier(file).find((other) => other.path === target);
      const result = there ?? (await store(file, target, card.signal, show));
      if (isLog) storedLogs++;
      else stored.push(result);
    } catch (error) {
      if (card.signal.aborted) break;
      // A card's subtitles and logs need not be GPS.
      const mayPass = [0, 408, 429].includes(error.status) || error.status >= 500;
      if (!(isLog && error.status === 415))
        card.fail(`${file.name} was not stored: ${error.message}`, mayPass);
    }
    done += file.size;
  }
  const others = entries.length - videos.length - photos.length - storedLogs;
  if (!card.broke()) card.note(passedOver(others, photos.length, photos));
  if (storedLogs) card.note(`With ${plural(storedLogs, "GPS log")}.`);
  const known = stored.filter(({ isNew }) => !isNew).length;
  if (known) card.note(`${plural(known, "video")} ${known === 1 ? "was" : "were"} here already.`);
  return { stored: stored.map(({ path }) => path), wanted: videos.length };
}

/** The same files always get the same folder, so that dropping them again adds nothing. */
const driveFolder = ({ name, size }) =>
  `Drive ${name.replace(/\.[^.]*$/, "").slice(0, 50)} ${size.toString(36)}`;

/** Gives a function that finds a file's earlier uploads by name, size and date, which spares sending a card again. */
function uploadsByName(stored) {
  const named = new Map();
  for (const other of stored) {
    const name = other.path.split("/").pop();
    named.set(name, [...(named.get(name) ?? []), other]);
  }
  return (file) =>
    (named.get(file.name) ?? []).filter(
      (other) => other.size === file.size && Math.abs(1000 * other.modified - file.lastModified) < 1,
    );
}

/** Where this folder went before. Two cards may have one name, so only a video that both hold tells. */
function earlierPlace(earlier, videos, folder) {
  for (const { file, path } of videos.filter((video) => folderOf(video) === folder)) {
    const ending = `/${belowTop(path)}`;
    const same = earlier(file).find((other) => other.path.endsWith(ending));
    if (same) return same.path.slice(0, -ending.length);
  }
}

/** XMLHttpRequest, because fetch reports no upload progress. */
function store(file, path, signal, onProgress) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open(
      "PUT",
      `media/${encodePath(path)}?rename=true&skip_identical=true&modified=${Math.max(0, file.lastModified) / 1000}`,
    );
    let moved = null;
    const awaitProgress = () => {
      moved?.abort();
      watchDeadline((moved = new AbortController()).signal, () => xhr.abort());
    };
    awaitProgress();
    xhr.upload.onprogress = (event) => (awaitProgress(), onProgress(event.loaded));
    xhr.onloadend = () => moved.abort();
    xhr.onload = () =>
      xhr.status < 300
        ? resolve({ path: JSON.parse(xhr.response).path, isNew: xhr.status === 201 })
        : reject(refusal(xhr.status, xhr.response));
    xhr.onerror = xhr.onabort = () => reject(new ApiError(0, "the connection broke during the upload"));
    xhr.send(file);
    onAbort(signal, () => xhr.abort());
  });
}

function progressCard(title, tryAgain) {
  const cancelling = new AbortController();
  const name = el("strong.clip", {}, title);
  const progress = el("progress", { value: 0, "aria-label": "Upload" });
  const amount = el("p.hint", { "aria-hidden": "true" }, "Waiting");
  const [notes, more] = [el("p.hint"), el("p.problem")];
  const close = iconButton("close", "Cancel upload", () => cancelling.abort(), ".plain.push");
  const retry = el(
    "button.primary",
    { hidden: true, onclick: () => (element.remove(), tryAgain()) },
    "Retry",
  );
  const element = el(
    "div.panel.job",
    {},
    el("div.row", {}, name, close),
    progress,
    amount,
    more,
    notes,
    retry,
  );
  let broke = false;
  let failures = 0;
  onAbort(cancelling.signal, () => element.remove());
  document.getElementById("tray").append(element);
  return {
    signal: cancelling.signal,
    show(file, sent, total) {
      name.textContent = file;
      progress.value = sent / (total || 1);
      amount.textContent = `${bytes(sent)} of ${bytes(total)}`;
    },
    note(text) {
      notes.textContent = `${notes.textContent} ${text}`.trim();
    },
    broke: () => broke,
    /** `mayPass` says that another try could succeed. */
    fail(cause, mayPass) {
      broke ||= mayPass;
      element.classList.add("failure");
      if (++failures > MOST_NAMED) more.textContent = `And ${failures - MOST_NAMED} more.`;
      else more.before(el("p.problem", { role: "alert" }, cause));
    },
    finish(stored, wanted) {
      if (!failures && !notes.textContent) return element.remove();
      const whole = stored ? `${plural(stored, "video")} ready` : "No video found";
      const part = stored ? `Upload incomplete: ${stored} of ${plural(wanted, "video")}` : "Upload failed";
      name.textContent = failures ? part : whole;
      retry.hidden = !broke;
      progress.hidden = amount.hidden = true;
      relabel(close, "close", "Dismiss");
      if (!failures) setTimeout(() => element.remove(), NOTE_MS);
    },
  };
}
