"""The kernels as the container compiles them, against those of a native install.

python -m bench.container [--rounds 60]

The two processes take turns of a few frames each, so that a change in the machine's speed affects both alike.
The first run compiles for the container's level of processor, which takes longer.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Iterator
from subprocess import Popen

import numpy as np

from bench.footage import frames
from bench.rig import verdict
from stream_enhance import Enhancer
from tests.support.container import container_process

CASES = {
    "auto, fixed camera, 1080p": ("night_fixed_yard_1080p", "auto", {}),
    "auto, moving camera, 720p": ("night_dashcam_city_720p", "auto", {}),
    "dehaze as published, 1080p": ("day_overcast_skyline_1080p", "dehaze", {"guard": False}),
}
FRAMES, TURN, SETTLING_TURNS = 60, 6, 2


def turns(clip: str, method: str, params: dict) -> Iterator[float]:
    """The milliseconds that a frame took in each."""
    enhancer, looped = Enhancer(method, **params), enumerate(itertools.cycle(list(frames(clip, FRAMES))))
    while True:
        started = time.thread_time()
        for number, frame in itertools.islice(looped, TURN):
            enhancer.process(frame, number / 30)
        yield 1000 * (time.thread_time() - started) / TURN


def take_turn(process: Popen, case: str) -> float:
    print(case, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=60)
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        cases = {name: turns(*case) for name, case in CASES.items()}
        for line in sys.stdin:
            print(next(cases[line.strip()]), flush=True)
        return
    command = "-m", "bench.container", "--inside"
    with (
        container_process(*command) as ours,
        container_process(*command, STREAM_ENHANCE_KERNELS="native") as theirs,
    ):
        for name in CASES:
            rounds = [[take_turn(each, name) for each in (ours, theirs)] for _ in range(options.rounds)]
            inside, native = np.transpose(rounds[SETTLING_TURNS:])
            ratio = np.median(inside / native)
            figures = f"{np.median(inside):.2f} ms, native {np.median(native):.2f}: {ratio:.2f} times"
            verdict(f"{name}: {figures} (1.1 or less)", ratio <= 1.1)


if __name__ == "__main__":
    main()
