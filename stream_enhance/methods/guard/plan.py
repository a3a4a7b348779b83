"""What the guard is to do to a frame, and for how many further frames that holds."""

from typing import NamedTuple

from stream_enhance.kernels.tone.pixels import Colouring, Curves
from stream_enhance.methods.denoise.sizes import DenoiseRequest
from stream_enhance.methods.temporal import SceneDynamics

# While camera and light are steady, a plan is reused for this many seconds.
_LASTS = 0.045
# Curves that only brighten hardly depend on what passes a steady camera. They last this many frames or
# seconds.
_STEADY_FRAMES, _STEADY_LASTS = 2, 0.3


class Plan(NamedTuple):
    curves: Curves
    colouring: Colouring
    request: DenoiseRequest
    only_brightens: bool
    treats: bool  # it does more than denoise

    def serves(self, dynamics: SceneDynamics, age: float) -> bool:
        lasts = (
            min((_STEADY_FRAMES + 0.5) * dynamics.mean_step, _STEADY_LASTS) if self.only_brightens else _LASTS
        )
        return dynamics.steady and age < lasts
