"""`auto`'s time for each scene at 1080p, beside CLAHE, FFmpeg's hqdn3d with a curve, and an earlier release.

    python -m bench.rivals [--release FOLDER]

FOLDER is a checkout of that release. It runs in a process of its own, and takes each frame in turn with ours.
"""

import argparse
import pickle
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np

from bench.rig import verdict
from bench.speed import AUTO_CLIPS, NIGHT, SIZES, WARMING, ffmpeg_filter, shots

FRAMES = 104
# It runs in either checkout, and so may use only what was released.
CONTESTANT = """
import av, cv2, pickle, sys, time
from stream_enhance import Enhancer
cv2.setNumThreads(1)
enhancers = {}
while job := pickle.load(sys.stdin.buffer):
    scene, pixels = job
    frame, enhancer = av.VideoFrame.from_ndarray(pixels, "yuv420p"), enhancers.get(scene) or Enhancer()
    enhancers[scene], started = enhancer, time.perf_counter()
    enhancer.process(frame)
    print(1000 * (time.perf_counter() - started), flush=True)
"""


class Contestant:
    def __init__(self, checkout: Path) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            [sys.executable, "-c", CONTESTANT], cwd=checkout, stdin=pipe, stdout=pipe
        )

    def __call__(self, job: tuple[str, np.ndarray] | None) -> float:
        """Milliseconds for a scene's next frame. None ends it."""
        pickle.dump(job, self._process.stdin)
        self._process.stdin.flush()
        return float(self._process.stdout.readline()) if job else self._process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path)
    checkouts = {"auto": Path(__file__).parents[1], "release": parser.parse_args().release}
    contestants = {name: Contestant(folder) for name, folder in checkouts.items() if folder}
    cv2.setNumThreads(1)
    clahe = cv2.createCLAHE(2.0, (8, 8))
    for scene, (clip, noise, _) in ({"night yard": (NIGHT, 0, 0)} | AUTO_CLIPS).items():
        frames = shots(clip, SIZES["1080p"], FRAMES, noise)
        times: dict[str, list[float]] = {name: [] for name in (*contestants, "CLAHE")}
        for frame in frames:
            pixels = frame.to_ndarray()
            for name, contestant in contestants.items():
                times[name].append(contestant((scene, pixels)))
            started = time.perf_counter()
            clahe.apply(pixels[: frame.height])
            times["CLAHE"].append(1000 * (time.perf_counter() - started))
        medians = {name: np.median(each[WARMING:]) for name, each in times.items()}
        medians["hqdn3d with a curve"] = np.median(ffmpeg_filter("hqdn3d,eq=gamma=2", frames))
        ours = medians.pop("auto")
        ratios = ", ".join(f"{ours / theirs:.2f} of {name}" for name, theirs in medians.items())
        is_met = ours < medians["hqdn3d with a curve"] and ours <= 1.2 * medians.get("release", ours)
        verdict(f"{scene}: {ours:.1f} ms, {ratios}", is_met)
    for contestant in contestants.values():
        contestant(None)


if __name__ == "__main__":
    main()
