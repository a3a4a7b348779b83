"""An RTSP camera with whatever manners a test gives it. It shares no code with the service."""

import base64
import contextlib
import functools
import itertools
import re
import socket
import struct
import threading
import time
from dataclasses import dataclass, field
from fractions import Fraction

import av
import cv2
import numpy as np
import pylibsrtp

from tests.support.clips import numbered_picture

SIZE, GROUP, FRAMES = (160, 96), 8, 16
SRTP_KEY = bytes(range(30))
_MTU = 300
_SETS = {"h264": (7, 8), "hevc": (32, 33, 34)}


@functools.cache
def picture(number):
    """Its number across the middle, and a moving texture in which damage shows."""
    texture = cv2.GaussianBlur(np.random.default_rng(0).uniform(-300, 555, SIZE[::-1]), (0, 0), 2)
    drawn = np.roll(texture, 3 * number, 1).clip(0, 255).astype(np.uint8)[..., None].repeat(3, 2)
    drawn[40:56] = numbered_picture(number, *SIZE)[40:56]
    return drawn


def kind_of(unit, codec):
    return unit[0] & 0x1F if codec == "h264" else unit[0] >> 1 & 0x3F


@functools.cache
def encoded(codec, slice_bytes=0):
    """Each frame's NAL units. With `slice_bytes`, keyframes have more slices than the other frames."""
    encoder = av.CodecContext.create("libx264" if codec == "h264" else "libx265", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = *SIZE, "yuv420p", 25
    encoder.time_base, encoder.thread_count = Fraction(1, 25), 1
    own = f"keyint={GROUP}:bframes=0:scenecut=0:qp=16:repeat-headers=1:open-gop=0"
    own += f":slice-max-size={slice_bytes}" if codec == "h264" else ":log-level=none:info=0"
    encoder.options = {"tune": "zerolatency", f"{encoder.name[3:]}-params": own}
    packets = []
    for number in range(FRAMES):
        frame = av.VideoFrame.from_ndarray(picture(number), format="rgb24")
        frame.pts = number
        packets += encoder.encode(frame)
    pieces = (bytes(packet).split(b"\0\0\1")[1:] for packet in packets + encoder.encode())
    return [[unit.rstrip(b"\0") for unit in units if unit[0] != 6] for units in pieces]


def fragments(unit, codec):
    if len(unit) <= _MTU:
        return [unit]
    head, size = (bytes([unit[0] & 0xE0 | 28]), 1) if codec == "h264" else (b"\x62\x01", 2)
    parts = [unit[at : at + _MTU] for at in range(size, len(unit), _MTU)]
    flags = [0x80 * (n == 0) | 0x40 * (n == len(parts) - 1) | kind_of(unit, codec) for n in range(len(parts))]
    return [head + bytes([flag]) + part for flag, part in zip(flags, parts, strict=True)]


def reply(status=200, *headers, body=""):
    length = [f"Content-Length: {len(body)}"] if body else []
    return "\r\n".join([f"RTSP/1.0 {status} Said", "CSeq: 0", *headers, *length, "", body])


HANG_UP, SILENCE = "hang up", ""


@dataclass
class Manners:
    codec: str = "h264"
    slice_bytes: int = 0
    marks: str = "last"
    """Which units end in a marked packet: the frame's `last`, `all`, `none`, or the last and the `sets`."""
    joiner: bytes | None = None
    """Send each frame as one unit, with this start code inside."""
    sets_in_stream: str = "always"
    """Or `never`, or `once`, with a first frame that is no keyframe."""
    described_sets: object = None
    """Changes the list of the right ones."""
    attributes: str = ""
    sound: str | None = None
    """Whether PCMA is described `before` or `after` the picture."""
    srtp: bool = False
    transports: tuple = ("tcp", "udp")
    silent_over_tcp: bool = False
    channel_shift: int = 0
    stamp_step: int | None = None
    rates: tuple = ((0, 25),)
    """From which frame on it sends how many a second."""
    litter: bytes = b""
    """Sent on the connection after every frame."""
    answers: dict = field(default_factory=dict)
    """By method: a function of the request and the usual reply, which gives the reply."""
    description: str | None = None
    login: object = None
    """A function of the request, which gives a refusal or None."""


class ScriptedCamera:
    def __init__(self, manners=None, port=0):
        self.manners, self.requests = manners or Manners(), []
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.url = f"rtsp://127.0.0.1:{self.port}/stream0"
        self.closed = threading.Event()
        self.frames = encoded(self.manners.codec, self.manners.slice_bytes)
        self.description = self.manners.description or self._described()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closed.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def is_set(self, unit):
        return kind_of(unit, self.manners.codec) in _SETS[self.manners.codec]

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=_Session(self, self._listener.accept()[0]).run, daemon=True).start()

    def _described(self):
        manners = self.manners
        sets = (manners.described_sets or list)(list(filter(self.is_set, self.frames[0])))
        texts = [base64.b64encode(unit).decode() for unit in sets]
        if manners.codec == "h264":
            name, parameters = "H264", f"packetization-mode=1;sprop-parameter-sets={','.join(texts)}"
        else:
            kinds = zip(("vps", "sps", "pps"), texts, strict=False)
            name, parameters = "H265", ";".join(f"sprop-{kind}={text}" for kind, text in kinds)
        video = f"m=video 0 RTP/AVP 96\r\na=rtpmap:96 {name}/90000\r\na=control:video\r\n"
        video += f"a=fmtp:96 {parameters}\r\n" * bool(sets) + manners.attributes
        if manners.srtp:
            video += f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{base64.b64encode(SRTP_KEY).decode()}\r\n"
        sound = "m=audio 0 RTP/AVP 8\r\na=control:sound\r\n"
        tracks = {None: video, "before": sound + video, "after": video + sound}[manners.sound]
        return f"v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=camera\r\nt=0 0\r\n{tracks}"


class _Session:
    def __init__(self, camera, connection):
        self._camera, self._manners, self._connection = camera, camera.manners, connection
        self._writing, self._outlets, self._sequences = threading.Lock(), {}, {}
        policy = pylibsrtp.Policy(key=SRTP_KEY, ssrc_type=pylibsrtp.Policy.SSRC_ANY_OUTBOUND)
        self._srtp = pylibsrtp.Session(policy)
        self._tracks = re.findall(
            r"^m=(\w+) \S+ \S+ (\d+)(?:.*\n(?!m=))*?a=control:(\S+)", camera.description, re.M
        )
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def run(self):
        with (
            contextlib.suppress(OSError),
            self._connection,
            socket.socket(type=socket.SOCK_DGRAM) as self._udp,
        ):
            self._udp.bind(("127.0.0.1", 0))
            with self._connection.makefile("rb") as incoming:
                while first := incoming.read(1):
                    if first == b"$":
                        incoming.read(int.from_bytes(incoming.read(3)[1:]))
                        continue
                    lines = itertools.takewhile(bytes.strip, incoming)
                    if not self._answer((first + b"".join(lines)).decode("latin-1")):
                        break
            self._connection.shutdown(socket.SHUT_RDWR)

    def _answer(self, request):
        self._camera.requests.append(request)
        method = request.split()[0]
        if not re.match(r"[A-Z_]+ .+ RTSP/1.0\r\n", request):
            return method == "RTSP/1.0"
        if not (answer := self._manners.login and self._manners.login(request)):
            answer = self._usual(method, request)
            answer = self._manners.answers.get(method, lambda request, usual: usual)(request, answer)
        if answer == HANG_UP:
            return False
        answer = re.sub(
            r"server_port=[\d-]+", "server_port={0}-{0}".format(self._udp.getsockname()[1]), answer
        )
        sequence = re.search(r"CSeq: (\d+)", request)[1]
        self._write(re.sub(r"(?i)(?<=cseq: )\d+", sequence, answer, count=1).encode("latin-1"))
        if method == "PLAY" and " 200 " in answer[:20]:
            threading.Thread(target=self._play, daemon=True).start()
        return method != "TEARDOWN"

    def _usual(self, method, request):
        if method == "DESCRIBE":
            return reply(200, "Content-Type: application/sdp", body=self._camera.description)
        if method != "SETUP":
            return reply(200, "Session: 7", "Public: OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN")
        address = request.splitlines()[0].removesuffix(" RTSP/1.0")
        kind = next((kind for kind, _, control in self._tracks if address.endswith(control)), None)
        if kind is None:
            return reply(404)
        if found := re.search(r"interleaved=(\d+)", request):
            channel, way = int(found[1]) + self._manners.channel_shift, "tcp"
            transport = f"RTP/AVP/TCP;unicast;interleaved={channel}-{channel + 1}"

            def outlet(packet):
                if not self._manners.silent_over_tcp:
                    self._write(struct.pack("!cBH", b"$", channel, len(packet)) + packet)
        elif found := re.search(r"client_port=(\d+)-\d+", request):
            transport, way = f"RTP/AVP;unicast;{found[0]};server_port=0", "udp"

            def outlet(packet):
                self._udp.sendto(packet, ("127.0.0.1", int(found[1])))

        if not found or way not in self._manners.transports:
            return reply(461)
        self._outlets[kind] = outlet
        return reply(200, "Session: 7", f"Transport: {transport}")

    def _write(self, data):
        with self._writing:
            self._connection.sendall(data)

    def _send(self, kind, payload_type, stamp, payload, marked=False):
        number = self._sequences[kind] = self._sequences.get(kind, 65500) + 1
        packet = (
            struct.pack("!BBHII", 0x80, payload_type | 0x80 * marked, number & 0xFFFF, stamp, 7) + payload
        )
        self._outlets[kind](self._srtp.protect(packet) if self._manners.srtp and kind == "video" else packet)

    def _play(self):
        manners, started, seconds, samples = self._manners, time.monotonic(), 0.0, 0
        payload_type = next(int(number) for kind, number, _ in self._tracks if kind == "video")
        with contextlib.suppress(OSError, KeyError):
            for count in itertools.count():
                if self._camera.closed.wait(max(0, started + seconds - time.monotonic())):
                    return self._connection.shutdown(socket.SHUT_RDWR)
                stamp = round(seconds * 90_000) if manners.stamp_step is None else count * manners.stamp_step
                units = self._units(count)
                for place, unit in enumerate(units, 1):
                    last, parts = place == len(units), fragments(unit, manners.codec)
                    marks = {
                        "last": last,
                        "all": True,
                        "none": False,
                        "sets": last or self._camera.is_set(unit),
                    }
                    for left, part in zip(range(len(parts), 0, -1), parts, strict=True):
                        self._send(
                            "video", payload_type, 1000 + stamp, part, left == 1 and marks[manners.marks]
                        )
                self._write(manners.litter)
                seconds += 1 / [rate for first, rate in manners.rates if first <= count][-1]
                while manners.sound and "audio" in self._outlets and samples < 8000 * seconds:
                    self._send("audio", 8, 1000 + samples, b"\xb5\xb5\xb5\xb5\x35\x35\x35\x35" * 20)
                    samples += 160

    def _units(self, count):
        manners, frames = self._manners, self._camera.frames
        units = frames[(count + 5 * (manners.sets_in_stream == "once")) % FRAMES]
        if manners.sets_in_stream != "always":
            units = list(itertools.filterfalse(self._camera.is_set, units))
        if manners.sets_in_stream == "once" and count == 0:
            units = [*filter(self._camera.is_set, frames[0]), *units]
        return [manners.joiner.join(units)] if manners.joiner else units
