"""Clients that connect and then say nothing, or too little."""

import asyncio
import contextlib
import resource
import select
import socket
import ssl

import pytest

from stream_enhance.server import live_response
from tests.support.needs import program
from tests.support.patched import NEVER, patched
from tests.support.rigs.fronts import certificate
from tests.support.service import Service
from tests.support.waiting import PATIENCE, wait_for

HALF_A_BODY = b"POST /session HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{"


def is_closed(client):
    waiting = select.poll()
    waiting.register(client, select.POLLRDHUP)
    return bool(waiting.poll(0))


@pytest.fixture
def connect():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (limits[1], limits[1]))
    with contextlib.ExitStack() as stack:

        def connecting(service, first=b"", tls=False):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", service.port)))
            if tls:
                trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
                trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
                client = stack.enter_context(trusting.wrap_socket(client))
            client.sendall(first)
            return client

        yield connecting
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def short_of_files(tls_folder=None, never=("HEAD_SECONDS", "SILENCE_SECONDS")):
    """A service in which the deadlines that are named `never` come."""
    files = tls_folder and certificate(tls_folder)
    flags = ["--tls-cert", files[0], "--tls-key", files[1]] if files else []
    deadlines = patched({f"server.connections.{name}": NEVER for name in never})
    return Service("a=browser", *flags, wrapper=[program("prlimit"), "--nofile=1024", *deadlines])


@pytest.mark.parametrize("tls", [False, True], ids=["http", "https"])
def test_more_silent_clients_than_files_keep_nobody_out(connect, tmp_path, tls):
    with short_of_files(tls and tmp_path) as service:
        sending = connect(service, HALF_A_BODY, tls)
        silent = [connect(service) for _ in range(1050)]
        assert service.http.get("/healthz").is_success
        assert is_closed(silent[0]) and not is_closed(silent[-1]) and not is_closed(sending)
        assert len(service.log()) < 2000
        sending.close()


@pytest.mark.parametrize("tls", [False, True], ids=["http", "https"])
def test_silent_clients_time_out_before_one_that_has_sent_its_headers(connect, tmp_path, tls):
    with short_of_files(tls and tmp_path, never=["SILENCE_SECONDS"]) as service:
        sending = connect(service, HALF_A_BODY, tls)
        silent = [connect(service) for _ in range(10)]
        wait_for(lambda: all(map(is_closed, silent)), "all to be closed")
        assert not is_closed(sending)
        sending.close()


def test_unfinished_bodies_and_nonsense_keep_nobody_out_and_the_log_small(connect):
    with short_of_files() as service:
        unfinished = [connect(service, HALF_A_BODY) for _ in range(1050)]
        nonsense = [connect(service, b"\0 nonsense\r\n\r\n") for _ in range(500)]
        wait_for(lambda: all(map(is_closed, nonsense)), "the refusals")
        assert service.http.get("/healthz").is_success
        assert is_closed(unfinished[0]) and not is_closed(unfinished[-1])
        assert "Invalid HTTP request" in service.log() and len(service.log()) < 2000


def test_headers_that_trickle_time_out_but_a_quiet_viewer_stays(live, connect):
    with live.mjpeg("demo", height=90, fps=2) as pictures:
        trickling = connect(live, b"GET /healthz HTTP/1.1\r\nX: ")

        def dropped():
            next(pictures)
            with contextlib.suppress(ConnectionError):
                trickling.send(b"x")
            return is_closed(trickling)

        wait_for(dropped, "the deadline")
        assert all(next(pictures) for _ in range(6))


def test_a_viewer_who_takes_nothing_is_cut_off_but_not_one_who_is_sent_nothing(monkeypatch):
    monkeypatch.setattr(live_response, "STALL_SECONDS", 0.01)

    async def scenario():
        events, aborted = [], asyncio.Event()

        async def parts():
            yield b"taken"
            await asyncio.sleep(0.1)
            yield b"stuck"

        async def send(message):
            if body := message.get("body"):
                events.append(body)
            if body == b"stuck":
                await asyncio.Event().wait()

        async def receive():
            await aborted.wait()
            events.append("aborted")
            return {"type": "http.disconnect"}

        transport = {"keep_unsent_small": lambda: None, "abort": aborted.set}
        reply = live_response.LiveResponse(parts(), "video/mp2t", lambda: events.append("left"))
        await asyncio.wait_for(
            reply({"extensions": {live_response.TRANSPORT: transport}}, receive, send), PATIENCE
        )
        return events

    assert asyncio.run(scenario()) == [b"taken", b"stuck", "aborted", "left"]
