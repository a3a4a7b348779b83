"""Time per frame of every method and its rivals, interleaved on real footage, and a chart of them.

Each contestant gets each frame in turn, so that all meet the same noise and none keeps the cache warm.
"""

import argparse
import multiprocessing
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import cv2
import numpy as np

from bench.footage import found, frames, unrounded_rgb
from bench.rig import verdict
from stream_enhance import Enhancer
from stream_enhance.frames.planes import from_frame
from stream_enhance.methods.registry import METHODS
from stream_enhance.methods.warmup import warm_up
from stream_enhance.reference.papers import REFERENCES

SIZES = {"480p": (854, 480), "720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160)}
NIGHT = "night_fixed_yard_1080p"
JUNCTION = "night/night_wet_junction_1080p"
# Beyond that nearly still night, `auto` gets these. Each is a clip, the deviation of added noise,
# and the most that `auto` may take at 1080p as a share of CLAHE's time. Only the junction is not scaled up.
AUTO_CLIPS = {
    "night drive": ("night_dashcam_highway_360p", 0, 0.6),
    "night junction": (JUNCTION, 0, 0.55),
    "night junction with noise": (JUNCTION, 3, 0.55),
    "in fog": ("haze_bali", 0, 0.55),
    "in fog with noise": ("haze_bali", 2, 0.55),
}
AUTO_WANTED = {"": 0.45} | {name: wanted for name, (_, _, wanted) in AUTO_CLIPS.items()}
CLAHE = "OpenCV CLAHE"
WARMING = 4

Job = Callable[[int], object]


def shots(clip: str, size: tuple[int, int], count: int, noise: float = 0) -> list[av.VideoFrame]:
    scaled = [frame.reformat(*size) for frame in frames(clip, count)]
    if noise:
        random, shape = np.random.default_rng(0), scaled[0].to_ndarray().shape
        noisy = (frame.to_ndarray() + noise * random.standard_normal(shape, np.float32) for frame in scaled)
        scaled = [
            av.VideoFrame.from_ndarray(np.uint8(each.round().clip(0, 255)), "yuv420p") for each in noisy
        ]
    for index, frame in enumerate(scaled):
        frame.pts, frame.time_base = index, Fraction(1, 30)
    return scaled


def ffmpeg_filter(description: str, clip: list[av.VideoFrame]) -> np.ndarray:
    """Milliseconds a frame by FFmpeg's own clock. PyAV's build lacks these filters, so they run apart."""
    command = [
        "ffmpeg",
        "-hide_banner",
        "-nostats",
        "-filter_threads",
        "1",
        "-f",
        "rawvideo",
        "-pix_fmt",
        "yuv420p",
    ]
    command += [
        "-s",
        f"{clip[0].width}x{clip[0].height}",
        "-i",
        "-",
        "-vf",
        f"bench=start,{description},bench=stop",
    ]
    raw = b"".join(frame.to_ndarray().tobytes() for frame in clip)
    log = subprocess.run([*command, "-f", "null", "-"], input=raw, capture_output=True, check=True).stderr
    return 1000 * np.array([float(seconds) for seconds in re.findall(rb" t:([\d.]+)", log)][WARMING:])


def decoding(clip: list[av.VideoFrame]) -> Job:
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = clip[0].width, clip[0].height, "yuv420p"
    encoder.time_base, encoder.framerate = Fraction(1, 30), 30
    # A camera's stream: CABAC, no B-frames, and 4 Mbit/s at 1080p.
    encoder.bit_rate = 2 * clip[0].width * clip[0].height
    encoder.options = {"preset": "superfast", "tune": "zerolatency"}
    packets = [packet for frame in clip for packet in encoder.encode(frame)]
    decoder = av.CodecContext.create("h264", "r")
    decoder.thread_count = 1
    return lambda index: decoder.decode(packets[index])


def enhancing(clip: list[av.VideoFrame], method: str, **params: object) -> Job:
    enhancer = Enhancer(method, **params)
    return lambda index: enhancer.process(clip[index])


def contestants(night: list[av.VideoFrame], others: dict[str, list[av.VideoFrame]]) -> dict[str, Job]:
    clahe = cv2.createCLAHE(2.0, (8, 8))
    jobs: dict[str, Job] = {
        "frame copy": lambda index: [plane.copy() for plane in from_frame(night[index]).planes],
        "H.264 decoding": decoding(night),
        CLAHE: lambda index: clahe.apply(from_frame(night[index]).planes[0][:, : night[0].width]),
        "auto": enhancing(night, "auto"),
        **{f"auto, {name}": enhancing(clip, "auto") for name, clip in others.items()},
    }
    for method in REFERENCES:
        jobs[method] = enhancing(night, method)
        jobs[f"{method}, guard off"] = enhancing(night, method, guard=False)
    return jobs


def race(jobs: dict[str, Job], count: int) -> dict[str, np.ndarray]:
    """Milliseconds for each frame."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for index in range(count):
        for name, job in jobs.items():
            started = time.perf_counter()
            job(index)
            times[name].append(1000 * (time.perf_counter() - started))
    return {name: np.array(each[WARMING:] or each) for name, each in times.items()}


def measure(size: tuple[int, int], count: int, references: bool) -> dict[str, np.ndarray]:
    night = shots(NIGHT, size, count)
    others = {name: shots(clip, size, count, noise) for name, (clip, noise, _) in AUTO_CLIPS.items()}
    times = race(contestants(night, others), count)
    times |= {
        "FFmpeg eq gamma": ffmpeg_filter("eq=gamma=2", night),
        "FFmpeg hqdn3d": ffmpeg_filter("hqdn3d", night),
    }
    if references:
        rgb = unrounded_rgb(night[0])
        times |= race(
            {f"{name}, reference": lambda _, run=run: run(rgb) for name, run in REFERENCES.items()}, 1
        )
    return times


def scaling(count: int) -> dict[str, float]:
    """How many times faster two cores are than one at 1080p. Two processes show what the machine gives."""
    night = shots(NIGHT, SIZES["1080p"], count)

    def stream(threads: int = 1) -> None:
        job = enhancing(night, "auto", threads=threads)
        for index in range(count):
            job(index)

    def twice(run: Callable[[], None]) -> None:
        second = threading.Thread(target=run)
        second.start()
        run()
        second.join()

    def on_request() -> None:
        while theirs.recv():
            theirs.send(stream())

    def apart() -> None:
        ours.send(True)
        stream()
        ours.recv()

    ours, theirs = multiprocessing.Pipe()
    other = multiprocessing.get_context("fork").Process(target=on_request)
    other.start()
    runs = {"one": stream, "threads": partial(stream, 2), "streams": partial(twice, stream)}
    runs["processes"] = apart
    try:
        ms = race({name: lambda _, run=run: run() for name, run in runs.items()}, WARMING + 15)
    finally:
        other.kill()
    ratios = ms["one"] / ms["threads"], 2 * ms["one"] / ms["streams"], 2 * ms["one"] / ms["processes"]
    return dict(zip(("threads", "streams", "machine"), np.median(ratios, axis=1).tolist(), strict=True))


def best_rate() -> float:
    """Frames a second of the command `enhance --best` on a 720p drive, with starting, reading and writing."""
    clip = found("video/tunnel_dashcam_720p.mp4")
    with av.open(str(clip)) as container:
        count = container.streams.video[0].frames
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [
            sys.executable,
            "-m",
            "stream_enhance",
            "enhance",
            "--best",
            clip,
            Path(folder) / "best.mp4",
        ]
        subprocess.run(command, check=True, capture_output=True)
        return count / (time.perf_counter() - started)


def judge(times: dict[str, dict[str, np.ndarray]]) -> None:
    full = times["1080p"]
    for name, each in full.items():
        method, _, variant = name.partition(", ")
        if method not in METHODS or variant == "reference":
            continue
        light = method in ("imbeam", "gcp", "dehaze")
        wanted = AUTO_WANTED[variant] if method == "auto" else 0.75 if not variant else 0.2 if light else 1.5
        median = np.median(each)
        ratio, tail = median / np.median(full[CLAHE]), np.percentile(each, 99) / median
        growth = np.median(times["4K"][name]) / median if "4K" in times else 0
        text = f"{name}: {ratio:.2f} of CLAHE ({wanted}), p99 {tail:.2f} medians (2), 4K x{growth:.1f} (4.4)"
        verdict(text, ratio <= wanted and tail <= 2 and growth <= 4.4)


def chart(times: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    medians = {name: float(np.median(each)) for name, each in times.items() if "," not in name}
    names = sorted(medians, key=medians.get, reverse=True)
    figure = Figure((7.5, 3.9), dpi=110, layout="constrained")
    axes = figure.subplots()
    colours = ["#d9730d" if name == "auto" else "#2f6fb3" if name in METHODS else "#9aa0a6" for name in names]
    axes.bar_label(axes.barh(names, [medians[name] for name in names], color=colours), fmt=" %.1f")
    axes.set_xlabel("Median ms per 1080p frame, one thread; methods with guard and denoising")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", default=",".join(SIZES), help="1080p is always measured")
    parser.add_argument("--frames", type=int, default=104)
    parser.add_argument("--no-references", action="store_true", help="they take minutes")
    parser.add_argument("--chart", type=Path, default=Path(__file__).parent / "out" / "speed.png")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    warm_up()
    sizes = [size for size in SIZES if size == "1080p" or size in options.sizes.split(",")]
    times = {size: measure(SIZES[size], options.frames, not options.no_references) for size in sizes}
    print(f"| ms: median (p99) | {' | '.join(sizes)} | of CLAHE at 1080p |\n|{' --- |' * (len(sizes) + 2)}")
    for name, each in times["1080p"].items():
        cells = (times[size][name] for size in sizes)
        texts = (
            f"{np.median(ms):.1f} ({np.percentile(ms, 99):.1f})" if len(ms) > 1 else f"{ms[0]:.0f}"
            for ms in cells
        )
        print(f"| {name} | {' | '.join(texts)} | {np.median(each) / np.median(times['1080p'][CLAHE]):.2f} |")
    judge(times)
    threads, streams, machine = scaling(options.frames).values()
    print(f"two streams in two processes: {machine:.2f} times")
    verdict(f"two threads on one frame: {threads:.2f} times (1.6 or more)", threads >= 1.6)
    verdict(f"two streams on two cores: {streams:.2f} times (1.8 or more)", streams >= 1.8)
    verdict(f"--best at 720p: {(rate := best_rate()):.1f} frames a second (5 or more)", rate >= 5)
    options.chart.parent.mkdir(parents=True, exist_ok=True)
    chart(times["1080p"], options.chart)


if __name__ == "__main__":
    main()
