// The picture and the time under the pointer, above the timeline.

import { request, streamPath } from "../api.js";
import { el, setText } from "../dom.js";
import { Changes } from "../tasks.js";

/** `timeAt(position)` gives the text. */
export function createPreview(name, timeAt, signal) {
  const [canvas, label] = [el("canvas", { hidden: true }), el("span")];
  const element = el("div.preview", { hidden: true, "aria-hidden": "true" }, canvas, label);
  // One picture is fetched at a time, and each is drawn as it comes, so that a moving pointer sees some.
  const pictures = new Changes({
    async send({ position }) {
      const reply = await request(streamPath(name, `/preview.jpg?position=${position.toFixed(2)}`), {
        signal,
      });
      const bitmap = await createImageBitmap(await reply.blob());
      Object.assign(canvas, { width: bitmap.width, height: bitmap.height, hidden: element.hidden });
      canvas.getContext("2d").drawImage(bitmap, 0, 0);
      bitmap.close();
    },
    merge: (earlier, later) => later,
    show() {},
    fail: () => (canvas.hidden = true),
  });
  return {
    element,
    /** `share` is how far along the timeline it is. */
    show(position, share) {
      element.hidden = false;
      element.style.setProperty("--share", share);
      setText(label, timeAt(position));
      pictures.push({ position });
    },
    hide: () => (element.hidden = canvas.hidden = true),
  };
}
