import { el, setText } from "../dom.js";
import { Wipe } from "./wipe.js";

/** Where the picture is drawn. It is given frames, and knows nothing of connections. */
export class Stage {
  #last = null;
  #muted = true;
  #problem = null;

  constructor() {
    this.canvas = el("canvas", { hidden: true, role: "img", "aria-label": "The picture" });
    this.context = this.canvas.getContext("2d", { alpha: false });
    this.wipe = new Wipe(this.context);
    this.frame = el("div.frame", {}, this.canvas, this.wipe.element);
    this.spinner = el("div.spinner");
    this.headline = el("strong");
    this.cause = el("p");
    this.veil = el("div.veil", { role: "status" }, this.spinner, this.headline, this.cause);
    this.element = el("div.stage", {}, this.frame, this.veil);
    this.explain(null);
  }

  addVideo() {
    const video = el("video", { playsinline: true, disablepictureinpicture: true });
    video.muted = true;
    this.frame.prepend(video);
    return video;
  }

  /** Shows a playing video's current frame, or a bitmap, which is the stage's to close from then on. */
  show(picture, view, transport) {
    const previous = this.#last?.picture;
    this.#last = { picture, view };
    if (picture !== previous) {
      previous?.close?.();
      this.muted = this.#muted;
    }
    const { dataset } = this.element;
    if (dataset.transport !== transport || dataset.view !== view) {
      Object.assign(dataset, { transport, view });
      this.explain(this.#problem);
    }
    this.#draw();
  }

  /** Says that frames have stopped. */
  clear() {
    delete this.element.dataset.transport;
    this.explain(this.#problem);
  }

  /** Covers the picture with `{title, cause}`, or uncovers it for null. */
  explain(problem) {
    this.#problem = problem;
    this.veil.hidden = !problem && "transport" in this.element.dataset;
    this.spinner.hidden = Boolean(problem?.cause);
    setText(this.headline, problem?.title ?? "Connecting");
    setText(this.cause, problem?.cause ?? "");
  }

  get muted() {
    return this.#muted;
  }

  set muted(muted) {
    this.#muted = muted;
    const video = this.#last?.picture;
    if (!(video instanceof HTMLVideoElement)) return;
    video.muted = muted;
    // A browser that forbids sound before a click pauses the video instead.
    video.play().catch((error) => error.name === "NotAllowedError" && !muted && (this.muted = true));
  }

  #draw() {
    const { picture, view } = this.#last;
    const isVideo = picture instanceof HTMLVideoElement;
    const compare = view === "compare";
    const width = (isVideo ? picture.videoWidth : picture.width) / (compare ? 2 : 1);
    const height = isVideo ? picture.videoHeight : picture.height;
    if (!width || !height) return;
    if (this.canvas.width !== width || this.canvas.height !== height) {
      Object.assign(this.canvas, { width, height });
      this.element.style.setProperty("--aspect", width / height);
    }
    // Unless it has to be cut in two, a video goes straight to the screen: the canvas costs a frame's time.
    const direct = isVideo && !compare;
    if (isVideo) picture.classList.toggle("shown", direct);
    this.canvas.toggleAttribute("hidden", direct);
    this.wipe.element.toggleAttribute("hidden", !compare);
    if (compare) this.wipe.show(picture);
    else if (!direct) this.context.drawImage(picture, 0, 0);
  }
}
