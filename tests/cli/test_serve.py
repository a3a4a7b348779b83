import contextlib
import socket
import subprocess
import sys

import pytest

from tests.support.needs import program
from tests.support.raw_http import raw_get
from tests.support.service import Service, free_port
from tests.support.waiting import wait_for
from tests.support.webrtc import SDP, an_offer


def test_several_sources_limits_and_ctrl_c_with_viewers_of_every_kind(camera_clip):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        sources = [camera_clip, "demo", f"yard=rtsp://127.0.0.1:{silent.getsockname()[1]}/a"]
        limits = ["--max-streams", 3, "--max-viewers", 4]
        with (
            Service(*sources, *limits, "--method", "gcp", "--set", "strength=0.5") as service,
            contextlib.ExitStack() as stack,
        ):
            streams = service.http.get("/streams").json()
            assert [stream["name"] for stream in streams] == ["camera", "demo", "yard"]
            assert {(stream["method"], stream["params"]["strength"]) for stream in streams} == {("gcp", 0.5)}
            assert service.http.put("/streams/more", json={"source": "demo"}).status_code == 429

            for path in ("demo/mjpeg?quality=100", "camera/stream.mp4", "yard/mjpeg"):
                stack.enter_context(raw_get(service, f"/streams/{path}")).recv(1)
            wait_for(lambda: service.stats("demo")["frames_out"] > 10, "a viewer's socket to fill")
            assert service.http.post("/streams/demo/whep", content=an_offer(), headers=SDP).status_code == 201
            refusal = service.http.get("/streams/demo/snapshot.jpg")
            assert refusal.status_code == 429 and "--max-viewers" in refusal.json()["detail"]

            assert service.stop() == 0
            # Uvicorn logs an error if a reply outlasts its second of grace.
            assert "ERROR" not in service.log() and "Traceback" not in service.log()


def test_https_and_a_generated_token(tmp_path):
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    with Service("--tls-cert", certificate, "--tls-key", key, "--allow-host", "cameras.test") as service:
        token = wait_for(lambda: service.log().partition("#token=")[2].strip(), "the token")
        assert service.url in service.log() and service.http.get("/streams").status_code == 401
        service.http.headers["Authorization"] = f"Bearer {token}"
        with service.mjpeg("demo", height=90) as parts:
            assert next(parts).startswith(b"\xff\xd8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ftp://u:secret@camera.test/"], "ftp:// is not supported"),
        (["missing.mp4"], "missing.mp4"),
        (["--port", "TAKEN"], "choose another with --port"),
        (["--rtsp-port", "TAKEN"], "choose another with --rtsp-port"),
        (["--onvif"], "--onvif needs --rtsp-port"),
    ],
)
def test_a_mistake_ends_it_with_the_cause(arguments, cause, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = [str(taken.getsockname()[1]) if text == "TAKEN" else text for text in arguments]
        command = [
            sys.executable,
            "-m",
            "stream_enhance",
            "serve",
            "--port",
            "0",
            "--state-dir",
            tmp_path,
            *arguments,
        ]
        done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.returncode and cause in done.stderr
    assert "Traceback" not in done.stderr and "secret" not in done.stderr


def test_the_demo_that_nobody_named_does_not_return_beside_a_camera():
    with Service() as service:
        service.put("yard", f"rtsp://127.0.0.1:{free_port()}/")
        service.stop()
        assert [stream["name"] for stream in service.start().http.get("/streams").json()] == ["yard"]


def test_the_log_masks_what_a_library_s_error_quotes():
    code = """
import logging
from stream_enhance.cli.process import set_up_logging
from stream_enhance.sources.redaction import add_secret
set_up_logging(False)
add_secret("the-token")
try:
    raise OSError("cannot open rtsp://admin:hunter2@camera/a as Bearer the-token")
except OSError:
    logging.getLogger("libav").exception("failed")
"""
    log = subprocess.run([sys.executable, "-"], input=code, capture_output=True, text=True, check=True).stderr
    assert "cannot open rtsp://admin:" in log
    assert "hunter2" not in log and "the-token" not in log
