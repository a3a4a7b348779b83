"""Slow and silent clients, with the deadlines cut short and made-up pictures."""

import asyncio
import contextlib
import math
import socket
import threading
import time

import pytest

from stream_enhance.outputs.composing import Chunk
from stream_enhance.outputs.rendition import Rendition
from stream_enhance.outputs.rtsp import connection, server
from stream_enhance.outputs.rtsp.pictures import Offer
from stream_enhance.outputs.viewer import Viewer
from tests.support.rtsp_client import START, RtspClient
from tests.support.waiting import wait_for

KEYFRAME = START.join([b"", b"\x67\x42\xc0\x1e", b"\x68\xce", b"\x65" + b"x" * 20_000])


class OpenGate:
    def __init__(self):
        self.viewers = []

    def admit(self, request, target):
        pass

    async def find(self, target):
        return Offer(Rendition(format="h264"), self._watch, lambda: None)

    def _watch(self, rendition, admitted):
        self.viewers.append(Viewer(self.viewers.remove))
        return self.viewers[-1]


@pytest.fixture
def gate(monkeypatch):
    monkeypatch.setattr(server, "_CHECK_SECONDS", 0.05)
    gate, listener, stop = OpenGate(), socket.create_server(("127.0.0.1", 0)), threading.Event()
    gate.url = f"rtsp://127.0.0.1:{listener.getsockname()[1]}/any"

    async def serve():
        async with server.serving(listener, lambda host: gate):
            while not stop.is_set():
                for viewer in gate.viewers:
                    viewer.deliver(Chunk(KEYFRAME, time.monotonic(), size=(16, 16), rate=25))
                await asyncio.sleep(0.04)

    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    yield gate
    stop.set()
    thread.join()
    assert gate.viewers == []


@contextlib.contextmanager
def udp_pair():
    with socket.socket(type=socket.SOCK_DGRAM) as media, socket.socket(type=socket.SOCK_DGRAM) as control:
        for each in (media, control):
            each.bind(("127.0.0.1", 0))
            each.settimeout(30)
        yield (
            media,
            control,
            f"RTP/AVP;unicast;client_port={media.getsockname()[1]}-{control.getsockname()[1]}",
        )


def test_a_client_that_never_logs_in_is_dropped_however_much_it_says(gate, monkeypatch):
    monkeypatch.setattr(connection, "LOGIN_SECONDS", 0.2)
    with RtspClient(gate.url) as client, pytest.raises((EOFError, ConnectionError)):
        wait_for(lambda: client.ask("OPTIONS").status != 200, "the drop")


def test_a_client_that_stops_reading_is_dropped_and_holds_up_nobody(gate, monkeypatch):
    for deadline in ("SILENCE_SECONDS", "STALL_SECONDS"):
        monkeypatch.setattr(connection, deadline, math.inf)
    with RtspClient(gate.url, receive_buffer=4096) as stalled, RtspClient(gate.url) as other:
        stalled.play()
        pictures = other.play().pictures()
        assert all(next(pictures) for _ in range(15)) and len(gate.viewers) == 2
        other.ask("TEARDOWN")
        monkeypatch.setattr(connection, "STALL_SECONDS", 0.1)
        wait_for(lambda: not gate.viewers, "the drop")


def test_silence_ends_a_session_over_udp_but_not_one_that_reads_over_tcp(gate, monkeypatch):
    with RtspClient(gate.url) as tcp, RtspClient(gate.url) as udp, udp_pair() as (media, _, transport):
        pictures = tcp.play().pictures()
        udp.play(transport)
        assert media.recv(2000)
        monkeypatch.setattr(connection, "SILENCE_SECONDS", 0.1)
        wait_for(lambda: next(pictures) and len(gate.viewers) == 1, "the drop", interval=0)
        assert list(udp.packets()) == [] and all(next(pictures) for _ in range(10))


def test_a_receivers_reports_count_as_life_but_a_strangers_do_not(gate, monkeypatch):
    heard, read, receive = [], [], asyncio.SelectorEventLoop.sock_recv

    async def noting(*arguments):
        read.append(await receive(*arguments))
        return read[-1]

    monkeypatch.setattr(asyncio.SelectorEventLoop, "sock_recv", noting)
    monkeypatch.setattr(connection.RtspConnection, "_hear", lambda self: heard.append(self))
    with (
        RtspClient(gate.url) as client,
        udp_pair() as (media, control, transport),
        udp_pair() as (_, other, _),
    ):
        client.play(transport)
        report, sender = control.recvfrom(2000)
        assert report[1] == 200 and sender[1] == media.recvfrom(2000)[1][1] + 1 and sender[1] % 2
        heard.clear()
        other.sendto(b"\x80\xc9\0\1else", sender)
        control.sendto(own := b"\x80\xc9\0\1abcd", sender)
        wait_for(lambda: own in read and heard, "the report that was sent last")
        assert (read, len(heard)) == ([own], 1)


def test_udp_goes_only_to_the_address_that_asked_and_ends_with_its_connection(gate, monkeypatch):
    monkeypatch.setattr(connection, "SILENCE_SECONDS", math.inf)
    with udp_pair() as (media, _, transport), socket.socket(type=socket.SOCK_DGRAM) as bystander:
        bystander.bind(("127.0.0.2", media.getsockname()[1]))
        with RtspClient(gate.url) as client:
            client.play(f"{transport};destination=127.0.0.2")
            assert media.recv(2000)[12] == 0x67
        wait_for(lambda: not gate.viewers, "the end")
        with pytest.raises(BlockingIOError):
            bystander.recv(2000, socket.MSG_DONTWAIT)


def test_idle_connections_give_way_to_new_ones(gate, monkeypatch):
    monkeypatch.setattr(server, "MOST_IDLE", 2)
    monkeypatch.setattr(connection, "LOGIN_SECONDS", 1000)
    with contextlib.ExitStack() as stack:
        pictures = stack.enter_context(RtspClient(gate.url)).play().pictures()
        idle = []
        for _ in range(3):
            idle.append(stack.enter_context(RtspClient(gate.url)))
            assert idle[-1].ask("OPTIONS").status == 200
        assert list(idle[0].packets()) == [] and idle[1].ask("OPTIONS").status == 200 and next(pictures)


def test_requests_out_of_turn_are_refused_and_a_pause_can_be_resumed(gate):
    with RtspClient(gate.url) as client:
        assert [client.ask(method).status for method in ("PLAY", "RECORD", "SETUP")] == [454, 501, 461]
        assert client.ask("DESCRIBE", Require="www.onvif.org/ver20/backchannel").status == 551
        assert client.ask("SETUP", f"{gate.url}/trackID=1", Transport="RTP/AVP/TCP").status == 404
        client.set_up()
        start = client.ask("PLAY").header("RTP-Info")
        first = next(pictures := client.pictures())
        assert start.endswith(f"rtptime={first.timestamp}")
        assert client.ask("PAUSE", Session="other").status == 454
        assert client.ask("PAUSE").status == 200
        resumed = int(client.ask("PLAY").header("RTP-Info").rpartition("=")[2])
        wait_for(lambda: next(pictures).timestamp == resumed, "the picture that was announced", interval=0)
        client.socket.sendall(b"nonsense\r\n\r\n")
        assert [each.status for each in client.packets() if not isinstance(each, tuple)] == [400]
