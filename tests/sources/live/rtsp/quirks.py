"""Cameras that differ from the standard in ways that real ones do."""

import re

from tests.support.needs import PROJECT
from tests.support.rigs.scripted_camera import HANG_UP, SILENCE, Manners, reply

REPLIES = PROJECT.parent / "shared" / "reports" / "rtsp_replies"
OTHER_SIZE = bytes.fromhex("674d002a9da81e0089f966e020202040")


def header(text):
    return lambda request, usual: usual.replace("\r\n", f"\r\n{text}\r\n", 1)


def where(words, answer):
    return lambda request, usual: answer if words in request else usual


def refusing_tcp(answer):
    return Manners(sound="after", transports=("udp",), answers={"SETUP": where("/TCP", answer)})


def transport(text):
    def answer(request, usual):
        return re.sub(r"Transport: .*\r\n", text and f"Transport: {text}\r\n", usual)

    return Manners(transports=("tcp",), answers={"SETUP": answer})


def in_another_order(request, usual):
    return usual.replace("\r\n", "\r\n$\x05\x00\x01x", 1)


PLAIN = {"H.264": Manners(sound="after"), "H.265": Manners("hevc", sound="before")}
QUIRKS = {
    **PLAIN,
    "SRTP": Manners(srtp=True, sound="before"),
    "SRTP over UDP": Manners(srtp=True, transports=("udp",)),
    "a base without a scheme": Manners(answers={"DESCRIBE": header("Content-Base: 127.0.0.1:554/stream0/")}),
    "a base that is a path": Manners(answers={"DESCRIBE": header("Content-Base: /stream0/")}),
    "a base with a space": Manners(answers={"DESCRIBE": header("Content-Base: rtsp://127.0.0.1/my cam/")}),
    "more slices in keyframes, all marked": Manners(slice_bytes=1500, marks="all"),
    "more slices in keyframes, none marked": Manners(slice_bytes=1500, marks="none"),
    "many slices": Manners(slice_bytes=200),
    "marked parameter sets": Manners(marks="sets"),
    "H.265 with no marks": Manners("hevc", marks="none"),
    "a frame as one unit, three-byte codes": Manners(joiner=b"\0\0\1", slice_bytes=1500),
    "a frame as one unit, four-byte codes": Manners(joiner=b"\0\0\0\1"),
    "an H.265 frame as one unit": Manners("hevc", joiner=b"\0\0\1"),
    "invalid sets": Manners(described_sets=lambda sets: [b"\x67\xff\xff", b"\x68"]),
    "invalid H.265 sets": Manners("hevc", described_sets=lambda sets: [unit[:4] for unit in sets]),
    "incomplete sets": Manners(described_sets=lambda sets: sets[:1]),
    "outdated sets": Manners(described_sets=lambda sets: [OTHER_SIZE, sets[1]]),
    "sets only in the description": Manners(sets_in_stream="never"),
    "H.265 sets only in the description": Manners("hevc", sets_in_stream="never"),
    "sets only once": Manners(sets_in_stream="once", described_sets=lambda sets: []),
    "a clock that stands still": Manners(stamp_step=0),
    "a clock in milliseconds": Manners(stamp_step=40),
    "TCP that is not named": transport("RTP/AVP;unicast;interleaved=0-1"),
    "TCP without channels": transport("RTP/AVP/TCP;unicast"),
    "no transport": transport(""),
    "channels of its own": Manners(channel_shift=10, sound="after", transports=("tcp",)),
    "TCP refused with 400": refusing_tcp(reply(400)),
    "TCP refused with 500": refusing_tcp(reply(500)),
    "TCP refused by hanging up": refusing_tcp(HANG_UP),
    "TCP refused by silence": refusing_tcp(SILENCE),
    "TCP refused, sound first": Manners(sound="before", transports=("udp",)),
    "TCP accepted, and nothing sent": Manners(silent_over_tcp=True, sound="after"),
    "sound refused": Manners(sound="after", answers={"SETUP": where("/sound ", reply(500))}),
    "sound refused, and first": Manners(sound="before", answers={"SETUP": where("/sound ", reply(461))}),
    "sound refused by hanging up": Manners(sound="after", answers={"SETUP": where("/sound ", HANG_UP)}),
    "an unknown attribute": Manners(attributes="a=x-scrambled:no\r\n"),
    "bare line feeds": Manners(answers={"PLAY": lambda request, usual: usual.replace("\r", "")}),
    "a packet inside a reply": Manners(transports=("tcp",), answers={"PLAY": in_another_order}),
    "requests of its own": Manners(transports=("tcp",), litter=b"OPTIONS / RTSP/1.0\r\nCSeq: 9\r\n\r\n"),
}


def replaying(path):
    """A camera that gives this real reply, and is otherwise plain."""
    text = path.read_bytes().decode("latin-1")
    if "v=0" in text:
        description = text[text.index("v=0") :]
        answers = {} if text.startswith("v=0") else {"DESCRIBE": lambda request, usual: text}
        return Manners("hevc" if "H265" in text else "h264", description=description, answers=answers)
    if " 401 " in text:
        return Manners(login=lambda request: "Authorization: Digest" not in request and text)
    method = next(name for name in ("OPTIONS", "SETUP", "PLAY", "TEARDOWN") if name.lower() in path.name)
    transports = ("udp",) if "client_port" in text else ("tcp",)

    def answer(request, usual):
        return text if " 200 " in usual or "client_port" in text else usual

    channel = int(found[1]) if (found := re.search(r"interleaved=(\d+)", text)) else 0
    return Manners(transports=transports, answers={method: answer}, channel_shift=channel)


REAL = {path.stem: replaying(path) for path in sorted(REPLIES.glob("*.txt"))}
