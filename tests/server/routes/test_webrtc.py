"""WHEP and WHIP, against aiortc. These fail if a private part of aiortc that the adapter uses has moved."""

import asyncio
import re

import av
import numpy as np
import psutil
import pytest
from aiortc import RTCSessionDescription, VideoStreamTrack
from av.video.frame import PictureType

from stream_enhance.outputs.webrtc.session import reachable_only
from tests.support.clips import make_clip, number_of, numbered_picture
from tests.support.patched import NEVER, patched
from tests.support.raw_http import raw_get
from tests.support.service import Service
from tests.support.waiting import PATIENCE, wait_for
from tests.support.webrtc import SDP, BadLink, an_offer, connected, next_frame, offering, without_candidates


@pytest.fixture
def without_regular_keyframes():
    with Service("demo", wrapper=patched({"outputs.feed._LONGEST_KEYFRAME_GAP": NEVER})) as service:
        yield service


def test_a_viewer_gets_a_keyframe_on_joining_and_on_request_and_can_leave(without_regular_keyframes):
    live = without_regular_keyframes
    live.put("a", "demo:fog", height=180)

    async def scenario():
        url = f"{live.url}/streams/a/whep"
        async with connected(url) as first, connected(url) as second:
            assert first.reply.headers["Location"].startswith("whep/"), (
                "relative, so that a proxy's prefix holds"
            )
            assert re.findall(r"a=candidate:.* (\S+) \d+ typ", first.reply.text) == ["127.0.0.1"]
            assert "Link" not in first.reply.headers
            for peer in (first, second):
                frame = await next_frame(peer)
                assert (frame.pict_type, frame.height) == (PictureType.I, 180)
            assert live.stats("a")["encoders"] == 1

            kinds = [(await next_frame(second)).pict_type for _ in range(20)]
            assert kinds[-5:] == [PictureType.P] * 5
            receiver = second.getReceivers()[0]
            await receiver._send_rtcp_pli(receiver.getSynchronizationSources()[0].source)
            async with asyncio.timeout(PATIENCE):
                while (await next_frame(second)).pict_type != PictureType.I:
                    pass

            assert (await asyncio.to_thread(live.http.delete, first.session)).status_code == 200
            assert live.stats("a")["viewers"] == 1
            assert live.http.delete(first.session).status_code == 404

    asyncio.run(scenario())


def test_a_file_brings_its_sound_and_a_paused_one_keeps_showing(live):
    make_clip(live.media / "beeps.mp4", 6)
    live.put("a", "media:beeps.mp4", method="off")

    async def scenario():
        async with connected(f"{live.url}/streams/a/whep", "video", "audio") as peer:
            loudness = [np.abs((await next_frame(peer, 1)).to_ndarray()).max() for _ in range(70)]
            assert max(loudness) > 8000 and min(loudness) < 500
            await asyncio.to_thread(
                live.http.patch, "/streams/a/playback", json={"paused": True, "position": 5.6}
            )
            while number_of(await next_frame(peer)) != 140:
                pass
            assert [number_of(await next_frame(peer)) for _ in range(2)] == [140, 140]

    asyncio.run(scenario())


def test_whip_makes_a_temporary_stream_and_says_when_the_sender_leaves(live):
    class Camera(VideoStreamTrack):
        async def recv(self):
            frame = av.VideoFrame.from_ndarray(numbered_picture(77), format="rgb24")
            frame.pts, frame.time_base = await self.next_timestamp()
            return frame

    async def scenario():
        async with connected(f"{live.url}/streams/mine/whip", Camera()) as peer:
            assert (await asyncio.to_thread(live.wait_live, "mine"))["temporary"]
            assert number_of(await asyncio.to_thread(live.snapshot, "mine", view="original")) == 77
            await asyncio.to_thread(live.http.delete, peer.session)

    asyncio.run(scenario())
    assert live.http.get("/streams/mine/snapshot.jpg").status_code == 200
    wait_for(lambda: "stopped sending" in (live.stream("mine")["error"] or ""), "the cause")
    assert live.http.post("/streams/demo/whip", content=an_offer(), headers=SDP).status_code == 409


def test_bad_offers_are_refused_and_leave_nothing(live):
    offer = an_offer()
    cases = [
        ("whep", offer, {}, 415),
        ("whep", "hello", SDP, 400),
        ("whep", offer.replace("H264", "AV1"), SDP, 406),
        ("whep", re.sub(r"a=(ice-|fingerprint).*\r\n", "", offer), SDP, 400),
        ("whep", offer[: len(offer) // 3] + "\r\na=rtpmap:99 H264/90000\r\na=fmtp:x", SDP, 400),
        ("whip", "v=0\r\nm=video", SDP, 400),
    ]
    for protocol, body, headers, status in cases:
        reply = live.http.post(
            f"/streams/{'demo' if protocol == 'whep' else 'new'}/{protocol}", content=body, headers=headers
        )
        assert reply.status_code == status, reply.text
    assert [stream["name"] for stream in live.http.get("/streams").json()] == ["demo"]


def offer_of(fmtp, direction):
    """With one format of H.264, and nothing else."""
    offer = re.sub(r"a=(rtpmap|fmtp|rtcp-fb):.*\r\n", "", an_offer()).replace("a=recvonly", f"a={direction}")
    return (
        re.sub(r"SAVPF .*\r", "SAVPF 96\r", offer)
        + "a=rtpmap:96 H264/90000\r\n"
        + (fmtp and f"a=fmtp:96 {fmtp}\r\n")
    )


@pytest.mark.parametrize(
    ("route", "direction", "fmtp", "status"),
    [
        ("demo/whep", "recvonly", "", 201),
        ("demo/whep", "recvonly", "packetization-mode=1;profile-level-id=4d001f", 201),
        ("demo/whep", "recvonly", "packetization-mode=1; profile-level-id=640c34", 201),
        ("demo/whep", "recvonly", "packetization-mode=0;profile-level-id=42e01f", 406),
        ("demo/whep", "sendonly", "packetization-mode=1", 406),
        ("new/whip", "sendonly", "", 201),
        ("new/whip", "sendonly", "packetization-mode=0;profile-level-id=64002a", 201),
        ("new/whip", "sendonly", "packetization-mode=2", 406),
        ("new/whip", "recvonly", "packetization-mode=1", 406),
    ],
)
def test_an_offer_is_accepted_with_its_video_or_not_at_all(live, route, direction, fmtp, status):
    reply = live.http.post(f"/streams/{route}", content=offer_of(fmtp, direction), headers=SDP)
    assert reply.status_code == status, reply.text
    if status == 201:
        assert re.search(r"m=video [1-9]\d* \S+ 96\r", reply.text)
        assert all(parameter.strip() in reply.text for parameter in fmtp.split(";"))
        # As OBS does, which takes the Location for a whole path.
        assert live.http.delete("/" + reply.headers["Location"]).status_code == 200


def test_a_viewer_that_offers_only_high_profile_gets_pictures(live):
    live.put("a", "demo:fog", height=180)

    async def scenario():
        peer, offer = await offering()
        high = re.sub("42[0e]01f", "64001f", without_candidates(offer))
        reply = await asyncio.to_thread(live.http.post, "/streams/a/whep", content=high, headers=SDP)
        await peer.setRemoteDescription(
            RTCSessionDescription(reply.text.replace("64001f", "42001f"), "answer")
        )
        try:
            assert (await next_frame(peer)).height == 180
        finally:
            await peer.close()

    asyncio.run(scenario())


def test_a_proxy_that_names_its_prefix_gets_a_whole_path(live):
    headers = SDP | {"X-Forwarded-Prefix": "/cameras"}
    location = live.http.post("/streams/demo/whep", content=an_offer(), headers=headers).headers["Location"]
    assert location.startswith("/cameras/streams/demo/whep/")
    live.http.delete(location.removeprefix("/cameras")).raise_for_status()


def test_an_offer_need_not_state_its_direction(live):
    reply = live.http.post(
        "/streams/demo/whep", content=an_offer().replace("a=recvonly\r\n", ""), headers=SDP
    )
    assert "a=sendonly" in reply.text
    live.http.delete(reply.url.join(reply.headers["Location"])).raise_for_status()


def test_checks_go_only_to_addresses_that_may_be_reached():
    hosts = ["127.0.0.1", "192.0.2.7", "169.254.0.1", "::ffff:169.254.0.1", "224.0.0.1", "abc.local"]
    lines = [f"a=candidate:1 1 udp 1 {host} 9 typ host" for host in hosts]
    assert reachable_only([*lines, "a=end-of-candidates"], ()) == lines[:2]
    assert reachable_only(lines, ("127.0.0.1",)) == lines[:1]


def test_viewers_that_stall_vanish_or_never_connect_give_back_what_they_held(live):
    live.put("a", "demo:night", method="off", height=180)

    def ports():
        return len(psutil.Process(live.process.pid).net_connections("udp"))

    async def vanish(link):
        async with connected(f"{live.url}/streams/a/whep", edit=link.insert) as peer:
            await next_frame(peer)
            link.cut = True

    wait_for(lambda: ports() == 0, "earlier sessions to end")
    with raw_get(live, "/streams/a/mjpeg?quality=100"), BadLink() as link:
        asyncio.run(vanish(link))
        assert live.http.post("/streams/a/whep", content=an_offer(), headers=SDP).status_code == 201
        assert (live.stats("a")["viewers"], ports()) == (2, 2)
        wait_for(
            lambda: (live.stats("a")["encoders"], ports()) == (0, 0), "all to be given back", interval=0.3
        )
