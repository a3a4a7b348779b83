"""Compiling every kernel ahead of the first frame, so that switching method never stalls a stream."""

from collections.abc import Callable

import av
import numpy as np
from numba.core import event

from stream_enhance.methods.enhancer import Enhancer, LendingEnhancer
from stream_enhance.methods.registry import METHODS


class _Announcer(event.Listener):
    """Tells of a step once, when Numba first compiles for it. Loading from the cache is no such event."""

    def __init__(self, progress: Callable[[str], None] | None) -> None:
        self._progress = progress
        self.step: str | None = None

    def on_start(self, event: event.Event) -> None:
        step, self.step = self.step, None
        if step and self._progress:
            self._progress(step)

    def on_end(self, event: event.Event) -> None:
        pass


def warm_up(progress: Callable[[str], None] | None = None) -> None:
    """Compile the kernels for video frames, or load them from the cache.

    `progress` gets the name of each step that has something to compile, and so nothing on a later start.
    """
    dark_noise = np.random.default_rng(0).integers(16, 48, (72, 64), np.uint8)
    dark_noise[48:] += 96
    frame = av.VideoFrame.from_ndarray(dark_noise, format="yuv420p")
    announcer = _Announcer(progress)
    with event.install_listener("numba:compile", announcer):
        for number, name in enumerate(METHODS, 1):
            announcer.step = f"{name} ({number} of {len(METHODS)})"
            for guard in (False, True):
                enhancer = Enhancer(name, guard=guard)
                for _ in range(2):
                    enhancer.process(frame)
        # Only a large picture that stands still has parts reused. Holding the results has them copied too.
        enhancer, large, shown = LendingEnhancer(), frame.reformat(1280, 720), []
        for _ in range(5):
            shown.append(enhancer.process(large))
