// JPEG pictures over a WebSocket, which every browser can read. WebKit's `fetch` cannot read MJPEG.

import { PROMPT_MS } from "../deadline.js";
import { onAbort } from "../tasks.js";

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

export function openSocket(path) {
  const url = new URL(path, location.href);
  url.protocol = url.protocol.replace("http", "ws");
  return Object.assign(new WebSocket(url), { binaryType: "arraybuffer" });
}

/** The stream's name and the JPEG in one of the socket's binary messages. */
export function splitPicture(data) {
  const message = new Uint8Array(data);
  const end = 1 + message[0];
  return [new TextDecoder().decode(message.subarray(1, end)), message.subarray(end)];
}

/**
 * Sends `request` to the socket at `path`, and calls `show(bitmap)` for each frame. The caller closes the
 * bitmaps. Throws the reason if no frame ever comes; returns when the stream ends.
 */
export function playJpeg(path, request, signal, show) {
  const socket = openSocket(path);
  const decode = newestJpeg(show);
  let started = false;
  onAbort(signal, () => socket.readyState === WebSocket.OPEN && socket.close());
  return new Promise((resolve, reject) => {
    const end = (cause) => (started ? resolve() : reject(new Error(cause)));
    const unanswered = setTimeout(() => {
      socket.close();
      end("The service does not answer.");
    }, PROMPT_MS);
    onAbort(signal, resolve);
    socket.onopen = () => (signal.aborted ? socket.close() : socket.send(JSON.stringify(request)));
    socket.onclose = () => end("The WebSocket does not get through to the service.");
    socket.onmessage = ({ data }) => {
      clearTimeout(unanswered);
      if (typeof data === "string") {
        const { error } = JSON.parse(data);
        if (error) end(error);
        return;
      }
      started = true;
      decode(splitPicture(data)[1]);
    };
  });
}
