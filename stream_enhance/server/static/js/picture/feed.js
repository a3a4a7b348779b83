import { ApiError, streamPath } from "../api.js";
import { childOf, poll, sleep } from "../tasks.js";
import { CHECK_MS, Freshness } from "./freshness.js";
import { playJpeg } from "./jpeg.js";
import { playableCodecs, playMp4 } from "./mp4.js";
import { playWebRtc } from "./webrtc.js";

/** Each transport and its label, best first. One that fails gives way to the next. */
export const TRANSPORTS = { webrtc: "WebRTC", mp4: "MP4", mjpeg: "JPEG" };

const BRIDGE_AFTER_MS = 3000;
const RETRY_MS = 1500;
const FIRST_PICTURE_MS = 20_000;
const JPEG_QUALITY = 80;
// Firefox takes a camera's levels for 16 to 235 however they are tagged, which turns shadows black.
const SHOWS_FULL_RANGE = !navigator.userAgent.includes("Firefox/");

/** Keeps one stream on a stage, over the best transport that works, and again after any break. */
export class Feed {
  /** The transport of the picture on screen, or null. */
  transport = null;
  /** Why no transport gives a picture, or "". */
  failure = "";
  /** Milliseconds between a frame's arrival in the browser and the screen. */
  delay = 0;
  /** Whether frames have stopped, though the connection has not ended. */
  silent = false;
  freshness = new Freshness();
  #attempt = null;
  #decoded = 0;
  #showing = null;
  #newest = null;
  /** Until this browser fails to decode what the camera sends. */
  #passthrough = true;

  constructor(name, stage, { sound, signal, onChange }) {
    Object.assign(this, { name, stage, sound, signal, onChange });
    poll(CHECK_MS, signal, () => this.#check());
    document.addEventListener("visibilitychange", () => this.freshness.note(), { signal });
  }

  get isLive() {
    return Boolean(this.transport) && !this.silent;
  }

  /** False while the transport in use has no sound. */
  get carriesSound() {
    return this.transport !== "mjpeg";
  }

  /** Says why the chosen transport is not in use, or is "". */
  get notice() {
    const order = Object.keys(TRANSPORTS);
    const reasons = order
      .slice(0, Math.max(0, order.indexOf(this.transport)))
      .filter((each) => this.#showing.reasons[each])
      .map((each) => `${TRANSPORTS[each]} is not in use: ${this.#showing.reasons[each]}.`);
    if (!reasons.length) return "";
    const silent = this.sound && !this.carriesSound ? ", without sound" : "";
    return [`Showing ${TRANSPORTS[this.transport]}${silent}.`, ...reasons].join(" ");
  }

  /** Sound makes the browser hold the picture back a little, so a camera's is fetched only when wanted. */
  setSound(sound) {
    if (sound === Boolean(this.sound)) return;
    this.sound = sound;
    const { view, first, crop } = this.#newest;
    this.play(view, first, crop);
  }

  /**
   * `first` is the transport to try first. `crop` is `[x, y, width, height]` in fractions, or null.
   * The old picture plays on until the new one has its first frame.
   */
  async play(view, first, crop = null) {
    if (this.#newest !== this.#showing) this.#newest.abort();
    const run = (this.#newest = Object.assign(childOf(this.signal), { view, first, crop, reasons: {} }));
    const order = Object.keys(TRANSPORTS);
    while (!run.signal.aborted) {
      const attempt = (this.#attempt = Object.assign(childOf(run.signal), { run, started: performance.now() }));
      try {
        await this.#playBest(run, order.slice(order.indexOf(first)), attempt.signal);
      } catch (error) {
        if (!run.signal.aborted) this.#note({ failure: error.message });
      }
      attempt.abort();
      if (!run.signal.aborted && this.#showing === run) {
        this.stage.clear();
        this.#note({ transport: null });
      }
      await sleep(RETRY_MS, run.signal);
    }
  }

  #check() {
    // A hidden tab is shown no frames.
    if (document.hidden) return this.freshness.note();
    // Nor may a video be that is scrolled out of sight, but it is still decoded.
    const videos = [...this.stage.frame.querySelectorAll("video")];
    const decoded = videos.reduce((sum, video) => sum + (video.getVideoPlaybackQuality?.().totalVideoFrames ?? 0), 0);
    if (decoded > this.#decoded) this.freshness.note();
    this.#decoded = decoded;
    const silent = Boolean(this.#showing) && this.freshness.isOverdue();
    if (silent !== this.silent) this.#note({ silent });
    const attempt = this.#attempt;
    if (!attempt || !this.freshness.isOverdue(2)) return;
    if (attempt.hasShown || performance.now() - attempt.started > FIRST_PICTURE_MS) attempt.abort();
  }

  /** Blocked UDP and a buffering proxy show only by silence. The next transport fills the wait, and stays. */
  async #playBest(run, [transport, ...others], signal) {
    if (!others.length) return this.#playOver(run, transport, signal, () => {});
    const [connection, bridge] = [childOf(signal), childOf(signal)];
    let bridging = null;
    const giveWay = (reason) => {
      run.reasons[transport] = reason;
      this.onChange();
      return (bridging ??= this.#playBest(run, others, bridge.signal));
    };
    sleep(BRIDGE_AFTER_MS, bridge.signal).then(() => {
      if (!bridge.signal.aborted && !bridging) giveWay("it has not connected yet").catch(() => {});
    });
    try {
      return await this.#playOver(run, transport, connection.signal, () => bridge.abort());
    } catch (error) {
      if (signal.aborted || (error instanceof ApiError && (error.unreachable || error.status === 404)))
        throw error;
      connection.abort();
      await giveWay(error.message);
    }
  }

  async #playOver(run, transport, signal, onPicture) {
    const asked = { view: run.view, height: heightFor(run.view), ...(run.crop && { crop: String(run.crop) }) };
    const show = (picture, delay) => {
      if (signal.aborted) return picture.close?.();
      onPicture();
      this.#show(run, transport, picture, delay);
    };
    if (transport === "mjpeg") {
      const request = { streams: [this.name], quality: JPEG_QUALITY, fps: null, ...asked };
      return playJpeg(streamPath(this.name, "/wall"), request, signal, show);
    }
    const video = this.stage.addVideo();
    const options = { sound: this.sound, signal, onFrame: (delay) => show(video, delay) };
    const own = { passthrough: this.#passthrough, adaptive: true, full_range: SHOWS_FULL_RANGE };
    const query = (more) => new URLSearchParams({ ...asked, ...own, ...more });
    const url = (route, more) => streamPath(this.name, `/${route}?${query(more)}`);
    try {
      await (transport === "webrtc"
        ? playWebRtc(url("whep", run.view === "compare" && { single_height: heightFor("enhanced") }), video, options)
        : playMp4(url("stream.mp4", { audio: Boolean(this.sound), codecs: playableCodecs() }), video, options));
    } finally {
      if (video.error && !signal.aborted) this.#passthrough = false;
      video.remove();
    }
  }

  #show(run, transport, picture, delay) {
    const changed = this.#showing !== run || this.transport !== transport || this.silent;
    this.freshness.note();
    if (this.#attempt.run === run) this.#attempt.hasShown = true;
    if (this.#showing !== run) this.#showing?.abort();
    this.#showing = run;
    this.stage.show(picture, run.view, transport, run.crop);
    if (changed) this.#note({ transport, failure: "", delay: 0, silent: false });
    if (delay > 0) this.delay += (delay - this.delay) * (this.delay ? 0.05 : 1);
  }

  #note(news) {
    Object.assign(this, news);
    this.onChange();
  }
}

/** A few fixed heights, so that viewers share encoders. The comparison is two pictures wide. */
function heightFor(view) {
  const pixels = Math.min(screen.width, screen.height) * devicePixelRatio;
  if (view === "compare" || pixels <= 720) return 720;
  return pixels <= 1440 ? 1080 : 2160;
}
