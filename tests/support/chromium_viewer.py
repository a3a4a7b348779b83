"""Chromium as a bare WHEP client, without the page. `shown` in it lists when each frame was painted."""

import contextlib

from tests.support.browser import Browser
from tests.support.waiting import wait_for
from tests.support.webrtc import SDP, without_candidates

OFFER = """async () => {
  window.peer = new RTCPeerConnection();
  peer.addTransceiver("video", { direction: "recvonly" });
  const video = Object.assign(document.createElement("video"), { autoplay: true, muted: true });
  document.body.append(video);
  peer.ontrack = ({ track }) => { video.srcObject = new MediaStream([track]); };
  window.shown = [];
  const note = (now) => { shown.push(now); video.requestVideoFrameCallback(note); };
  video.requestVideoFrameCallback(note);
  await peer.setLocalDescription();
  return peer.localDescription.sdp;
}"""
STATS = """async () => [...(await peer.getStats()).values()].find((s) => s.type === "inbound-rtp") ?? {}"""


@contextlib.contextmanager
def chromium_behind(link, service, name):
    """Gives a function that waits for so many more frames, and returns Chromium's statistics."""
    with Browser() as browser:
        page = browser.page()
        page.goto(f"{service.url}/healthz")
        offer = without_candidates(page.evaluate(OFFER))
        answer = (
            service.http.post(f"/streams/{name}/whep", content=offer, headers=SDP).raise_for_status().text
        )
        page.evaluate("(sdp) => peer.setRemoteDescription({ type: 'answer', sdp })", link.insert(answer))

        def after(frames):
            goal = page.evaluate(STATS).get("framesDecoded", 0) + frames
            wait_for(
                lambda: page.evaluate(STATS).get("framesDecoded", 0) >= goal, f"{frames} frames", interval=0.1
            )
            return page.evaluate(STATS)

        after.page = page
        yield after
