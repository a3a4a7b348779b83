"""The public face of the methods: one frame in, one frame out, with memory between frames."""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, overload

import av
import numpy as np

from stream_enhance.frames import planes as pictures
from stream_enhance.frames.arrays import Channels, as_rgb, checked_array, checked_channels, in_form_of
from stream_enhance.frames.depth import DeepRange
from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.methods.bands import Bands
from stream_enhance.methods.base import CommonParams, Off
from stream_enhance.methods.denoise.disturbances import Disturbances
from stream_enhance.methods.denoise.merging import Neighbours
from stream_enhance.methods.estimate import apply_as_published
from stream_enhance.methods.guard.guard import MOST_CELLS, Guard
from stream_enhance.methods.registry import DEFAULT_METHOD, METHODS, validate
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import SceneDynamics, Smoother

# How many frames on each side are worth giving to `process_merged`.
MERGED_NEIGHBOURS = 15
_DENOISING_WORTH_NAMING = 0.25
_LARGE_BLOCK = 31 << 20  # bytes
_DEEP_PER_LEVEL = 65535 // 255


class _Memory:
    """All that is remembered of one method's run over pictures of one size."""

    def __init__(self, method: str, layout: tuple[int, int, int]) -> None:
        self.layout = layout
        # glibc returns freed memory to the system beyond twice the largest block it has seen freed. Faulting
        # a frame's grids in again costs as much as enhancing it, so show it a large block. It is
        # never touched, and glibc ignores blocks from 32 MiB.
        np.empty(_LARGE_BLOCK, np.uint8)
        self.dynamics = SceneDynamics()
        self.method = METHODS[method](Smoother(self.dynamics))
        self.disturbances = Disturbances()
        self.guard: Guard | None = None
        self.params: CommonParams | None = None

    def report(self, params: CommonParams) -> dict[str, Any]:
        """Of a frame that went through the guard."""
        assert self.guard
        tasks = [*self.method.tasks(params), *self.disturbances.doing]
        if self.guard.report["denoising"] > _DENOISING_WORTH_NAMING:
            tasks.append("denoising")
        return {
            **self.method.report,
            "doing": ", ".join(tasks) or "nothing",
            "treating": bool(tasks),
            **self.guard.report,
            "streaks_seen": self.disturbances.streaks_seen,
        }


class Enhancer:
    """Enhances the frames of one video, in order. `configure` and `reset` may come from any thread.

    `threads` is how many cores one frame may use. `channels` is the order of colours in arrays, which is
    "bgr" for OpenCV's. A bad method or parameter raises ValueError.
    """

    def __init__(
        self, method: str = DEFAULT_METHOD, *, threads: int = 1, channels: Channels = "rgb", **params: Any
    ) -> None:
        self._settings = method, validate(method, params)
        self._bands, self._channels = Bands(threads), checked_channels(channels)
        self._range = DeepRange()
        self._configuring = threading.Lock()
        self._memory: _Memory | None = None
        self._forget = False
        self._report: dict[str, Any] = {}

    @property
    def report(self) -> dict[str, Any]:
        """What was seen in the last frame and done to it: `sees` and `doing` in words, and measurements.

        `treating` says whether `doing` names anything.
        """
        found = self._report.items()
        return {
            name: value if isinstance(value, str | bool) else round(float(value), 2) for name, value in found
        }

    @property
    def method(self) -> str:
        return self._settings[0]

    @property
    def params(self) -> dict[str, Any]:
        return self._settings[1].model_dump()

    @property
    def threads(self) -> int:
        """It may be changed between frames, and nothing that is remembered is lost."""
        return self._bands.threads

    @threads.setter
    def threads(self, count: int) -> None:
        if count != self.threads:
            self._bands = Bands(count)

    def configure(self, method: str | None = None, params: Mapping[str, Any] | None = None) -> None:
        """Takes effect from the next frame, all or nothing. A new method keeps the common parameters."""
        with self._configuring:
            kept = self.params
            if method is None:
                method = self.method
            elif method != self.method:
                kept = {name: kept[name] for name in CommonParams.model_fields}
            self._settings = method, validate(method, {**kept, **(params or {})})

    def reset(self) -> None:
        """Treat the next frame as the first."""
        self._forget, self._range = True, DeepRange()

    @overload
    def process(self, frame: av.VideoFrame, time: float | None = None) -> av.VideoFrame: ...
    @overload
    def process(self, frame: np.ndarray, time: float | None = None) -> np.ndarray: ...
    def process(
        self, frame: av.VideoFrame | np.ndarray, time: float | None = None
    ) -> av.VideoFrame | np.ndarray:
        """Enhance an av.VideoFrame or an array into one of the same kind.

        An array is HxWx3 colour or HxW grey, of uint8 or uint16. Narrow 16-bit data is spread over the range.
        The input is never written to; a frame that needs nothing is returned itself.

        `time` is in seconds. It defaults to the frame's own, and without one frames count as 30 a second.
        A frame in another pixel format than yuv420p comes back as yuv420p, unless the method is `off`.
        """
        method, params = self._settings
        _check_time(time)
        idle = self._rest_if_idle(method, params)
        if isinstance(frame, av.VideoFrame):
            return frame if idle else self._process_frame(frame, time, method, params)
        array = checked_array(frame)
        return array.copy() if idle else self._process_array(array, time, method, params, array.dtype)

    def process_merged(
        self,
        frame: av.VideoFrame,
        before: Sequence[av.VideoFrame],
        after: Sequence[av.VideoFrame],
        time: float | None = None,
    ) -> av.VideoFrame:
        """As `process`, but the frame is first averaged with its neighbours, wherever they can be aligned.

        Both sequences are in time order, and may be empty. Frames of another size are passed over.
        """
        method, params = self._settings
        _check_time(time)
        if not all(isinstance(each, av.VideoFrame) for each in (frame, *before, *after)):
            raise ValueError("only av.VideoFrames can be merged")

        def scenes(frames: Sequence[av.VideoFrame]) -> Iterator[Scene]:
            for each in frames:
                if (each.width, each.height) == (frame.width, frame.height):
                    yield Scene(pictures.from_frame(pictures.as_yuv420(each)), self._bands, MOST_CELLS)

        neighbours = Neighbours(scenes(before), scenes(list(after)[::-1]))
        if params.guard and not self._rest_if_idle(method, params):
            return self._process_frame(frame, time, method, params, neighbours)
        # Merging is the guard's work, so here it comes first and by itself.
        plain = Enhancer(Off.name)._process_frame(frame, time, Off.name, CommonParams(denoise=0), neighbours)
        return self.process(plain, time)

    def process_reduced(self, frame: av.VideoFrame, unreduced: av.VideoFrame, time: float) -> av.VideoFrame:
        """As `process`, but `auto` judges the yuv420p frame that this one was scaled down from."""
        method, params = self._settings
        _check_time(time)
        if self._rest_if_idle(method, params):
            return frame
        return self._process_frame(
            frame, time, method, params, unreduced=None if unreduced is frame else unreduced
        )

    def process_deep(self, rgb: np.ndarray) -> np.ndarray:
        """Enhance a uint16 array into uint8. The gain brings out what 8 bits would lose."""
        method, params = self._settings
        deep = checked_array(rgb, (np.uint16,))
        if self._rest_if_idle(method, params):
            return np.rint(deep / _DEEP_PER_LEVEL).astype(np.uint8)
        return self._process_array(deep, None, method, params, np.dtype(np.uint8))

    def _rest_if_idle(self, method: str, params: CommonParams) -> bool:
        idle = method == Off.name or params.strength == 0
        if idle:
            self._memory, self._report = None, {"doing": "nothing", "treating": False}
        return idle

    def _process_frame(
        self,
        frame: av.VideoFrame,
        time: float | None,
        method: str,
        params: CommonParams,
        neighbours: Neighbours | None = None,
        unreduced: av.VideoFrame | None = None,
    ) -> av.VideoFrame:
        planar = pictures.as_yuv420(self._range.fitted_frame(frame))
        if time is None and frame.time_base:
            time = frame.time
        written = self._enhance(pictures.from_frame(planar), time, method, params, neighbours, unreduced)
        return written.frame if written and written.frame else planar

    def _process_array(
        self, array: np.ndarray, time: float | None, method: str, params: CommonParams, kind: np.dtype
    ) -> np.ndarray:
        rgb = as_rgb(array if array.dtype == np.uint8 else self._range.fitted(array, time), self._channels)
        written = self._enhance(pictures.from_rgb(rgb), time, method, params)
        return in_form_of(array, pictures.to_rgb(written) if written else rgb, self._channels, kind)

    def _enhance(
        self,
        source: PlanarFrame,
        time: float | None,
        name: str,
        params: CommonParams,
        neighbours: Neighbours | None = None,
        unreduced: av.VideoFrame | None = None,
    ) -> PlanarFrame | None:
        """None if the picture is best left alone."""
        layout = source.width, source.height, source.subsampled
        memory = self._memory
        if self._forget or memory is None or memory.layout != layout or memory.method.name != name:
            self._forget = False
            memory = self._memory = _Memory(name, layout)
        # A slider must show at once, not after the smoothing.
        memory.method.smooth.next_frame(forget=params is not memory.params and params != memory.params)
        memory.params = params
        scene = Scene(source, self._bands, MOST_CELLS if params.guard else math.inf)
        scene.unreduced = unreduced
        if params.guard:
            scene = memory.disturbances.removed(scene, params, memory.dynamics.step_to(time))
        memory.dynamics.advance(scene, time, params.smoothing)
        if not params.guard:
            memory.guard, target = None, source.blank()
            apply_as_published(
                memory.method.estimate(scene, params), scene, params.strength, target, self._bands
            )
            self._report = {"doing": f"{name} as published", "treating": True, **memory.method.report}
            return target
        memory.guard = memory.guard or Guard(scene, memory.method.smooth)
        written = (
            memory.guard.run_merged(memory.method, scene, params, neighbours)
            if neighbours
            else memory.guard.run(memory.method, scene, params)
        )
        self._report = memory.report(params)
        return written or (None if scene.picture is source else scene.picture)


def _check_time(time: float | None) -> None:
    if time is not None and not math.isfinite(time):
        raise ValueError(f"time must be a finite number of seconds, not {time}")


def enhance(
    rgb: np.ndarray, method: str = DEFAULT_METHOD, *, channels: Channels = "rgb", **params: Any
) -> np.ndarray:
    """Enhance one picture, which comes back in the same form: HxWx3 colour or HxW grey, uint8 or uint16."""
    return Enhancer(method, channels=channels, **params).process(rgb)
