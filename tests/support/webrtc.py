"""A WHEP client made of aiortc, and a bad link to put before it. As a program it watches one URL."""

import asyncio
import contextlib
import heapq
import random
import re
import select
import socket
import sys
import threading
import time

import httpx
from aiortc import RTCConfiguration, RTCPeerConnection, RTCSessionDescription

from stream_enhance.outputs.webrtc.adapter import listen_as_set
from stream_enhance.outputs.webrtc.settings import WebRtcSettings

SDP = {"Content-Type": "application/sdp"}


async def offering(*kinds, bind="127.0.0.1"):
    """A peer and its offer. A kind is video, audio or a track to send."""
    peer = RTCPeerConnection(RTCConfiguration(iceServers=[]))
    for kind in kinds or ["video"]:
        peer.addTransceiver(kind, "recvonly" if isinstance(kind, str) else "sendonly")
    listen_as_set(peer, WebRtcSettings(bind=(bind,)))
    await peer.setLocalDescription(await peer.createOffer())
    return peer, peer.localDescription.sdp


def an_offer():
    async def make():
        peer, offer = await offering()
        await peer.close()
        return without_candidates(offer)

    return asyncio.run(make())


def without_candidates(sdp):
    return re.sub(r"a=candidate:.*\r\n", "", sdp)


@contextlib.asynccontextmanager
async def connected(url, *kinds, bind="127.0.0.1", edit=lambda answer: answer):
    peer, offer = await offering(*kinds, bind=bind)
    try:
        async with httpx.AsyncClient(trust_env=False, timeout=60) as http:
            reply = await http.post(url, content=without_candidates(offer), headers=SDP)
        assert reply.status_code == 201, reply.text
        await peer.setRemoteDescription(RTCSessionDescription(edit(reply.text), "answer"))
        peer.reply, peer.session = reply, str(reply.url.join(reply.headers["Location"]))
        yield peer
    finally:
        await peer.close()


async def next_frame(peer, index=0):
    return await asyncio.wait_for(peer.getReceivers()[index].track.recv(), 30)


class BadLink:
    """A UDP relay on loopback. Towards the viewer it loses a share of packets and limits the rate."""

    def __init__(self):
        self.loss, self.bitrate, self.cut = 0.0, None, False
        self.lost = 0
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._socket.bind(("127.0.0.1", 0))
        self._service = self._viewer = None
        self._stopped = False
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def insert(self, answer):
        """Make the answer point at this link."""
        port = re.search(r"a=candidate:.* 127\.0\.0\.1 (\d+) typ", answer)[1]
        self._service = ("127.0.0.1", int(port))
        return answer.replace(f" 127.0.0.1 {port} typ", f" 127.0.0.1 {self._socket.getsockname()[1]} typ")

    def _relay(self):
        chance, queue, free_at = random.Random(1), [], 0.0
        while not self._stopped:
            if select.select([self._socket], [], [], 0.002 if queue else 0.05)[0]:
                data, sender = self._socket.recvfrom(2000)
                now = time.monotonic()
                if self.cut:
                    continue
                if sender != self._service:
                    self._viewer = sender
                    self._socket.sendto(data, self._service)
                elif chance.random() < self.loss or free_at - now > 0.25:  # a router's buffer is full
                    self.lost += 1
                else:
                    free_at = max(free_at, now) + (8 * len(data) / self.bitrate if self.bitrate else 0)
                    heapq.heappush(queue, (free_at, data))
            while queue and queue[0][0] <= time.monotonic():
                self._socket.sendto(heapq.heappop(queue)[1], self._viewer)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stopped = True
        self._thread.join()
        self._socket.close()


async def _watch(url, bind, reachable):
    def only_reachable(answer):
        print(*re.findall(r"a=candidate:.* (\S+ \d+) typ", answer), sep="\n")
        return re.sub(rf"a=candidate:(?!.* {re.escape(reachable)} ).*\r\n", "", answer)

    async with connected(url, bind=bind, edit=only_reachable) as peer:
        for _ in range(10):
            frame = await next_frame(peer)
        print(f"saw {frame.width}x{frame.height}")


if __name__ == "__main__":
    asyncio.run(_watch(*sys.argv[1:]))
