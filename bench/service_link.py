"""The longest that Chromium's picture stands still on a link that loses packets, and on a thin one.

python -m bench.service_link [--loss 0.02] [--kbit 700] [--seconds 15]
"""

import argparse
import time

import numpy as np

from bench.rig import camera_clip, verdict
from tests.support.chromium_viewer import STATS, chromium_behind
from tests.support.rtsp import RtspServer
from tests.support.service import Service
from tests.support.webrtc import BadLink


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loss", type=float, default=0.02)
    parser.add_argument("--kbit", type=int, default=700)
    parser.add_argument("--seconds", type=float, default=15)
    options = parser.parse_args()
    with (
        RtspServer({"cam": camera_clip(720)}) as camera,
        Service(f"cam={camera.url('cam')}") as service,
        BadLink() as link,
        chromium_behind(link, service, "cam") as after,
    ):

        def watch(seconds: float) -> tuple[float, str]:
            start = after.page.evaluate("shown.length = 0, performance.now()")
            time.sleep(seconds)
            shown = after.page.evaluate("[...shown, performance.now()]")
            still = np.diff([start, *shown]).max() / 1000
            height = after.page.evaluate(STATS)["frameHeight"]
            return (
                still,
                f"{(len(shown) - 1) / seconds:.1f} fps at {height} lines, still for at most {still:.2f} s",
            )

        after(60)
        link.loss = options.loss
        still, text = watch(options.seconds)
        verdict(f"{options.loss:.0%} loss, {link.lost} packets: {text} (under 1)", still < 1)
        link.loss, link.bitrate = 0, 1000 * options.kbit
        print(f"{options.kbit} kbit/s, the first 5 s: {watch(5)[1]}")
        print(f"{options.kbit} kbit/s, after that: {watch(options.seconds)[1]}")


if __name__ == "__main__":
    main()
