"""He's dark channel prior, as section 2.2 of the quadtree paper gives it. RGB in [0, 1] in and out."""

import numpy as np

from stream_enhance.reference.clarify import guided_run
from stream_enhance.reference.filters import grey, guided_filter, haziest_pixels, minimum_filter


def dehaze(
    rgb: np.ndarray,
    omega: float = 0.8,
    t0: float = 0.1,
    patch: int = 15,
    radius: int = 40,
    finish: bool = False,
) -> np.ndarray:
    light = haziest_pixels(rgb, patch, 0.1).mean(0)
    t = 1 - omega * minimum_filter((rgb / np.maximum(light, 1 / 255)).min(2), patch // 2)  # equation 10
    t = guided_filter(grey(rgb), t, radius, 1e-3)
    clear = np.clip((rgb - light) / np.maximum(t, t0)[..., None] + light, 0, 1)  # equation 4
    return guided_run(clear) if finish else clear
