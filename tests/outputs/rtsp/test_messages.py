"""The parser, with seeded random input."""

import contextlib
import itertools

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from stream_enhance.outputs.rtsp.messages import (
    LONGEST_HEAD,
    Refusal,
    Request,
    RequestReader,
    Target,
    Transport,
    reply,
)


def seeded(*strategies):
    return lambda test: seed(25)(settings(max_examples=150)(given(*strategies)(test)))


WORDS = st.text(st.characters(min_codepoint=33, exclude_categories=["C", "Z"]), min_size=1, max_size=20)
NAMES = st.sampled_from(["session", "transport", "user-agent", "x-maker"])
PIECES = [
    b"DESCRIBE",
    b" ",
    b"rtsp://h/a",
    b" RTSP/1.0",
    b"\r\n",
    b"\n",
    b"\r",
    b"CSeq: 1",
    b":",
    b"$",
    b"\0\4",
]
PIECES += [b"Content-Length: ", b"-1", b"9" * 30, "²".encode(), b"\xff", b"PLAY * RTSP/1.0\r\nCSeq: 2\r\n"]
NOISE = st.lists(st.sampled_from(PIECES) | st.binary(max_size=6), max_size=30).map(b"".join)
CUTS = st.lists(st.integers(0, 400), max_size=12)


@st.composite
def messages(draw):
    """The bytes of a request or of an interleaved packet, and what should be read from them."""
    content = draw(NOISE)
    if draw(st.booleans()):
        return b"$\1" + len(content).to_bytes(2) + content, None
    headers = draw(st.dictionaries(NAMES, WORDS)) | {"cseq": "7", "content-length": str(len(content))}
    request = Request(draw(st.sampled_from(["OPTIONS", "SET_PARAMETER"])), draw(WORDS), headers)
    lines = [f"{request.method} {request.url} RTSP/1.0", *(f"{n.title()}: {v}" for n, v in headers.items())]
    return draw(st.sampled_from(["\r\n", "\n"])).join([*lines, "", ""]).encode() + content, request


def read(data, cuts=()):
    """The requests, and then the status of a refusal if there is one."""
    reader, found, edges = RequestReader(), [], [0, *sorted(cuts), len(data) + 400]
    try:
        for start, end in itertools.pairwise(edges):
            for request in reader.feed(data[start:end]):
                found.append(request)
    except Refusal as refusal:
        found.append(refusal.status)
    return found


@seeded(st.lists(messages(), max_size=5), CUTS)
def test_requests_are_read_between_packets_however_they_are_cut(sent, cuts):
    assert read(b"".join(data for data, _ in sent), cuts) == [request for _, request in sent if request]


@seeded(messages(), st.integers(0, 80), NOISE, CUTS)
def test_damage_gives_requests_or_a_refusal_whatever_the_cuts(message, place, noise, cuts):
    data = message[0][:place] + noise + message[0][place:]
    found = read(data, cuts)
    assert found == read(data)
    for request in found:
        if isinstance(request, Request):
            echoed = reply(200, [("Content-Base", request.url), *request.headers.items()])
            assert len(echoed.splitlines()) == len(request.headers) + 3, "no line can be smuggled in"


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (b"x" * LONGEST_HEAD, 413),
        (b"PLAY * RTSP/1.0\r\nCSeq: 1\r\nContent-Length: 9999999\r\n\r\n", 413),
        (b"PLAY * RTSP/1.0\r\nCSeq: 1\r\nContent-Length: -1\r\n\r\n", 400),
        (b"PLAY * RTSP/1.0\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", 505),
    ],
    ids=["endless", "huge body", "negative body", "unnumbered", "a browser"],
)
def test_what_cannot_be_served_is_refused(data, status):
    assert read(data) == [status]


FIELDS = [
    "RTP/AVP",
    "/TCP",
    ";",
    ",",
    "=",
    "-",
    "client_port=",
    "interleaved=",
    "multicast",
    "80",
    "65535",
    "5000",
]


@seeded(
    st.sampled_from(["RTP/AVP;client_port=", "RTP/AVP/TCP;", ""]), st.lists(st.sampled_from(FIELDS) | WORDS)
)
def test_a_transport_has_usable_numbers_or_is_refused(start, pieces):
    with contextlib.suppress(Refusal):
        transport = Transport.parse(start + "".join(pieces))
        allowed = range(256) if transport.over_tcp else range(1024, 65536)
        assert transport.numbers or transport.over_tcp
        assert all(number in allowed for number in transport.numbers or ())


def test_the_first_transport_that_can_be_served_is_taken():
    choices = "RTP/AVP;multicast, RTP/SAVP;client_port=4000, RTP/AVP;client_port=22, RTP/AVP;client_port=5000"
    assert Transport.parse(choices) == Transport(False, (5000, 5001))


@seeded(st.lists(st.sampled_from(["rtsp://", "[", "]", "/", "?", "%", "trackID=", "1", "&", "#"]) | WORDS))
def test_any_address_gives_a_target_or_a_refusal(pieces):
    with contextlib.suppress(Refusal):
        assert Target.parse("".join(pieces)).track in (None, *range(10))


@pytest.mark.parametrize("rest", ["?height=90/trackID=1", "/trackID=1?height=90", "/trackID=1?height=90/"])
def test_a_track_is_found_where_each_client_puts_it(rest):
    assert Target.parse(f"rtsp://h:1/front%20door{rest}") == Target("front door", {"height": "90"}, 1)
