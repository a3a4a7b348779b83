import { childOf, onAbort, sleep } from "../tasks.js";
import { eachFrame } from "./frames.js";
import { connect } from "./signalling.js";

const FIRST_FRAME_MS = 15_000;

/**
 * Plays a WHEP endpoint in `video`, and calls `onFrame(delay)` for each frame, with the milliseconds
 * that it spent in the browser. Throws the reason if no frame ever comes; returns when the connection ends.
 */
export async function playWebRtc(url, video, { sound, signal, onFrame }) {
  const codecs = window.RTCRtpReceiver?.getCapabilities("video")?.codecs;
  if (codecs && !codecs.some((codec) => codec.mimeType === "video/H264")) {
    throw new Error("this browser cannot decode H.264 over WebRTC");
  }
  const { peer, lost } = await connect(url, signal, (peer) => {
    const { receiver } = peer.addTransceiver("video", { direction: "recvonly" });
    // The service sends each frame the moment it has it, so any buffering here only adds delay.
    receiver.jitterBufferTarget = 0;
    if (sound) peer.addTransceiver("audio", { direction: "recvonly" });
  });
  video.srcObject = new MediaStream(peer.getReceivers().map((receiver) => receiver.track));
  onAbort(signal, () => (video.srcObject = null));
  // Muted video may always play; the only rejection is for a video that was removed meanwhile.
  video.play().catch(() => {});

  let started = false;
  eachFrame(video, signal, (frame) => {
    started = true;
    // Chromium's estimate can lie before the frame was even decoded.
    const shown = Math.max(frame?.expectedDisplayTime ?? 0, performance.now());
    onFrame(frame?.receiveTime ? shown - frame.receiveTime : null);
  });

  const waiting = childOf(signal);
  const silence = sleep(FIRST_FRAME_MS, waiting.signal).then(() => {
    if (started && !signal.aborted) return lost;
    return peer.connectionState === "connected"
      ? "no picture came through"
      : "its UDP packets do not get through";
  });
  const reason = await Promise.race([lost, silence, new Promise((resolve) => onAbort(signal, resolve))]);
  waiting.abort();
  if (!started && !signal.aborted) throw new Error(reason);
}
