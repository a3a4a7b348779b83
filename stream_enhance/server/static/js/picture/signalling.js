// WHEP and WHIP are the same exchange: POST an offer, get an answer, DELETE the session to leave.

import { release, request } from "../api.js";
import { PROMPT_MS } from "../deadline.js";
import { onAbort, sleep } from "../tasks.js";

const GATHERING_MS = 1000;
const DISCONNECTED_MS = 2500;

/**
 * Connects to `url`; `prepare(peer)` adds the transceivers. Returns once the answer is set, with
 * `lost`, a promise of the reason why the connection ended.
 */
export async function connect(url, signal, prepare) {
  if (!window.RTCPeerConnection) throw new Error("this browser has WebRTC switched off");
  const options = await request(url, { method: "OPTIONS", signal, deadline: PROMPT_MS });
  const peer = new RTCPeerConnection({ iceServers: iceServers(options.headers), bundlePolicy: "max-bundle" });
  let ended = false;
  onAbort(signal, () => setTimeout(() => peer.close(), 500));
  const lost = watch(peer).finally(() => (ended = true));
  prepare(peer);
  await peer.setLocalDescription();
  await Promise.race([gathered(peer), sleep(GATHERING_MS, signal)]);
  signal.throwIfAborted();
  const offer = peer.localDescription.sdp;
  if (peer.iceGatheringState === "complete" && !offer.includes("a=candidate")) {
    throw new Error("the browser found no network address that it may use");
  }
  // Not abortable: once the service has made a session, its address is needed to end it.
  const response = await request(url, {
    method: "POST",
    headers: { "Content-Type": "application/sdp" },
    body: offer,
  });
  onAbort(signal, () => ended || release(new URL(response.headers.get("Location"), response.url)));
  await peer.setRemoteDescription({ type: "answer", sdp: await response.text() });
  return { peer, lost };
}

function gathered(peer) {
  return new Promise((resolve) => {
    const check = () => peer.iceGatheringState === "complete" && resolve();
    peer.addEventListener("icegatheringstatechange", check);
    check();
  });
}

function watch(peer) {
  return new Promise((resolve) => {
    let timer;
    peer.addEventListener("connectionstatechange", () => {
      clearTimeout(timer);
      const state = peer.connectionState;
      if (state === "failed" || state === "closed") resolve("its UDP packets do not get through");
      if (state === "disconnected") timer = setTimeout(resolve, DISCONNECTED_MS, "the connection broke");
      // When the service hangs up, only the DTLS transport shows it at once.
      const transport = peer.getReceivers()[0]?.transport;
      if (transport)
        transport.onstatechange = () => transport.state === "closed" && resolve("the service hung up");
    });
  });
}

/** The STUN and TURN servers of a `Link: <turn:host>; rel="ice-server"; username="u"` header. */
export function iceServers(headers) {
  const links = (headers.get("Link") ?? "").matchAll(/<([^>]+)>((?:\s*;\s*[\w-]+="(?:[^"\\]|\\.)*")*)/g);
  return [...links].flatMap(([, urls, rest]) => {
    const pairs = [...rest.matchAll(/([\w-]+)="((?:[^"\\]|\\.)*)"/g)];
    const fields = Object.fromEntries(pairs.map(([, key, value]) => [key, value.replace(/\\(.)/g, "$1")]));
    return fields.rel === "ice-server"
      ? [{ urls, username: fields.username, credential: fields.credential }]
      : [];
  });
}
