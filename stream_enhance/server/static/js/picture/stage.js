import { el, setText } from "../dom.js";
import { Wipe } from "./wipe.js";

/** Where the picture is drawn. It is given frames, and knows nothing of connections. */
export class Stage {
  /** The stream's width over its height, where it is known. */
  aspect = null;
  #last = null;
  #held = null;
  #wantedCrop = null;
  #muted = true;
  #problem = null;
  #transform = null;

  constructor() {
    this.canvas = el("canvas", { hidden: true, role: "img", "aria-label": "The picture" });
    this.context = this.canvas.getContext("2d", { alpha: false });
    this.wipe = new Wipe(this.context);
    this.frame = el("div.frame", {}, this.canvas, this.wipe.element);
    this.spinner = el("div.spinner");
    this.headline = el("strong");
    this.cause = el("p");
    this.since = el("p");
    this.veil = el("div.veil", { role: "status" }, this.spinner, this.headline, this.since, this.cause);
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
  show(picture, view, transport, crop) {
    const previous = this.#last?.picture;
    this.#last = { picture, view, crop };
    if (picture !== previous) {
      previous?.close?.();
      this.muted = this.#muted;
    }
    const { dataset } = this.element;
    if (dataset.transport !== transport || dataset.view !== view) {
      Object.assign(dataset, { transport, view });
      this.explain(this.#problem);
    }
    if (!this.#held) this.#draw();
  }

  /** Shows the bitmap of `{picture, view, crop}` in place of the feed's frames, until it is given null. */
  hold(still) {
    if (still === this.#held) return;
    this.#held?.picture.close();
    this.#held = still;
    this.element.toggleAttribute("data-merged", Boolean(still));
    if (still ?? this.#last) this.#draw();
  }

  /** Enlarges the picture at hand to show `crop`, until the service sends that part itself. */
  preview(crop) {
    this.#wantedCrop = crop;
    this.element.classList.toggle("zoomed", Boolean(crop));
    this.#place();
  }

  #place() {
    const shown = (this.#held ?? this.#last)?.crop;
    const [[x, y, size], [left, top, wanted]] = [shown, this.#wantedCrop].map((crop) => crop ?? [0, 0, 1]);
    const [scale, across, down] = [size / wanted, (x - left) / wanted, (y - top) / wanted];
    const transform = `translate(${100 * across}%, ${100 * down}%) scale(${scale})`;
    this.element.dataset.crop = shown ?? "";
    if (transform === this.#transform) return;
    this.frame.style.setProperty("--preview", (this.#transform = transform));
    this.wipe.follow(across, scale);
  }

  /** Says that frames have stopped. */
  clear() {
    delete this.element.dataset.transport;
    this.explain(this.#problem);
  }

  /** Covers the picture with `{title, cause, since}`, or uncovers it for null. */
  explain(problem) {
    this.#problem = problem;
    this.veil.hidden = !problem && "transport" in this.element.dataset;
    this.spinner.hidden = Boolean(problem?.cause);
    setText(this.headline, problem?.title ?? "Connecting");
    this.since.hidden = !problem?.since;
    setText(this.since, problem?.since ?? "");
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
    const { picture, view, crop } = this.#held ?? this.#last;
    const isVideo = picture instanceof HTMLVideoElement;
    const compare = view === "compare";
    const [whole, height] = isVideo ? [picture.videoWidth, picture.videoHeight] : [picture.width, picture.height];
    // While nothing needs doing, the camera's own picture stands for both halves.
    const single = isVideo && !crop && this.aspect && whole / height < 1.5 * this.aspect;
    const halves = compare && !single ? 2 : 1;
    const width = whole / halves;
    if (!width || !height) return;
    if (this.canvas.width !== width || this.canvas.height !== height) {
      Object.assign(this.canvas, { width, height });
      // A crop is rounded to whole pixels, which must not change the frame's shape while zooming.
      const shaped = crop && this.element.style.getPropertyValue("--aspect");
      if (!shaped) this.element.style.setProperty("--aspect", width / height);
    }
    this.#place();
    // Unless it has to be cut in two, a video goes straight to the screen: the canvas costs a frame's time.
    const direct = isVideo && !compare;
    this.#last?.picture.classList?.toggle("shown", direct);
    this.canvas.toggleAttribute("hidden", direct);
    this.wipe.element.toggleAttribute("hidden", !compare);
    if (compare) this.wipe.show(picture, halves);
    else if (!direct) this.context.drawImage(picture, 0, 0);
  }
}
