"""From the command to the first picture of the demo, with a cold and a warm kernel cache, and Ctrl-C.

python -m bench.service_start
"""

import contextlib
import statistics
import tempfile
import time

from bench.rig import http_viewer, verdict, webrtc_viewer
from tests.support.raw_http import raw_get
from tests.support.service import Service
from tests.support.waiting import wait_for


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        waits = []
        for run in range(4):
            service = Service(env={"NUMBA_CACHE_DIR": cache})
            started = time.monotonic()
            with service:
                service.snapshot("demo")
                waits.append(time.monotonic() - started)
                if run == 0:
                    lines = service.log().count("Compiling")
                    verdict(
                        f"cold: {waits[0]:.1f} s (under 30), {lines} lines of progress",
                        waits[0] < 30 and lines > 0,
                    )
                if run == 3:
                    warm = statistics.median(waits[1:])
                    verdict(f"warm: {warm:.2f} s (3 or less)", warm <= 3)
                    stop_with_viewers(service)


def stop_with_viewers(service: Service) -> None:
    with contextlib.ExitStack() as viewers:
        viewers.enter_context(raw_get(service, "/streams/demo/mjpeg"))  # it never reads
        viewers.enter_context(http_viewer(service, "/streams/demo/stream.mp4"))
        viewers.enter_context(webrtc_viewer(service, "/streams/demo/whep"))
        wait_for(lambda: service.stats("demo")["viewers"] == 3)
        time.sleep(1)
        started = time.monotonic()
        status = service.stop()
        seconds = time.monotonic() - started
    verdict(
        f"Ctrl-C with three viewers, one stalled: {seconds:.2f} s (3 or less)", seconds <= 3 and status == 0
    )


if __name__ == "__main__":
    main()
