"""A camera's sound on each output. It beeps at every picture whose number is a multiple of 25."""

import asyncio
import io
import itertools

import av
import numpy as np
import pytest
from aiortc.rtp import RtcpSrPacket

from stream_enhance.outputs.muxing import Muxer
from tests.support.clips import beeps, ffmpeg, heard, make_clip, number_of, seen
from tests.support.http_camera import HttpCamera
from tests.support.rtsp import RtspServer
from tests.support.sound import MOST_SKEW, skew
from tests.support.webrtc import connected, next_frame


@pytest.fixture(scope="module")
def camera(camera_clip):
    mounts = {sound: (camera_clip, sound) for sound in ("alaw", "mulaw", "aac", "opus")}
    with RtspServer({**mounts, "silent": camera_clip}) as server:
        yield server


def record(service, route, path, seconds=4):
    ffmpeg(
        "-probesize", 20_000, "-i", f"{service.url}/streams/cam/{route}", "-t", seconds, "-c", "copy", path
    )
    return path


@pytest.mark.parametrize(
    ("sound", "route", "passthrough"),
    [("alaw", "mp4", False), ("aac", "ts", False), ("opus", "mp4", False), ("aac", "mp4", True)],
)
def test_mp4_and_ts_carry_it_in_step(live, camera, tmp_path, sound, route, passthrough):
    live.put("cam", camera.url(sound), method="off")
    file = record(live, f"stream.{route}?audio=true&passthrough={passthrough}", tmp_path / "a.mkv")
    assert abs(skew(seen(file), heard(file))) < MOST_SKEW
    assert live.stream("cam")["has_sound"]


def test_the_fragments_of_an_mp4_leave_no_gap_in_either_track(live, camera):
    live.put("cam", camera.url("alaw"), method="off")
    data = b""
    with live.http.stream("GET", "/streams/cam/stream.mp4?audio=true") as reply:
        for part in reply.iter_bytes():
            if (data := data + part).count(b"moof") > 60:
                break
    with av.open(io.BytesIO(data)) as container:
        packets = [(p.stream.type, p.pts, p.duration) for p in container.demux() if p.size]
    for kind in ("video", "audio"):
        pairs = list(itertools.pairwise(packet[1:] for packet in packets if packet[0] == kind))
        assert len(pairs) > 10 and all(
            0 < length == later - start for (start, length), (later, _) in pairs[:-1]
        )


def test_sound_that_comes_in_batches_is_placed_by_its_timestamps(live, tmp_path):
    clip = make_clip(tmp_path / "a.mp4", 12)
    ffmpeg("-i", clip, "-c", "copy", "-hls_time", 2, "-hls_list_size", 0, tmp_path / "a.m3u8")
    with HttpCamera({f"/{path.name}": path.read_bytes() for path in tmp_path.iterdir()}) as camera:
        live.put("cam", camera.url("/a.m3u8"), method="off")
        file = record(live, "stream.mp4?audio=true", tmp_path / "a.mkv")
    assert abs(skew(seen(file), heard(file))) < MOST_SKEW


@pytest.mark.parametrize(
    ("mount", "settings", "query"),
    [("alaw", {}, ""), ("alaw", {"sound": False}, "?audio=true"), ("silent", {}, "?audio=true")],
)
def test_there_is_no_track_unless_it_is_asked_for_and_to_be_had(live, camera, mount, settings, query):
    live.put("cam", camera.url(mount), method="off", **settings)
    live.wait_live("cam")
    with live.http.stream("GET", f"/streams/cam/stream.mp4{query}") as reply:
        header = next(part for part in reply.iter_bytes() if b"moov" in part)
    assert b"avc1" in header and b"mp4a" not in header


def test_webrtc_carries_it_in_step(live, camera):
    live.put("cam", camera.url("mulaw"), method="off")

    async def track(peer, index, clock_rate):
        """Four seconds of frames, with their times on the clock of the sender's reports."""
        receiver, reports, frames = peer.getReceivers()[index], [], []
        handle = receiver._handle_rtcp_packet

        async def note(packet):
            if isinstance(packet, RtcpSrPacket):
                reports.append(packet.sender_info)
            await handle(packet)

        receiver._handle_rtcp_packet = note
        while not (reports and frames and frames[-1].time - frames[0].time > 4):
            frames.append(await next_frame(peer, index))
        ticks = receiver._RTCRtpReceiver__timestamp_mapper._origin - reports[-1].rtp_timestamp
        zero = reports[-1].ntp_timestamp / 2**32 + ((ticks + 2**31) % 2**32 - 2**31) / clock_rate
        return [(zero + frame.time, frame) for frame in frames]

    async def scenario():
        async with connected(f"{live.url}/streams/cam/whep", "video", "audio") as peer:
            return await asyncio.gather(track(peer, 0, 90_000), track(peer, 1, 48_000))

    pictures, sounds = asyncio.run(scenario())
    samples = np.zeros(round((sounds[-1][0] - sounds[0][0] + 1) * 48_000), np.int16)
    for time, frame in sounds:
        samples[round((time - sounds[0][0]) * 48_000) :][: frame.samples] = frame.to_ndarray()[0, ::2]
    beep_times = [sounds[0][0] + beep for beep in beeps(samples)]
    assert abs(skew([(time, number_of(frame)) for time, frame in pictures], beep_times)) < MOST_SKEW


def test_a_pause_leaves_no_gap_at_which_a_player_would_stall(camera_clip):
    stream = ffmpeg("-i", camera_clip, "-t", 1, "-c", "copy", "-f", "h264", "-")
    muxer, data = Muxer("mp4", (320, 192), 25, sound=True), b""
    with av.open(io.BytesIO(stream)) as source:
        for number, packet in enumerate(filter(bytes, source.demux())):
            data += muxer.mux(bytes(packet), 100 + number / 5, 25, packet.is_keyframe)
    with av.open(io.BytesIO(data)) as result:
        samples = np.concatenate([frame.to_ndarray()[0] for frame in result.decode(audio=0)])
    assert len(samples) > 4.5 * 48_000 and not samples.any()
    with av.open(io.BytesIO(data)) as result:
        times = [(packet.pts, packet.duration) for packet in result.demux(video=0) if packet.size]
    assert times == [(18_000 * number, 18_000) for number in range(len(times))] and len(times) > 20
