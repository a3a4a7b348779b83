"""A camera that writes video to whoever connects, as `rpicam-vid --listen` does."""

import contextlib
import socket
import threading
import time

import pytest

from stream_enhance.server.access.policy import SourcePolicy
from stream_enhance.sources.address import parse_source
from tests.support.clips import ffmpeg, number_of
from tests.support.waiting import wait_for


@contextlib.contextmanager
def sending(data, seconds):
    def send():
        step = len(data) // (25 * seconds) + 1
        with contextlib.suppress(OSError), listener.accept()[0] as connection:
            for start in range(0, len(data), step):
                connection.sendall(data[start : start + step])
                time.sleep(0.04)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=send, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize("container", ["h264", "mpegts"])
def test_it_plays(live, camera_clip, container):
    with sending(ffmpeg("-stream_loop", 3, "-i", camera_clip, "-c", "copy", "-f", container, "-"), 32) as url:
        live.put("pi", url, method="off")
        assert live.wait_live("pi")["stats"]["height"] == 192
        first = number_of(live.snapshot("pi"))
        wait_for(lambda: number_of(live.snapshot("pi")) > first + 10, "later pictures")


def test_what_is_not_video_is_named(live):
    with sending(b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.ts\n", 1) as url:
        live.put("pi", url)
        assert "not video" in wait_for(lambda: live.stream("pi")["error"])


@pytest.mark.parametrize("rest", ["", ":0", ":8888?listen=1", ":8888/path", ":99999"])
def test_only_a_host_and_a_port_are_taken(rest):
    with pytest.raises(ValueError, match="tcp://host:port"):
        parse_source(f"tcp://127.0.0.1{rest}")


def test_the_address_rules_hold_and_nothing_is_pushed_there(live):
    policy = SourcePolicy(None, resolve=lambda host: ["169.254.1.1"])  # it connects to nothing
    for check in (policy.check, policy.check_url):
        with pytest.raises(ValueError, match="link-local"):
            check("tcp://pi.test:8888")
    reply = live.http.put("/streams/pi", json={"source": "demo", "push": "tcp://127.0.0.1:8888"})
    assert reply.status_code == 422 and "a push goes to" in reply.text
