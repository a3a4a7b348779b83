"""What one more RTSP reader of a 1080p30 camera costs, and how soon after PLAY it has a picture.

python -m bench.rtsp_readers [--readers 8] [--seconds 6]
"""

import argparse
import contextlib
import socket
import threading
import time
from collections.abc import Iterator

import psutil

from bench.rig import camera_clip, verdict
from tests.support.rtsp import RtspServer
from tests.support.rtsp_client import RtspClient, rtsp_service


@contextlib.contextmanager
def rtsp_reader(url: str, over_udp: bool = False, polite: bool = True) -> Iterator[threading.Thread]:
    """Plays every track and throws it away. The thread lives as long as the session."""
    with RtspClient(url) as client, contextlib.ExitStack() as stack:
        if over_udp:
            # Nobody reads them, so the system drops what does not fit, as cheaply as it can be done.
            ports = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)]
            for each in ports:
                each.bind(("127.0.0.1", 0))
            client.play(
                "RTP/AVP;unicast;client_port={}-{}".format(*(each.getsockname()[1] for each in ports))
            )
        else:
            client.play()

        def drain() -> None:
            with contextlib.suppress(OSError):
                while client.socket.recv(1 << 20):
                    pass

        thread = threading.Thread(target=drain, daemon=True)
        thread.start()
        try:
            yield thread
        finally:
            with contextlib.suppress(OSError):
                if polite:
                    client.send("TEARDOWN")
                client.socket.shutdown(socket.SHUT_WR if polite else socket.SHUT_RDWR)
            thread.join()


def first_picture(url: str) -> tuple[float, float]:
    """Seconds from connecting, and from PLAY."""
    connected = time.monotonic()
    with RtspClient(url) as client:
        client.set_up()
        played = time.monotonic()
        client.ask("PLAY")
        next(client.pictures())
        return time.monotonic() - connected, time.monotonic() - played


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readers", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=6)
    options = parser.parse_args()
    with (
        RtspServer({"cam": (camera_clip(1080), "aac")}) as camera,
        rtsp_service(f"cam={camera.url('cam')}") as service,
        rtsp_reader(url := f"{service.rtsp}/cam?audio=true"),
    ):

        def serving_cores() -> float:
            """Of the event loop, which does all that is done for each reader. The rest would be noise."""
            time.sleep(2)
            loop = psutil.Process(service.process.pid)
            before, started = sum(loop.threads()[0][1:]), time.monotonic()
            time.sleep(options.seconds)
            return (sum(loop.threads()[0][1:]) - before) / (time.monotonic() - started)

        alone = serving_cores()
        for name, over_udp in (("TCP", False), ("UDP", True)):
            with contextlib.ExitStack() as readers:
                for _ in range(options.readers):
                    readers.enter_context(rtsp_reader(url, over_udp))
                each = 100 * (serving_cores() - alone) / options.readers
                stats = service.stats("cam")
            shared = stats["encoders"] == 1 and stats["viewers"] == 1 + options.readers
            verdict(
                f"{name}, with sound: {each:.2f}% of a core for each further reader (under 2), "
                f"at {stats['fps']} fps",
                each < 2 and shared and stats["fps"] >= 28,
            )
        connecting, playing = map(max, zip(*(first_picture(url) for _ in range(10)), strict=True))
        verdict(
            f"a picture at most {playing:.3f} s after PLAY (under 1), {connecting:.2f} s after connecting",
            playing < 1,
        )


if __name__ == "__main__":
    main()
