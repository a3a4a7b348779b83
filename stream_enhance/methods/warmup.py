"""Compiling every kernel ahead of the first frame, so that switching method never stalls a stream."""

from collections.abc import Callable

import av
import numpy as np

from stream_enhance.methods.enhancer import Enhancer, LendingEnhancer
from stream_enhance.methods.registry import METHODS


def warm_up(progress: Callable[[str], None] | None = None) -> None:
    """Compile the kernels for video frames, or load them from the cache. `progress` gets each step's name."""
    dark_noise = np.random.default_rng(0).integers(16, 48, (72, 64), np.uint8)
    dark_noise[48:] += 96
    frame = av.VideoFrame.from_ndarray(dark_noise, format="yuv420p")
    for number, name in enumerate(METHODS, 1):
        if progress:
            progress(f"{name} ({number} of {len(METHODS)})")
        for guard in (False, True):
            enhancer = Enhancer(name, guard=guard)
            for _ in range(2):
                enhancer.process(frame)
    # Only a large picture that stands still has parts reused. Holding the results has them copied too.
    enhancer, large, shown = LendingEnhancer(), frame.reformat(1280, 720), []
    for _ in range(5):
        shown.append(enhancer.process(large))
