"""Clients that connect and then say nothing, or too little."""

import contextlib
import resource
import select
import socket
import ssl

import pytest

from tests.support.needs import program
from tests.support.rigs.fronts import certificate
from tests.support.service import Service
from tests.support.waiting import wait_for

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


@pytest.mark.parametrize("tls", [False, True], ids=["http", "https"])
def test_more_silent_clients_than_files_time_out_and_keep_nobody_out(connect, tmp_path, tls):
    files = certificate(tmp_path)
    flags = ["--tls-cert", files[0], "--tls-key", files[1]] if tls else []
    with Service("a=browser", *flags, wrapper=[program("prlimit"), "--nofile=1024"]) as service:
        silent = [connect(service) for _ in range(1040)]
        # One that has sent its headers has a longer deadline, so it outlasts even those that come after it.
        sending = connect(service, HALF_A_BODY, tls)
        silent += [connect(service) for _ in range(10)]
        assert service.http.get("/healthz").is_success
        assert not is_closed(silent[-1]), "it did not have to wait for their deadline"
        wait_for(lambda: all(map(is_closed, silent)), "all to be closed")
        assert not is_closed(sending)
        sending.close()
        assert len(service.log()) < 2000


def test_unfinished_bodies_and_nonsense_keep_nobody_out_and_the_log_small(connect):
    with Service("a=browser", wrapper=[program("prlimit"), "--nofile=1024"]) as service:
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
