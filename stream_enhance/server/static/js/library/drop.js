// Files and folders dropped anywhere on the page.

import { complain } from "../dom.js";
import { isHidden, upload } from "./upload.js";

export function acceptDrops(allowed) {
  const highlight = (on) => document.body.classList.toggle("dropping", on && allowed);
  const onFiles = (type, action) =>
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      // Left alone, the browser would leave the page to open the file.
      event.preventDefault();
      action(event);
    });
  onFiles("dragover", () => highlight(true));
  onFiles("dragleave", (event) => highlight(Boolean(event.relatedTarget)));
  onFiles("drop", (event) => {
    highlight(false);
    if (!allowed) return complain(new Error("This sign-in is view-only, so it cannot upload."));
    take(event.dataTransfer).catch(complain);
  });
}

async function take({ items, files }) {
  // Both lists are emptied as soon as the event is over.
  const entries = [...items].filter((item) => item.kind === "file").map((item) => item.webkitGetAsEntry());
  const loose = [...files]
    .filter((_, i) => !entries[i]?.isDirectory)
    .map((file) => ({ file, path: file.name }));
  const folders = await Promise.all(entries.filter((entry) => entry?.isDirectory).map(filesIn));
  upload([...loose, ...folders.flatMap((files, nth) => files.map((entry) => ({ ...entry, nth })))]);
}

/** Every file at any depth, as `{file, path}`. */
async function filesIn(folder) {
  const reader = folder.createReader();
  const found = [];
  for (let batch; (batch = await new Promise((...settle) => reader.readEntries(...settle))).length;) {
    for (const entry of batch.filter(({ name }) => !isHidden(name))) {
      if (entry.isDirectory) found.push(...(await filesIn(entry)));
      else
        found.push({
          file: await new Promise((...settle) => entry.file(...settle)),
          path: entry.fullPath.slice(1),
        });
    }
  }
  return found;
}
