"""A plain RTSP client that shows what is on the wire. It shares no code with the server."""

import base64
import contextlib
import hashlib
import re
import socket
import struct
from collections import deque
from dataclasses import dataclass

from .service import Service, free_port

START = b"\0\0\0\1"


def rtsp_service(*arguments, **options):
    """A `Service` whose `rtsp` is the start of its streams' addresses."""
    port = free_port()
    service = Service(*arguments, "--rtsp-port", port, **options)
    service.rtsp = f"rtsp://127.0.0.1:{port}"
    return service


@dataclass
class Reply:
    status: int
    head: str
    body: str

    def header(self, name):
        return re.search(rf"^{name}: (.*?)\r$", self.head, re.MULTILINE)[1]


@dataclass
class Picture:
    timestamp: int
    units: list


class RtspClient:
    """Reading raises `EOFError` once the server has closed the connection."""

    def __init__(self, url, receive_buffer=None, source="127.0.0.1"):
        self.url, self.session, self.sdp = url, None, ""
        self.authorization = lambda method, url: None
        self.socket = socket.socket()
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.settimeout(60)
        self.socket.bind((source, 0))
        self.socket.connect(("127.0.0.1", int(re.search(r":(\d+)/", url)[1])))
        self._file, self._count, self._early = self.socket.makefile("rb"), 0, deque()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._file.close()
        self.socket.close()

    def use_basic(self, token):
        self.authorization = lambda method, url: "Basic " + base64.b64encode(f"any:{token}".encode()).decode()
        return self

    def use_digest(self, token, nonce=None):
        nonce = nonce or re.search(r'Digest .*nonce="(\w+)"', self.ask("DESCRIBE").head)[1]

        def md5(text):
            return hashlib.md5(text.encode()).hexdigest()

        def answer(method, url):
            response = md5(f"{md5(f'any:stream-enhance:{token}')}:{nonce}:{md5(f'{method}:{url}')}")
            said = f'realm="stream-enhance", nonce="{nonce}", uri="{url}", response="{response}"'
            return f'Digest username="any", {said}'

        self.nonce, self.authorization = nonce, answer
        return self

    def send(self, method, url=None, **headers):
        url, self._count = url or self.url, self._count + 1
        usual = {
            "CSeq": self._count,
            "Session": self.session,
            "Authorization": self.authorization(method, url),
        }
        lines = [f"{name}: {value}" for name, value in (usual | headers).items() if value]
        self.socket.sendall("\r\n".join([f"{method} {url} RTSP/1.0", *lines, "", ""]).encode())

    def ask(self, method, url=None, **headers):
        self.send(method, url, **headers)
        while not isinstance(reply := self.read(), Reply):
            self._early.append(reply)
        assert reply.header("CSeq") == str(self._count)
        return reply

    def set_up(self, transport="RTP/AVP/TCP;unicast"):
        """Every track. Gives the last reply."""
        described = self.ask("DESCRIBE")
        assert described.status == 200, described
        self.sdp = described.body
        for control in re.findall(r"a=control:(\w\S+)", self.sdp):
            url = control if "://" in control else described.header("Content-Base") + control
            reply = self.ask("SETUP", url, Transport=transport)
            assert reply.status == 200, reply
            self.session = reply.header("Session").partition(";")[0]
        return reply

    def play(self, transport="RTP/AVP/TCP;unicast"):
        self.set_up(transport)
        assert self.ask("PLAY").status == 200
        return self

    def read(self):
        """A reply, or a channel and its packet."""
        if (first := self._exactly(1)) == b"$":
            channel, length = struct.unpack("!BH", self._exactly(3))
            return channel, self._exactly(length)
        head = first
        while not head.endswith(b"\r\n\r\n"):
            head += self._exactly(1)
        length = re.search(rb"Content-Length: (\d+)", head)
        return Reply(
            int(head.split()[1]), head.decode(), self._exactly(int(length[1]) if length else 0).decode()
        )

    def packets(self):
        """Channels and packets, until the server closes the connection."""
        with contextlib.suppress(EOFError):
            while True:
                yield self._early.popleft() if self._early else self.read()

    @property
    def stated_sets(self):
        stated = re.findall(r"sprop-[a-z-]+=([^;\r]+)", self.sdp)
        return [base64.b64decode(each) for listed in stated for each in listed.split(",")]

    def pictures(self):
        """Of H.264."""
        units, sequence = [], None
        for channel, packet in self.packets():
            if channel:
                continue
            number, timestamp = struct.unpack("!HI", packet[2:8])
            assert sequence in (None, (number - 1) & 0xFFFF)
            sequence, payload = number, packet[12:]
            if payload[0] & 0x1F != 28:
                units.append(payload)
            elif payload[1] & 0x80:
                units.append(bytes([payload[0] & 0xE0 | payload[1] & 0x1F]) + payload[2:])
            else:
                units[-1] += payload[2:]
            if packet[1] & 0x80:
                yield Picture(timestamp, units)
                units = []

    def _exactly(self, count):
        try:
            data = self._file.read(count)
        except ConnectionResetError:
            raise EOFError from None
        if len(data) < count:
            raise EOFError
        return data
