"""Starting a treatment from the picture as it was shown."""

from stream_enhance.methods.grids import ramp
from stream_enhance.methods.temporal import SceneDynamics

_SECONDS = 1.0


class EaseIn:
    def __init__(self) -> None:
        self._elapsed: float | None = _SECONDS  # None while the picture is left alone

    def share(self, treats: bool, dynamics: SceneDynamics, smoothing: float) -> float:
        """How much of this frame's treatment is to be shown. Ask once for every frame."""
        if not treats:
            self._elapsed = None
            return 1.0
        # At a cut that a viewer sees as it happens, there is no picture to start from.
        if not smoothing or (dynamics.cut and not dynamics.after_a_wait):
            self._elapsed = _SECONDS
        else:
            self._elapsed = 0.0 if self._elapsed is None else self._elapsed + dynamics.gap
        return ramp(self._elapsed, 0, _SECONDS)
