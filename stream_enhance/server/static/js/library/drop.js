// Files and folders dropped anywhere on the page.

import { complain } from "../dom.js";
import { upload } from "./upload.js";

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
  const loose = [...files].filter((_, i) => !entries[i]?.isDirectory);
  if (loose.length) upload(loose);
  for (const entry of entries) if (entry?.isDirectory) await takeFolder(entry);
}

async function takeFolder(folder) {
  const reader = folder.createReader();
  const children = [];
  for (let batch; (batch = await new Promise((...settle) => reader.readEntries(...settle))).length;) {
    children.push(...batch.filter((entry) => !entry.name.startsWith(".")));
  }
  const reading = children
    .filter((entry) => entry.isFile)
    .map((entry) => new Promise((...settle) => entry.file(...settle)));
  if (reading.length) upload(await Promise.all(reading), folder.fullPath.slice(1));
  for (const entry of children) if (entry.isDirectory) await takeFolder(entry);
}
