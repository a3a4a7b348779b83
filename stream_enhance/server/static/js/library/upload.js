// Uploads, one file at a time, with progress in the tray. They go on while the user changes view.

import { encodePath, get, refusal } from "../api.js";
import { el, iconButton, relabel } from "../dom.js";
import { bytes } from "../format.js";
import { onAbort } from "../tasks.js";

let queue = Promise.resolve();
let unfinished = 0;

addEventListener("beforeunload", (event) => unfinished && event.preventDefault());

/** Stores the files in the folder on screen, and plays them. Several get a folder of their own, as one drive. */
export function upload(files, subfolder = "") {
  if (!files.length) return;
  const startedAt = location.hash;
  const onScreen = decodeURIComponent(/^#\/recordings\/(.*)/.exec(startedAt)?.[1] ?? "");
  if (files.length > 1 && !subfolder && !onScreen) {
    subfolder = `Drive ${new Date().toLocaleString("sv").replaceAll(":", ".")}`;
  }
  const folder = [onScreen, subfolder].filter(Boolean).join("/");
  const card = progressCard(files);
  unfinished++;
  queue = queue.then(async () => {
    const stored = await storeAll(files, folder, card);
    card.finish();
    unfinished--;
    if (!stored.length) return;
    const stayed = location.hash === startedAt && !unfinished;
    if (stayed) location.hash = `#/play/${encodePath(files.length > 1 ? folder : stored[0].path)}`;
    else dispatchEvent(new Event("uploaded"));
  });
}

async function storeAll(files, folder, card) {
  const stored = [];
  let done = 0;
  let limit;
  for (const file of files) {
    try {
      card.signal.throwIfAborted();
      // Browsers hide a refusal that comes while they are still sending, so the size is checked first.
      limit ??= (await get("media", card.signal)).max_upload_bytes;
      if (file.size > limit) throw new Error(`it is ${bytes(file.size)}, and the limit is ${bytes(limit)}`);
      const path = folder ? `${folder}/${file.name}` : file.name;
      stored.push(await store(file, path, card.signal, (sent) => card.show(file, done + sent)));
    } catch (error) {
      if (card.signal.aborted) break;
      card.fail(`${file.name} was not stored: ${error.message}`);
    }
    done += file.size;
  }
  return stored;
}

/** XMLHttpRequest, because fetch reports no upload progress. */
function store(file, path, signal, onProgress) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open("PUT", `media/${encodePath(path)}?rename=true`);
    xhr.upload.onprogress = (event) => onProgress(event.loaded);
    xhr.onload = () =>
      xhr.status === 201 ? resolve(JSON.parse(xhr.response)) : reject(refusal(xhr.status, xhr.response));
    xhr.onerror = xhr.onabort = () => reject(new Error("the connection broke during the upload"));
    xhr.send(file);
    onAbort(signal, () => xhr.abort());
  });
}

function progressCard(files) {
  const total = files.reduce((sum, file) => sum + file.size, 0);
  const cancelling = new AbortController();
  const name = el("strong.clip", {}, files[0].name);
  const progress = el("progress", { max: total || 1, value: 0, "aria-label": "Upload" });
  const amount = el("p.hint", { "aria-hidden": "true" }, "Waiting");
  const close = iconButton("close", "Cancel upload", () => cancelling.abort(), ".plain.push");
  const element = el("div.panel.job", {}, el("div.row", {}, name, close), progress, amount);
  onAbort(cancelling.signal, () => element.remove());
  document.getElementById("tray").append(element);
  return {
    signal: cancelling.signal,
    show(file, sent) {
      name.textContent = file.name;
      progress.value = sent;
      amount.textContent = `${bytes(sent)} of ${bytes(total)}`;
    },
    fail(cause) {
      element.classList.add("failure");
      element.append(el("p.problem", { role: "alert" }, cause));
    },
    finish() {
      if (!element.classList.contains("failure")) return element.remove();
      name.textContent = "Upload failed";
      progress.hidden = amount.hidden = true;
      relabel(close, "close", "Dismiss");
    },
  };
}
