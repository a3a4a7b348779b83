"""Whatever a camera sends, our parsers end, keep little, and fail only with a stated cause."""

import contextlib
import itertools
import socket
import struct
import threading
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_enhance.frames.errors import SourceError
from stream_enhance.scheduling import scheduler
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.live.bitstream.parameter_sets import KeyframeCompleter
from stream_enhance.sources.live.bitstream.repacking import Repacker
from stream_enhance.sources.live.network import NetworkSource
from stream_enhance.sources.live.rtsp import access_units, payloads
from stream_enhance.sources.live.rtsp.description import NotUnderstood, plain_picture, sections_of
from stream_enhance.sources.live.rtsp.messages import Message, NotRtsp, Splitter, interleaved, packets_in
from stream_enhance.sources.live.rtsp.shortcut import Shortcut
from stream_enhance.sources.live.rtsp.udp import ReorderBuffer
from stream_enhance.sources.live.tracks import Packet, Track
from tests.support.rigs.scripted_camera import ScriptedCamera, reply
from tests.support.sources import frames_of
from tests.support.waiting import wait_for

seeded = settings(max_examples=200)
CODECS = st.sampled_from(["h264", "hevc"])
OK = b"RTSP/1.0 200 OK\r\nCSeq: 1\r\n\r\n"


def mixed(*words):
    return st.lists(st.sampled_from(words) | st.binary(max_size=6), max_size=25).map(b"".join)


CONNECTION = mixed(
    OK, b"RTSP/1.0 ", b"\r\n", b"\n", b"$", b"$\0\0\2ab", b"Content-Length: ", b"9", b"OPTIONS * RTSP/1.0"
)
DESCRIPTION = mixed(
    *(
        b"\nm=video 0 RTP/AVP 96",
        b"\nm=",
        b"\na=",
        b"\na=rtpmap:96 H264/90000",
        b"fmtp:",
        b"\xb2",
        b"9" * 5000,
    )
)
PAYLOAD = mixed(
    b"\x7c\x85", b"\x7c\x45", b"\x78\0\2", b"\x65\x88", b"\x62\x01\x93", b"\x26\x01\xaf", b"\0\0\1"
)


def rtp(payload, number=0, flags=0x80, kind=96, stamp=0):
    return interleaved(0, struct.pack("!BBHII", flags, kind, number & 0xFFFF, stamp, 7) + payload)


def comparable(parts):
    return [each for part in parts for each in ([part] if isinstance(part, Message) else packets_in(part))]


@seeded
@given(CONNECTION, st.integers(1, 9), st.booleans())
def test_a_connection_is_cut_alike_however_it_arrives(data, step, trusted):
    data, whole, piecemeal = OK + data, Splitter(trusted), Splitter(trusted)
    parts = [part for at in range(0, len(data), step) for part in piecemeal.add(data[at : at + step])]
    assert comparable(parts) == comparable(whole.add(data))


@seeded
@given(st.text(st.characters(codec="latin-1", exclude_characters="\r\n"), min_size=1, max_size=30))
def test_ffmpegs_requests_pass_whatever_address_they_name(address):
    request = f"SETUP {address} RTSP/1.0\r\nCSeq: 3\r\n\r\n".encode("latin-1")
    (message,) = Splitter(trusted=True).add(request)
    assert (bytes(message), message.uri) == (request, address)


@pytest.mark.parametrize(
    ("start", "endless"),
    [
        (b"", b"x"),
        (b"RTSP/1.0 200 OK", b"x"),
        (b"RTSP/1.0 200\n", b"a:b\n"),
        (b"RTSP/1\nContent-Length: 999999999\n\n", b"x"),
    ],
)
def test_a_message_without_an_end_is_refused(start, endless):
    splitter = Splitter()
    splitter.add(start)
    with pytest.raises(NotRtsp):
        for _ in range(20):
            splitter.add(endless * 65_000)


@seeded
@given(DESCRIPTION)
def test_a_description_is_plain_or_says_why_not(description):
    try:
        payload_type, codec = plain_picture(sections_of(description))
    except NotUnderstood as error:
        assert 20 < len(str(error)) < 250 and str(error).isascii()
    else:
        assert (payload_type, codec) == (96, "h264")


@seeded
@given(
    st.lists(st.tuples(PAYLOAD, st.integers(0, 3), st.integers(0x80, 0xBF), st.sampled_from([96, 224, 200]))),
    CODECS,
)
def test_any_packets_give_frames_or_a_cause(packets, codec):
    causes, frames = [], []
    shortcut, completer, repacker = Shortcut(0, 96, codec, causes.append), KeyframeCompleter(), Repacker()
    shortcut.divert(Track("video", codec, codec), lambda packet: frames.append(packet) or True)
    shortcut.add(b"".join(rtp(*packet) for packet in packets))
    assert causes == ([shortcut.fault] if shortcut.fault else [])
    for frame in frames:
        assert frame.data.startswith(b"\0\0\0\1")
        repacker.repack(completer.complete(frame), 0.0)


@seeded
@given(
    mixed(b"\1", b"\xff", b"\0\3"),
    mixed(b"\0\0\1", b"\x40\x01", b"\x42\x01", b"\x44\x01", b"\x26\x01"),
    CODECS,
)
def test_any_parameter_sets_give_a_picture_or_none(extradata, data, codec):
    packet = KeyframeCompleter().complete(Packet(Track("video", codec, codec, extradata), data, 0.0))
    picture = Repacker().repack(packet, 0.0)
    assert picture is None or picture.keyframe


@pytest.mark.parametrize(
    ("first", "endless"),
    [(b"\x7c\x85", b"\x7c\x05"), (b"\x65\x88", b"\x65\x08"), (b"\x06", b"\x06")],
    ids=["fragments", "slices", "no slices"],
)
def test_a_frame_without_an_end_is_given_up(first, endless, monkeypatch):
    for module in (payloads, access_units):
        monkeypatch.setattr(module, "MOST_BYTES", 100_000)
    shortcut = Shortcut(0, 96, "h264", print)
    shortcut.add(b"".join(rtp((endless if n else first) + b"x" * 1000, n) for n in range(120)))
    assert shortcut.fault == "a picture has no end"


@settings(seeded, max_examples=30)
@given(st.integers(0, 0xFFFF), st.integers(1, 0xFFFF))
def test_udp_packets_never_pile_up(first, step):
    order = ReorderBuffer()
    for count in range(700):
        order.add(b"\x80\x60" + ((first + count * step) & 0xFFFF).to_bytes(2), 0.0)
        assert len(order._early) <= 501


with ScriptedCamera() as _camera:
    SESSION = [
        reply(),
        reply(200, "Content-Base: rtsp://127.0.0.1/a/", body=_camera.description),
        reply(200, "Session: 7", "Transport: RTP/AVP/TCP;interleaved=0-1"),
        reply(200, "Session: 7") + rtp(b"\x65\x88" * 30).decode("latin-1") * 3,
    ]


@pytest.fixture(scope="module")
def short_rests():
    """Or each example would wait seconds for the scheduler's idle threads to end."""
    with mock.patch.object(scheduler, "_IDLE_SECONDS", 0.01):
        yield


@settings(seeded, max_examples=60)
@given(st.integers(0, 3), st.integers(0, 400), st.integers(0, 40), CONNECTION)
@pytest.mark.usefixtures("short_rests")
def test_a_damaged_session_ends_with_a_cause_and_leaves_no_thread(which, at, length, damage):
    replies = [text.encode("latin-1") for text in SESSION]
    at %= len(replies[which])
    replies[which] = replies[which][:at] + damage + replies[which][at + length :]

    def answer():
        with contextlib.suppress(OSError):
            while True:
                with server.accept()[0] as connection, contextlib.suppress(OSError):
                    connection.settimeout(0.2)
                    for each in replies:
                        connection.recv(4096)
                        connection.sendall(each)

    before = set(threading.enumerate())
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, daemon=True).start()
        source = NetworkSource(parse_source(f"rtsp://127.0.0.1:{server.getsockname()[1]}/a"))
        with pytest.raises(SourceError) as failure, frames_of(source) as frames:
            list(itertools.islice(frames, 5))
        server.shutdown(socket.SHUT_RDWR)
    assert len(str(failure.value)) > 15 and "reading from the camera failed" not in str(failure.value)
    wait_for(lambda: set(threading.enumerate()) <= before, "the threads to end")
