"""The references by method name. Each takes HxWx3 float RGB in [0, 1] and its method's own parameters."""

from collections.abc import Callable

import numpy as np

from stream_enhance.reference import alsm, clarify, dehaze, gcp, imbeam, quadtree, veil

REFERENCES: dict[str, Callable[..., np.ndarray]] = {
    "imbeam": imbeam.imbeam,
    "gcp": gcp.gcp,
    "dehaze": dehaze.dehaze,
    "clarify": clarify.clarify,
    "veil": veil.veil,
    "quadtree": quadtree.quadtree,
    "alsm": alsm.alsm,
}
