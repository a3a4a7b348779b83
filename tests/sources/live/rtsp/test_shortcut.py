import itertools
import struct
from types import SimpleNamespace

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_enhance.sources.live.rtsp.description import NotUnderstood, plain_picture, sections_of
from stream_enhance.sources.live.rtsp.messages import interleaved, packets_in
from stream_enhance.sources.live.rtsp.payloads import Depacketiser, payload_of
from stream_enhance.sources.live.rtsp.shortcut import Shortcut
from stream_enhance.sources.live.tracks import Packet, Track
from tests.support.clips import ffmpeg
from tests.support.http_camera import consecutive
from tests.support.rtsp import RtspServer

# A keyframe's header, the start of one of its fragments, its type, and the header of an aggregate.
FORMATS = {"h264": (b"\x65", b"\x7c", 5, b"\x78"), "hevc": (b"\x26\x01", b"\x62\x01", 19, b"\x60\x01")}
VIDEO = "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:track1\r\n"
SOUND = "m=audio 0 RTP/AVP 96\r\na=rtpmap:96 opus/48000\r\na=control:soundtrack1\r\n"
PICTURES = Track("video", "h264", "h264")


def rtp(payload, stamp=0, kind=96, flags=0x80):
    return struct.pack("!BBHII", flags, kind, 1, stamp % 2**32, 7) + payload


def fragments(codec, parts):
    _, prefix, kind, _ = FORMATS[codec]
    ends = [0x80 * (n == 0) | 0x40 * (n == len(parts) - 1) | kind for n in range(len(parts))]
    return [prefix + bytes([end]) + part for end, part in zip(ends, parts, strict=True)]


def unpacked(codec, payloads):
    unpacker = Depacketiser(codec)
    return [unit for payload in payloads for unit, _ in unpacker.add(payload, 0.0)]


@pytest.mark.parametrize("codec", FORMATS)
def test_single_aggregated_and_fragmented_units_come_out_whole(codec):
    head, *_, aggregate = FORMATS[codec]
    units = [head + text for text in (b"alone", b"one", b"other", b"in three parts")]
    together = aggregate + b"".join(len(unit).to_bytes(2) + unit for unit in units[1:3])
    assert unpacked(codec, [units[0], together, *fragments(codec, [b"in ", b"three ", b"parts"])]) == units


@pytest.mark.parametrize(("lost", "left"), [(0, []), (1, [b"\x65ac"]), (2, [b"\x65ab"])])
def test_a_lost_fragment_costs_nothing_else(lost, left):
    payloads = fragments("h264", [b"a", b"b", b"c"])
    del payloads[lost]
    assert unpacked("h264", payloads + fragments("h264", [b"d", b"e"])) == [*left, b"\x65de"]


def test_header_extensions_and_padding_are_not_taken_for_data():
    assert payload_of(rtp(b"\xab\xac\0\1ONVF" + b"data" + b"\0\0\3", flags=0xB0)) == b"data"


def test_ffmpeg_gets_sound_reports_and_keep_alives_and_the_pictures_go_around_it():
    shortcut, taken = Shortcut(0, 96, "h264", pytest.fail), []
    sound, report = (2, rtp(b"\x65\x80law")), (1, rtp(bytes(16), kind=200))
    # The timestamp wraps around, and goes back as with B-frames.
    stamps = [-9000, 9000, 0, 18000]
    first, *others = ((0, rtp(b"\x41\x80" + bytes([n + 1]), stamp)) for n, stamp in enumerate(stamps))
    passed = list(
        packets_in(shortcut.add(b"".join(interleaved(*each) for each in (first, sound, report, *others))))
    )
    shortcut.divert(PICTURES, lambda packet: taken.append(packet) or True)
    assert passed[1:3] == [sound, report]
    assert [(channel, packet[12]) for channel, packet in (passed[0], passed[3])] == [(0, 12)] * 2
    assert [(packet.data[-1], packet.pts) for packet in taken] == [(1, -0.1), (2, 0.1), (3, 0.0)]

    # FFmpeg's clock is 50 s ahead of the pictures', and then 60.
    keep_alives = [
        Packet(PICTURES, b"\0\0\0\1" + passed[n][1][12:], pts) for n, pts in ((0, 49.9), (3, 60.1))
    ]
    sounds = [Packet(Track("audio", "opus", "opus"), b"", pts) for pts in (49.0, 50.0, 60.2)]
    given = iter([sounds[0], keep_alives[0], sounds[1], keep_alives[1], sounds[2]])
    times = [packet.pts for packet in shortcut.sound_in(given, lambda: True)]
    assert times == [None, pytest.approx(0), pytest.approx(0.2)]


@pytest.mark.parametrize(
    ("per_second", "ticks_apart", "abandoned_at"),
    [(25, 3600, 0.52), (5, 18_000, 2.4), (25, 0, 3.04), (1000, 1, 0.501)],
    ids=["many frames", "few frames", "one timestamp", "a timestamp for each packet"],
)
def test_packets_that_make_no_picture_end_the_shortcut(per_second, ticks_apart, abandoned_at, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 100 + number / per_second)
    monkeypatch.setattr("stream_enhance.sources.live.rtsp.shortcut.time", clock)
    shortcut, causes = Shortcut(0, 96, "h264", lambda cause: causes.append((number, cause))), []
    middle = fragments("h264", [b"a", b"b", b"c"])[1]
    for number in range(4 * per_second):
        shortcut.add(interleaved(0, rtp(middle, number * ticks_apart)))
    assert causes == [(round(abandoned_at * per_second), "packets arrived, but made no picture")]


def test_a_stall_between_or_within_pictures_does_not_end_the_shortcut(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 100 + number / 25 + 9 * (number >= 50) + 9 * (number >= 51))
    monkeypatch.setattr("stream_enhance.sources.live.rtsp.shortcut.time", clock)
    shortcut, taken = Shortcut(0, 96, "h264", pytest.fail), []
    shortcut.divert(PICTURES, lambda packet: taken.append(packet) or True)
    for number, payload in enumerate(fragments("h264", [b"\x80a", b"b"]) * 50):
        shortcut.add(interleaved(0, rtp(payload, number // 2 * 3600)))
    assert len(taken) == 49


@given(st.lists(st.tuples(st.integers(0, 255), st.binary(max_size=9))), st.sampled_from(list(FORMATS)))
def test_of_damaged_pictures_only_keep_alives_reach_ffmpeg(packets, codec):
    run = b"".join(interleaved(0, rtp(b"\x7c" + payload, flags=flags)) for flags, payload in packets)
    run += b"".join(interleaved(0, rtp(payload + b"\0")) for _, payload in packets)
    assert all(packet.endswith(b"  0") for _, packet in packets_in(Shortcut(0, 96, codec, print).add(run)))


@pytest.mark.parametrize(
    ("media", "found"),
    [
        (VIDEO, (96, "h264")),
        (VIDEO.replace("H264", "h265") + SOUND, (96, "hevc")),
        (SOUND + "a=crypto:1\r\n" + VIDEO.replace("96", "105"), (105, "h264")),
    ],
)
def test_a_plain_picture_is_understood(media, found):
    assert plain_picture(sections_of(f"v=0\r\n{media}".encode())) == found


@pytest.mark.parametrize(
    "media",
    [
        "",
        VIDEO + VIDEO,
        VIDEO.replace("H264", "VP8"),
        VIDEO.replace("90000", "1000"),
        VIDEO.replace("AVP", "SAVP"),
        VIDEO.replace("AVP 96", "AVP 96 97"),
        VIDEO + "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:a2V5\r\n",
        "a=key-mgmt:mikey a2V5\r\n" + VIDEO,
        VIDEO + "k=clear:key\r\n",
        VIDEO + "a=fmtp:96 packetization-mode=2\r\n",
        VIDEO.replace("H264", "H265") + "a=fmtp:96 sprop-max-don-diff=2\r\n",
    ],
)
def test_any_other_is_left_to_ffmpeg(media):
    with pytest.raises(NotUnderstood):
        plain_picture(sections_of(f"v=0\r\n{media}".encode()))


def test_a_camera_with_two_pictures_plays_through_ffmpeg(camera_clip, numbers):
    picture = f"filesrc location={camera_clip} ! qtdemux ! h264parse ! rtph264pay mtu=300 config-interval=-1"
    with RtspServer({"cam": f"{picture} name=pay0 pt=96 {picture} name=pay1 pt=97"}) as camera:
        assert consecutive(numbers(camera.url("cam")))


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_large_pictures_arrive_exactly_as_the_camera_made_them(codec, opened, tmp_path):
    clip = tmp_path / "grain.mp4"
    grain = "-f", "lavfi", "-i", "testsrc2=s=640x360:r=10:d=1,noise=alls=60:allf=t"
    ffmpeg(*grain, "-c:v", codec, "-preset", "ultrafast", "-tune", "zerolatency", "-crf", 20, "-g", 5, clip)
    assert clip.stat().st_size > 600_000
    with av.open(clip) as file:
        made = {frame.to_ndarray().tobytes() for frame in file.decode(video=0)}
    with RtspServer({"cam": clip}) as camera, opened(camera.url("cam")) as frames:
        assert all(frame.to_ndarray().tobytes() in made for frame in itertools.islice(frames, 25))
