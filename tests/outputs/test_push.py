import contextlib
import itertools
import socket
import subprocess

import av
import psutil
import pytest

from tests.support.clips import ffmpeg, heard, number_of, seen
from tests.support.http_camera import HttpCamera, mjpeg
from tests.support.needs import program
from tests.support.rigs.fronts import certificate, front, server_tls
from tests.support.rtsp import RtspServer
from tests.support.service import Service, free_port
from tests.support.sound import MOST_SKEW, skew
from tests.support.waiting import wait_for


def numbers_in(path):
    if not path.exists() or path.stat().st_size < 2000:
        return set()
    with av.open(path, format="h264") as container:
        return {number_of(frame) for frame in container.decode(video=0)}


def test_a_real_rtsp_server_receives_the_push_again_after_a_restart(live, tmp_path):
    def recorder(name):
        sink = f"filesink location={tmp_path / name} buffer-mode=unbuffered async=false"
        return f"rtph264depay name=depay0 ! video/x-h264,stream-format=byte-stream ! {sink}"

    with (
        HttpCamera({"/": mjpeg}) as camera,
        RtspServer({"in": recorder("first")}, "u", "push-p@ss") as server,
    ):
        push = server.url("in").replace("//", "//u:push-p@ss@")
        assert "push-p" not in live.put("cam", camera.url("/"), method="off", push=push)["push"]
        wait_for(lambda: len(numbers_in(tmp_path / "first")) > 10, "the push", interval=0.3)
        server.stop()
        assert "push-p" not in wait_for(lambda: live.stream("cam")["push_error"], "the push to fail")
        server.mounts["in"] = recorder("second")
        server.start()
        wait_for(lambda: len(numbers_in(tmp_path / "second")) > 10, "the push to return", interval=0.3)
        assert live.stream("cam")["push_error"] is None
        live.put("cam", camera.url("/"))
        wait_for(lambda: live.stats("cam")["viewers"] == 0, "the push to end")


def test_an_rtmp_server_receives_the_push(live, tmp_path):
    url, received = f"rtmp://127.0.0.1:{free_port()}/live/key", tmp_path / "a.h264"
    command = [program("ffmpeg"), "-v", "error", "-listen", "1", "-analyzeduration", "100000", "-i", url]
    with (
        HttpCamera({"/": mjpeg}) as camera,
        subprocess.Popen(
            [*command, "-frames:v", "40", "-c", "copy", received], stdin=subprocess.DEVNULL
        ) as server,
    ):
        try:
            live.put("cam", camera.url("/"), method="off", push=url)
            assert server.wait(60) == 0
        finally:
            server.kill()
    assert len(numbers_in(received)) > 10


def test_the_push_carries_sound_in_step(live, camera_clip, tmp_path):
    url, received = f"rtmp://127.0.0.1:{free_port()}/live/key", tmp_path / "a.mkv"
    with RtspServer({"cam": (camera_clip, "alaw")}) as camera:
        live.put("cam", camera.url("cam"), method="off", push=url)
        ffmpeg("-listen", 1, "-probesize", 20_000, "-i", url, "-t", 4, "-c", "copy", received)
    assert abs(skew(seen(received), heard(received))) < MOST_SKEW


def test_a_server_that_never_answers_holds_up_nothing(live):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        live.put("cam", "demo", height=90, push=f"rtsp://127.0.0.1:{silent.getsockname()[1]}/in")
        silent.settimeout(60)
        connection, address = silent.accept()
        with connection:
            assert connection.recv(100).startswith(b"OPTIONS")
            family = psutil.Process(live.process.pid).children(recursive=True)
            (pusher,) = (each for each in family if address in [own.laddr for own in each.net_connections()])
            pusher.suspend()  # so that no answer can be owed to its giving up
            try:
                assert live.snapshot("cam").shape[0] == 90
                assert live.stream("cam")["push_error"] is None
            finally:
                pusher.resume()


@pytest.fixture(scope="module")
def trusting(tmp_path_factory):
    """A service, and the TLS of three servers: one that it trusts, one with another name, and an impostor."""
    names = {"right": "IP:127.0.0.1", "misnamed": "DNS:other.test", "impostor": "IP:127.0.0.1"}
    files = {key: certificate(tmp_path_factory.mktemp(key), name, key) for key, name in names.items()}
    authorities = tmp_path_factory.mktemp("trusted") / "all.pem"
    authorities.write_bytes(files["right"][0].read_bytes() + files["misnamed"][0].read_bytes())
    with Service("browser", env={"SSL_CERT_FILE": str(authorities)}) as service:
        yield service, {key: server_tls(pair) for key, pair in files.items()}


@pytest.mark.parametrize("scheme", ["rtmps", "rtsps"])
@pytest.mark.parametrize(
    ("servers", "verify", "cause"),
    [
        (["right"], True, None),
        (["impostor"], False, None),
        (["impostor"], True, "certificate is not trusted"),
        (["right", "impostor"], True, "cannot push"),
        (["right", "misnamed"], True, "cannot push"),
    ],
    ids=["trusted", "unchecked", "impostor", "impostor after the check", "misnamed after the check"],
)
def test_a_verified_push_speaks_only_to_the_right_server(trusting, scheme, servers, verify, cause):
    service, tls = trusting
    turns = itertools.cycle(servers)
    with (
        HttpCamera({"/": mjpeg}) as camera,
        socket.create_server(("127.0.0.1", 0)) as server,
        front(server.getsockname()[1], lambda: tls[next(turns)]) as port,
    ):
        push = f"{scheme}://127.0.0.1:{port}/live/key"
        status = service.put("cam", camera.url("/"), method="off", push=push, push_verify=verify)
        assert bool(status["push_warning"]) != verify
        if cause:
            assert cause in wait_for(lambda: service.stream("cam")["push_error"], "the push to fail")
        server.settimeout(0.01 if cause else 30)
        reached = False
        with contextlib.suppress(TimeoutError), server.accept()[0]:
            reached = True
        assert reached == (cause is None)
        service.remove("cam")
