"""From a frame's last packet to its bytes at a viewer, at 720p30, measured from outside the service.

A relay in front of the RTSP server notes when each frame passes; a number in the picture identifies it.

python -m bench.service_delay [--seconds 12] [--method auto] [--checkout FOLDER]
"""

import argparse
import bisect
import contextlib
import io
import socket
import threading
import time

import av
import numpy as np
import simplejpeg

from bench.rig import CLIP_FRAMES, STRIP_ROWS, camera_clip, checkout, verdict
from tests.support.clips import number_of
from tests.support.rtsp import RtspServer
from tests.support.service import Service

SETTLING_FRAMES = 45


def relay(listener: socket.socket, port: int, passed: list[float]) -> None:
    service, _ = listener.accept()
    camera = socket.create_connection(("127.0.0.1", port))
    service.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def requests() -> None:
        with contextlib.suppress(OSError):
            while data := service.recv(4096):
                camera.sendall(data)

    threading.Thread(target=requests, daemon=True).start()
    replies = camera.makefile("rb")
    with contextlib.suppress(OSError):
        while first := replies.read(1):
            if first != b"$":
                service.sendall(first + replies.readline())
                continue
            head = replies.read(3)
            packet = replies.read(int.from_bytes(head[1:]))
            if head[0] == 0 and packet[1] & 0x80:  # RTP's marker: the last packet of a frame
                passed.append(time.monotonic())
            service.sendall(first + head + packet)


def mjpeg_arrivals(service: Service, seconds: float) -> list[tuple[float, int]]:
    parts, end = [], time.monotonic() + seconds
    with service.mjpeg("cam") as pictures:
        while time.monotonic() < end:
            jpeg = next(pictures)
            parts.append((time.monotonic(), jpeg))
    return [(when, number_of(simplejpeg.decode_jpeg(jpeg)[:STRIP_ROWS])) for when, jpeg in parts]


def h264_arrivals(service: Service, seconds: float) -> list[tuple[float, int]]:
    received, sizes, times, end = bytearray(), [], [], time.monotonic() + seconds
    with service.http.stream("GET", "/streams/cam/stream.ts") as reply:
        for chunk in reply.iter_raw():
            times.append(time.monotonic())
            received += chunk
            sizes.append(len(received))
            if times[-1] > end:
                break
    with av.open(io.BytesIO(received)) as container:
        packets = [packet for packet in container.demux(video=0) if packet.size][:-1]
        return [
            (times[bisect.bisect_left(sizes, packet.pos + packet.size)], number_of(rgb[:STRIP_ROWS]))
            for packet in packets
            for rgb in (frame.to_ndarray(format="rgb24") for frame in packet.decode())
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=12)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--checkout", help="measure the code in this folder instead")
    options = parser.parse_args()
    passed: list[float] = []
    with (
        RtspServer({"cam": camera_clip(720, numbered=True)}) as camera,
        socket.create_server(("127.0.0.1", 0)) as listener,
        Service(**checkout(options.checkout)) as service,
    ):
        threading.Thread(target=relay, args=(listener, camera.port, passed), daemon=True).start()
        url = f"rtsp://127.0.0.1:{listener.getsockname()[1]}/cam"
        service.put("cam", url, method=options.method, on_demand=False)
        for name, arrivals in (("H.264", h264_arrivals), ("MJPEG", mjpeg_arrivals)):
            delays = [
                1000 * (when - max(sent for sent in passed[number::CLIP_FRAMES] if sent < when))
                for when, number in arrivals(service, options.seconds)[SETTLING_FRAMES:]
            ]
            median, p95 = np.percentile(delays, [50, 95])
            verdict(
                f"{name}: median {median:.1f} ms, p95 {p95:.1f} ms (40 or less), {len(delays)} frames",
                p95 <= 40,
            )


if __name__ == "__main__":
    main()
