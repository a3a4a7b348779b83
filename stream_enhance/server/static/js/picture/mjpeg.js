// An <img> could show MJPEG, but it tells neither when a frame came, nor why the stream ended.

import { request } from "../api.js";

/** Decodes JPEGs one at a time. While one is being decoded, only the newest of the others is kept. */
export function newestJpeg(show) {
  let waiting = null;
  let busy = false;
  return async (data) => {
    waiting = data;
    if (busy) return;
    busy = true;
    while (waiting) {
      const blob = new Blob([waiting], { type: "image/jpeg" });
      waiting = null;
      const bitmap = await createImageBitmap(blob).catch(() => null);
      if (bitmap) show(bitmap);
    }
    busy = false;
  };
}

/** Calls `show(bitmap)` for each frame, until the stream ends. The caller closes the bitmaps. */
export async function playMjpeg(url, signal, show) {
  const reader = (await request(url, { signal })).body.getReader();
  const decode = newestJpeg(show);
  let buffer = new Uint8Array();
  for (;;) {
    const { done, value } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const joined = new Uint8Array(buffer.length + value.length);
    joined.set(buffer);
    joined.set(value, buffer.length);
    buffer = joined;
    for (let part; (part = firstPart(buffer)); buffer = buffer.subarray(part.end)) {
      decode(buffer.subarray(part.start, part.end));
    }
  }
}

function firstPart(buffer) {
  const head = String.fromCharCode(...buffer.subarray(0, 512));
  const match = /content-length: *(\d+)[^]*?\r\n\r\n/i.exec(head);
  if (!match) return null;
  const start = match.index + match[0].length;
  const end = start + Number(match[1]);
  return end <= buffer.length ? { start, end } : null;
}
