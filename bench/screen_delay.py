"""Delay from a camera's socket to Chromium's screen over WebRTC, read from a number drawn into each frame.

    python -m bench.screen_delay [--seconds 300] [--method auto] [--view enhanced] [--beside FOLDER]

Real footage is numbered and encoded beforehand, then sent at 30 fps through a real RTSP server. The clock
starts when a frame's packets are sent, and stops when Chromium has decoded the frame and hands it over to be
drawn. The screen's share is then added. A camera's own exposure and encoding are not in it, and neither is
the monitor's lag. With --beside, the checkout in that folder is measured too.
"""

import argparse
import bisect
import itertools
import threading
import time
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from bench.rig import checkout
from stream_enhance.methods.registry import DEFAULT_METHOD
from tests.support.browser import Browser, playing
from tests.support.needs import footage
from tests.support.rtsp import RtspServer
from tests.support.service import Service, free_port

FPS = 30
# A camera's clock is not the screen's. In step with it, every frame of a run would meet the browser's drawing
# on the shared cores, or none would.
INTERVAL = 1.01 / FPS  # seconds
WIDTH, HEIGHT = 1280, 720
BITS, CELL = 9, 48
FRAMES = 360
SETTLING_SECONDS = 5
# At 60 Hz a frame waits half a refresh on average, and takes one more to be drawn. Chromium's own
# `expectedDisplayTime` agrees in some runs, but in others it lies before the frame has arrived.
SCREEN_MS = 1.5 * 1000 / 60
TARGET_MS = 40
GROWTH_MS = 20
# Copies the strip's bytes out of the frame. Drawing it to a canvas would convert the whole picture.
WATCH = """([bits, cell, left, height]) => {
  const video = document.querySelector(".frame video");
  window.shown = [];
  video.requestVideoFrameCallback(async function look(_, { presentationTime: at, receiveTime }) {
    video.requestVideoFrameCallback(look);
    const frame = new VideoFrame(video);
    const lines = frame.displayHeight;
    const scaled = (length) => 2 * Math.round((length * lines) / height / 2);
    const rect = { x: scaled(left), y: scaled(cell / 2), width: scaled((bits + 2) * cell), height: 2 };
    const luma = new Uint8Array(frame.allocationSize({ rect }));
    await frame.copyTo(luma, { rect });
    frame.close();
    const level = (index) => luma[scaled((index + 0.5) * cell)];
    const middle = (level(bits) + level(bits + 1)) / 2;
    let number = 0;
    for (let bit = 0; bit < bits; bit++) number |= (level(bit) > middle) << bit;
    shown.push([number, Date.now() - performance.now() + at, at - receiveTime, lines]);
  });
}"""


class NumberedCamera(threading.Thread):
    """Sends RTP to a loopback port, and notes when each numbered frame left."""

    def __init__(self, clip: Path, port: int) -> None:
        super().__init__(daemon=True)
        self.sent: list[list[float]] = [[] for _ in range(FRAMES)]
        self.stopping = threading.Event()
        self._output = av.open(f"rtp://127.0.0.1:{port}", "w", format="rtp")
        options = {
            "preset": "veryfast",
            "tune": "zerolatency",
            "g": str(2 * FPS),
            "x264-params": "repeat-headers=1",
        }
        self._stream = self._output.add_stream("libx264", FPS, options, width=WIDTH, height=HEIGHT)
        with av.open(str(clip)) as source:
            frames = enumerate(itertools.islice(source.decode(video=0), FRAMES))
            self._packets = [
                bytes(packet) for each in frames for packet in self._stream.encode(numbered(*each))
            ]

    def run(self) -> None:
        start = time.monotonic()
        with self._output:
            for index in itertools.count():
                if self.stopping.wait(start + index * INTERVAL - time.monotonic()):
                    return
                number = index % len(self._packets)
                packet = av.Packet(self._packets[number])
                packet.stream, packet.time_base = self._stream, Fraction(1, FPS)
                packet.pts = packet.dts = index
                self.sent[number].append(1000 * time.time())
                self._output.mux(packet)


def numbered(number: int, frame: av.VideoFrame) -> av.VideoFrame:
    planes = frame.reformat(WIDTH, HEIGHT, "yuv420p").to_ndarray().copy()
    # The last two cells are black and white, to show what the method has made of each.
    cells = np.append(number >> np.arange(BITS) & 1, [0, 1])
    planes[:CELL, : len(cells) * CELL] = np.repeat(16 + 219 * cells, CELL)
    result = av.VideoFrame.from_ndarray(planes, format="yuv420p")
    result.pts, result.time_base = number, Fraction(1, FPS)
    return result


def measure(seconds: float, method: str, view: str, folder: str | None) -> tuple[np.ndarray, dict]:
    """Rows of (delay until decoded, its part in the browser, height) with times in ms, and the statistics."""
    port = free_port()
    camera = NumberedCamera(footage("video/night_dashcam_city_720p.mp4"), port)
    relay = (
        f"udpsrc address=127.0.0.1 port={port} buffer-size=4000000 "
        'caps="application/x-rtp,media=video,clock-rate=90000,encoding-name=H264" '
        "! rtph264depay ! rtph264pay name=pay0 pt=96"
    )
    camera.start()
    with (
        RtspServer({"cam": relay}) as server,
        Service(f"cam={server.url('cam')}", "--method", method, **checkout(folder)) as service,
        Browser() as browser,
    ):
        page = browser.page()
        page.add_init_script(f"localStorage['stream-enhance.view'] = '{view}'")
        page.add_init_script(f"localStorage['stream-enhance.camera-view'] = '{view}'")
        page.goto(service.url)
        playing(page, "webrtc", view)
        page.wait_for_timeout(1000 * SETTLING_SECONDS)
        page.evaluate(WATCH, [BITS, CELL, WIDTH if view == "compare" else 0, HEIGHT])
        page.wait_for_timeout(1000 * seconds)
        shown, stats = page.evaluate("shown"), service.stream("cam")["stats"]
    camera.stopping.set()
    camera.join()
    rows = []
    for number, at, in_browser, lines in shown:
        times = camera.sent[number] if number < FRAMES else []
        if before := bisect.bisect(times, at):
            rows.append((at - times[before - 1], in_browser, lines))
    # A damaged picture gives a wrong number, which would pass for seconds of delay.
    backwards = np.diff([number for number, *_ in shown]) % FRAMES > FRAMES // 2
    if not rows or len(rows) < len(shown) or backwards.any():
        raise SystemExit(f"the numbers of {len(shown)} frames could not all be read in order")
    return np.array(rows), stats


def report(seconds: float, rows: np.ndarray, stats: dict) -> bool:
    """Prints what `measure` gave. False if it misses the targets."""
    decoded, in_browser, lines = rows.T
    median, p95 = np.percentile(decoded + SCREEN_MS, [50, 95])
    fifths = [float(np.median(part)) for part in np.array_split(decoded + SCREEN_MS, 5)]
    print(f"frames shown:      {len(rows) / seconds:.1f} a second")
    print(f"  at full size:    {np.mean(lines == HEIGHT):.0%}")
    print(f"source to screen:  median {median:.1f} ms, p95 {p95:.0f} ms")
    print(f"  in the service:  {stats['delay_ms']:.1f} ms at the end")
    print(f"  in the browser:  median {np.median(in_browser):.1f} ms")
    print(f"  for the screen:  {SCREEN_MS:.0f} ms, which is not measured")
    print(f"median by fifth:   {', '.join(f'{each:.0f}' for each in fifths)} ms")
    return median < TARGET_MS and fifths[-1] - fifths[0] <= GROWTH_MS


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--method", default=DEFAULT_METHOD)
    parser.add_argument("--view", choices=["enhanced", "compare"], default="enhanced")
    parser.add_argument("--beside", metavar="FOLDER")
    options = parser.parse_args()
    run = options.seconds, options.method, options.view
    print(f"720p30, {options.method}, {options.view} view, {options.seconds:g} s")
    met = report(options.seconds, *measure(*run, None))
    if options.beside:
        print("beside it:")
        report(options.seconds, *measure(*run, options.beside))
    if not met:
        raise SystemExit(
            f"missed: the median must be under {TARGET_MS} ms, and grow by {GROWTH_MS} ms at most"
        )


if __name__ == "__main__":
    main()
