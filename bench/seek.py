"""How long a paused seek takes, from the request to the enhanced JPEG of the right frame.

    python -m bench.seek [--seeks N]

The clip is real 1080p30 footage, encoded again with a keyframe every 2 s at a dashcam's bit rate.
"""

import argparse
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

import av
import cv2
import numpy as np

from tests.support.clips import number_of, numbered_picture
from tests.support.needs import FOOTAGE
from tests.support.service import Service

TARGET_MS = 300
FRAMES, KEYFRAME_INTERVAL, STRIP = 180, 60, 40


def make_clip(path, b_frames):
    options = {"g": str(KEYFRAME_INTERVAL), "sc_threshold": "0", "bf": str(b_frames), "preset": "veryfast"}
    with av.open(FOOTAGE / "video/day_overcast_skyline_1080p.mp4") as source, av.open(path, "w") as output:
        track = output.add_stream("libx264", 30, options, width=1920, height=1080, bit_rate=12_000_000)
        for number, frame in zip(range(FRAMES), source.decode(video=0), strict=False):
            planes = frame.to_ndarray().copy()
            planes[:STRIP] = numbered_picture(number, 1920, STRIP)[..., 0]
            output.mux(track.encode(av.VideoFrame.from_ndarray(planes, format="yuv420p")))
        output.mux(track.encode())


def seek(service, name, number):
    start = time.perf_counter()
    service.http.patch(f"/streams/{name}/playback", json={"position": number / 30}).raise_for_status()
    jpeg = service.http.get(f"/streams/{name}/snapshot.jpg").raise_for_status().content
    elapsed = (time.perf_counter() - start) * 1000
    shown = number_of(cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)[:STRIP])
    if shown != number:
        sys.exit(f"a seek to frame {number} showed frame {shown}")
    return elapsed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeks", type=int, default=40)
    count, slowest = parser.parse_args().seeks, 0
    print(f"Paused seek, 1080p30 H.264 at 12 Mbit/s, a keyframe every 2 s; target {TARGET_MS} ms")
    print(f"{'clip':<14}{'median':>8}{'p95':>8}{'end of a group':>17}")
    with tempfile.TemporaryDirectory() as folder:
        for name, b_frames in (("no-b-frames", 0), ("b-frames", 3)):
            make_clip(path := Path(folder) / f"{name}.mp4", b_frames)
            with Service(str(path)) as service:
                service.wait_live(name)
                service.http.patch(f"/streams/{name}/playback", json={"paused": True}).raise_for_status()
                times = [seek(service, name, n) for n in random.Random(0).choices(range(FRAMES - 1), k=count)]
                worst = [seek(service, name, n * KEYFRAME_INTERVAL - 1) for n in (1, 2) * 3]
            figures = statistics.median(times), np.percentile(times, 95), statistics.median(worst)
            print("{:<14}{:>5.0f} ms{:>5.0f} ms{:>14.0f} ms".format(name, *figures))
            slowest = max(slowest, *figures)
    sys.exit(int(slowest > TARGET_MS))


if __name__ == "__main__":
    main()
