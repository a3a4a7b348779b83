// Fragmented MP4 through Media Source. It has sound, and passes any proxy that passes HTTP.

import { request } from "../api.js";
import { onAbort } from "../tasks.js";
import { eachFrame } from "./frames.js";
import { segments } from "./segments.js";

// In seconds of video that wait to be shown. Each stall raises the wanted lead, and time lowers it again.
const LEAST_LEAD = 0.25;
const MOST_LEAD = 1;
const LEAD_PER_STALL = 0.15;
const LEAD_LOST_PER_SECOND = 0.01;
const JUMP_FROM = 0.7; // beyond the wanted lead
const JUMP_REST_MS = 4000;
const FIRST_PICTURE_MS = 2000;
const STUCK_FROM = 2;
const KEPT_SECONDS = 15;

const Source = window.MediaSource ?? window.ManagedMediaSource;
const takes = (codec) => Boolean(Source?.isTypeSupported(`video/mp4; codecs="${codec}"`));

/** The camera's own codecs that this browser can take. H.265 alternates with the service's H.264. */
export function playableCodecs() {
  return takes("hvc1.1.6.L153.B0") && window.SourceBuffer?.prototype.changeType ? "h264,h265" : "h264";
}

/**
 * Plays a stream.mp4 in `video`, and calls `onFrame(delay)` for each frame, with the milliseconds that it
 * spent in the browser. Throws the reason if no frame ever comes; returns when it must be
 * asked for again, as when the stream ends.
 */
export async function playMp4(url, video, { signal, onFrame }) {
  if (!takes("avc1.42C01F")) throw new Error("this browser cannot play H.264 through Media Source");
  const parts = segments((await request(url, { signal, endless: true })).body.getReader());
  let part = (await parts.next()).value;
  if (!part) throw new Error("the stream ended before its first picture");

  const source = new Source();
  const address = URL.createObjectURL(source);
  video.disableRemotePlayback = true; // an iPhone opens the source only then
  video.src = address;
  onAbort(signal, () => {
    URL.revokeObjectURL(address);
    video.removeAttribute("src");
    video.load();
  });
  const keepUp = pacer(video);
  let started = false;
  eachFrame(video, signal, () => {
    started = true;
    onFrame(1000 * lead(video));
  });
  try {
    await event(source, "sourceopen", signal);
    let { type } = part;
    const buffer = source.addSourceBuffer(type);
    for (; part && !video.error; part = (await parts.next()).value) {
      if (part.type && part.type !== type) buffer.changeType?.((type = part.type));
      buffer.appendBuffer(part.data);
      await event(buffer, "updateend", signal);
      keepUp();
      // WebKit cannot start at a lone frame before a long gap, nor jump away from it. A new stream helps.
      if (!started && video.seeking && lead(video) > STUCK_FROM) return;
      if (buffer.buffered.length && video.currentTime - buffer.buffered.start(0) > 2 * KEPT_SECONDS) {
        buffer.remove(0, video.currentTime - KEPT_SECONDS);
        await event(buffer, "updateend", signal);
      }
    }
  } catch (error) {
    if (!started) throw new Error(`this browser cannot play it (${video.error?.message || error.name})`);
  }
  if (!started) throw new Error(video.error?.message || "the stream ended before its first picture");
}

function event(target, name, signal) {
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    const stop = () => reject(signal.reason);
    const done = () => resolve(signal.removeEventListener("abort", stop));
    signal.addEventListener("abort", stop, { once: true });
    target.addEventListener(name, done, { once: true });
  });
}

function lead({ buffered, currentTime }) {
  return buffered.length ? Math.max(0, buffered.end(buffered.length - 1) - currentTime) : 0;
}

/**
 * By itself a player stutters along the newest frame, or falls further behind with every stall.
 * It catches up by a jump, since WebKit stops for good when its rate is changed.
 */
function pacer(video) {
  let wanted = LEAST_LEAD;
  let [called, jumped] = [performance.now(), -Infinity];
  // A jump while WebKit sets up its decoders ends the video or freezes the page (WebKit bug 272975). So the
  // first jump waits for the first picture, but not for ever: a stream that starts late has none without it.
  let mayJumpAt = null;
  video.addEventListener("loadeddata", () => (mayJumpAt = 0));
  video.addEventListener("waiting", () => {
    if (video.seeking || !video.currentTime || video.paused) return;
    // With something to play it has met a gap, which more lead would not bridge.
    if (lead(video) < LEAST_LEAD) wanted = Math.min(MOST_LEAD, wanted + LEAD_PER_STALL);
    video.pause();
  });
  return () => {
    const [{ buffered }, now] = [video, performance.now()];
    wanted = Math.max(LEAST_LEAD, wanted - (LEAD_LOST_PER_SECOND * (now - called)) / 1000);
    called = now;
    if (!buffered.length || video.seeking) return;
    const [start, end] = [buffered.start(buffered.length - 1), buffered.end(buffered.length - 1)];
    const spare = lead(video) - wanted;
    // WebKit sees a gap wherever frames were skipped, as while a recording is paused.
    const beforeGap = video.currentTime < start - 0.1;
    if (beforeGap ? spare >= 0 : spare > JUMP_FROM && now - jumped > JUMP_REST_MS) {
      if (now < (mayJumpAt ??= now + FIRST_PICTURE_MS)) return;
      video.currentTime = Math.max(start, end - wanted);
      jumped = now;
    } else if (video.paused && spare >= 0) {
      // A browser that forbids sound without a click still plays the picture alone, at the next call.
      video.play().catch((error) => (video.muted ||= error.name === "NotAllowedError"));
    }
  };
}
