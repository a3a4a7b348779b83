import itertools
import struct

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_enhance.sources.live.rtsp.fragments import FULL_FRAGMENT, Joiner, joiner_for
from stream_enhance.sources.live.rtsp.messages import interleaved
from tests.support.clips import ffmpeg
from tests.support.rtsp import RtspServer

PREFIXES = {"H264": (b"\x7c", 5), "H265": (b"\x62\x01", 19)}
VIDEO = "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n"


def rtp(sequence, payload, kind=96, channel=0, flags=0x80):
    return interleaved(channel, struct.pack("!BBHII", flags, kind, sequence & 0xFFFF, 1234, 7) + payload)


def fragments(encoding, data, size=1400, first=65530):
    (prefix, kind), starts = PREFIXES[encoding], range(0, len(data), size)
    ends = [0x80 * (at == 0) | 0x40 * (at == starts[-1]) | kind for at in starts]
    return [
        rtp(first + n, prefix + bytes([end]) + data[at : at + size])
        for n, (at, end) in enumerate(zip(starts, ends, strict=True))
    ]


def split(run):
    while run:
        size = 4 + int.from_bytes(run[2:4])
        yield run[:size]
        run = run[size:]


@pytest.mark.parametrize("encoding", PREFIXES)
@pytest.mark.parametrize("size", [1500, FULL_FRAGMENT, 2 * FULL_FRAGMENT + 1])
def test_a_unit_comes_out_in_as_few_packets_as_hold_it(encoding, size):
    data, joiner = bytes(n % 251 for n in range(size)), Joiner(96, encoding)
    packets = list(split(b"".join(map(joiner.add, fragments(encoding, data)))))
    start = 17 + len(PREFIXES[encoding][0])
    assert len(packets) == -(-size // FULL_FRAGMENT)
    assert b"".join(packet[start:] for packet in packets) == data
    assert [packet[start - 1] >> 7 for packet in packets] == [1] + [0] * (len(packets) - 1)


def test_sound_reports_and_whole_units_pass_as_they_are_and_delimiters_do_not():
    first, last = fragments("H264", bytes(2000))
    sound, report, whole = rtp(1, b"\x7c\x85law", 8, 2), rtp(6, bytes(16), 200, 1), rtp(9, b"\x41small")
    out = list(split(Joiner(96, "H264").add(first + sound + report + last + rtp(8, b"\x09\xf0") + whole)))
    assert out[:2] + out[3:] == [sound, report, whole] and len(out[2]) == 2018


@pytest.mark.parametrize("lost", range(3))
def test_a_lost_fragment_costs_nothing_else(lost):
    parts = [b"a" * 1400, b"b" * 1400, b"c" * 9]
    packets = fragments("H264", b"".join(parts))
    del parts[lost], packets[lost]
    *damaged, whole = split(Joiner(96, "H264").add(b"".join(packets + fragments("H264", b"d" * 2000))))
    assert b"".join(packet[18:] for packet in damaged) == b"".join(parts)
    assert whole[17:] == b"\x85" + b"d" * 2000


def test_header_extensions_and_padding_are_not_taken_for_data():
    first = rtp(1, b"\xab\xac\0\1ONVF" + b"\x7c\x85one", flags=0x90)
    last = rtp(2, b"\x7c\x45two" + b"\0\0\3", flags=0xA0)
    assert Joiner(96, "H264").add(first + last) == rtp(2, b"\x7c\x85onetwo")


@given(st.lists(st.tuples(st.integers(0, 255), st.binary(max_size=9))), st.sampled_from(list(PREFIXES)))
def test_damaged_packets_still_come_out_as_whole_packets(packets, encoding):
    run = b"".join(rtp(n, payload, flags=flags) for n, (flags, payload) in enumerate(packets))
    for packet in split(Joiner(96, encoding).add(run + interleaved(0, b"x"))):
        assert packet[:1] == b"$" and len(packet) == 4 + int.from_bytes(packet[2:4])


@pytest.mark.parametrize(
    ("description", "joined"),
    [
        (VIDEO, True),
        (VIDEO.replace("H264", "h265") + "m=audio 0 RTP/AVP 8\r\n", True),
        (VIDEO + "m=audio 0 RTP/AVP 96\r\na=rtpmap:96 opus/48000\r\n", False),
        (VIDEO + VIDEO.replace("96", "97"), False),
        (VIDEO.replace("H264", "VP8"), False),
        (VIDEO.replace("H264", "H265") + "a=fmtp:96 sprop-max-don-diff=2\r\n", False),
        ("", False),
    ],
)
def test_only_a_picture_that_cannot_be_mistaken_is_joined(description, joined):
    assert (joiner_for(description) is not None) == joined


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_large_pictures_arrive_exactly_as_the_camera_made_them(codec, opened, tmp_path):
    clip = tmp_path / "grain.mp4"
    grain = "-f", "lavfi", "-i", "testsrc2=s=640x360:r=10:d=1,noise=alls=60:allf=t"
    ffmpeg(*grain, "-c:v", codec, "-preset", "ultrafast", "-tune", "zerolatency", "-crf", 20, "-g", 5, clip)
    assert clip.stat().st_size > 10 * FULL_FRAGMENT
    with av.open(clip) as file:
        made = {frame.to_ndarray().tobytes() for frame in file.decode(video=0)}
    with RtspServer({"cam": clip}) as camera, opened(camera.url("cam")) as frames:
        assert all(frame.to_ndarray().tobytes() in made for frame in itertools.islice(frames, 25))
