import { ApiError, streamPath } from "../api.js";
import { childOf, sleep } from "../tasks.js";
import { playMjpeg } from "./mjpeg.js";
import { playWebRtc } from "./webrtc.js";

const BRIDGE_AFTER_MS = 3000;
const RETRY_MS = 1500;

/** Keeps one stream on a stage: over WebRTC, over MJPEG when that fails, and again after any break. */
export class Feed {
  /** Why WebRTC is not in use, or "". */
  fallback = "";
  /** Why neither transport gives a picture, or "". */
  failure = "";
  /** Milliseconds between a frame's arrival in the browser and the screen. */
  delay = 0;
  #showing = null;
  #newest = null;

  constructor(name, stage, { sound, signal, onChange }) {
    Object.assign(this, { name, stage, sound, signal, onChange });
  }

  /** The old picture plays on until the new one has its first frame. */
  async play(view, transport) {
    if (this.#newest !== this.#showing) this.#newest.abort();
    const run = (this.#newest = childOf(this.signal));
    const query = `?view=${view}&height=${heightFor(view)}`;
    const show = (picture, over) => {
      if (run.signal.aborted) return picture.close?.();
      const changed = this.#showing !== run || this.stage.element.dataset.transport !== over;
      if (this.#showing !== run) this.#showing?.abort();
      this.#showing = run;
      this.stage.show(picture, view, over);
      if (changed) this.#note({ failure: "", delay: 0, ...(over === "webrtc" && { fallback: "" }) });
    };
    const mjpeg = (signal) =>
      playMjpeg(streamPath(this.name, `/mjpeg${query}`), signal, (bitmap) =>
        signal.aborted ? bitmap.close() : show(bitmap, "mjpeg"),
      );
    this.#note({ fallback: "" });
    while (!run.signal.aborted) {
      const attempt = childOf(run.signal);
      try {
        await (transport === "mjpeg"
          ? mjpeg(attempt.signal)
          : this.#webRtc(query, attempt.signal, show, mjpeg));
      } catch (error) {
        if (!run.signal.aborted) this.#note({ failure: error.message });
      }
      attempt.abort();
      if (!run.signal.aborted && this.#showing === run) this.stage.clear();
      await sleep(RETRY_MS, run.signal);
    }
  }

  async #webRtc(query, signal, show, mjpeg) {
    const [connection, bridge] = [childOf(signal), childOf(signal)];
    const video = this.stage.addVideo();
    // Blocked UDP shows only by silence. MJPEG fills the wait, and stays if WebRTC never comes.
    let bridging = null;
    const startBridge = () => (bridging ??= mjpeg(bridge.signal));
    sleep(BRIDGE_AFTER_MS, bridge.signal).then(() => {
      if (bridge.signal.aborted || bridging) return;
      this.#note({ fallback: "it has not connected yet" });
      startBridge().catch(() => {});
    });
    const onFrame = (delay) => {
      bridge.abort();
      show(video, "webrtc");
      if (delay > 0) this.delay += (delay - this.delay) * (this.delay ? 0.05 : 1);
    };
    try {
      const url = streamPath(this.name, `/whep${query}`);
      return await playWebRtc(url, video, { sound: this.sound, signal: connection.signal, onFrame });
    } catch (error) {
      if (signal.aborted || (error instanceof ApiError && (error.unreachable || error.status === 404)))
        throw error;
      this.#note({ fallback: error.message });
    } finally {
      connection.abort();
      video.remove();
    }
    await startBridge();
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
