"""Compiling every kernel ahead of the first frame, so that switching method never stalls a stream."""

from collections.abc import Callable

import av
import numpy as np
from numba.core import event

from stream_enhance.frames.planes import from_frame
from stream_enhance.kernels.denoise.flicker import scale_rows
from stream_enhance.kernels.jit import NOTICE
from stream_enhance.methods.auto import haze
from stream_enhance.methods.auto.prescription import Maps, Settings
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.enhancer import Enhancer
from stream_enhance.methods.guard.treatment import untreated
from stream_enhance.methods.registry import METHODS
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import SceneDynamics, Smoother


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


def _dehaze_once(frame: av.VideoFrame) -> None:
    scene = Scene(from_frame(frame), Bands(1))
    given = Settings(*[1.0] * len(Settings._fields))
    maps = Maps(*np.zeros((len(Maps._fields), 1, 1), np.float32))
    treatment = untreated(scene)
    veil, gains = haze.prescribed(treatment, scene, 1.0, given, maps, Smoother(SceneDynamics()))
    haze.lift(treatment, scene, veil, gains)


def warm_up(progress: Callable[[str], None] | None = None) -> None:
    """Compile the kernels for video frames, or load them from the cache.

    `progress` gets the name of each step that has something to compile, and so nothing on a later start.
    """
    dark_noise = np.random.default_rng(0).integers(16, 48, (72, 64), np.uint8)
    dark_noise[48:] += 96
    frame = av.VideoFrame.from_ndarray(dark_noise, format="yuv420p")
    NOTICE.is_due = NOTICE.is_due and not progress
    announcer = _Announcer(progress)
    with event.install_listener("numba:compile", announcer):
        for number, name in enumerate(METHODS, 1):
            announcer.step = f"{name} ({number} of {len(METHODS)})"
            for guard in (False, True):
                enhancer = Enhancer(name, guard=guard)
                for _ in range(2):
                    enhancer.process(frame)
        # Only a large picture that stands still has parts reused.
        enhancer, large = Enhancer(detail=2), frame.reformat(1280, 720)
        for _ in range(5):
            enhancer.process(large)
        # And only one that moves has its history moved.
        enhancer.process(av.VideoFrame.from_ndarray(np.roll(large.to_ndarray(), 8, axis=1), format="yuv420p"))
        # No small drawn picture is sure to be taken for fog, or to flicker.
        _dehaze_once(frame)
        source = from_frame(frame)
        scale_rows(
            source.planes[0],
            source.width,
            source.levels[0],
            np.ones(source.height, np.float32),
            0.5,
            source.blank().planes[0],
        )
