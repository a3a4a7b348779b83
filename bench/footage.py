"""The real pictures and clips that the enhancement benches read."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np

from fitting.split import Part, half_of
from stream_enhance.frames.planes import from_frame

FOOTAGE = Path(
    os.environ.get("STREAM_ENHANCE_FOOTAGE", Path(__file__).resolve().parents[2] / "shared" / "footage")
)

# Name: the folders of inputs and true pictures, and the prefixes of the files that belong to the set.
PAIRS = {
    "low light": ("lowlight_pairs/low", "lowlight_pairs/high", ("",)),
    "synthetic haze": ("haze_pairs/hazy", "haze_pairs/clear", ("reside", "sots")),
    "real haze": ("haze_pairs/hazy", "haze_pairs/clear", ("ohaze", "densehaze")),
    "underwater": ("underwater_pairs/raw", "underwater_pairs/reference", ("",)),
}


def found(relative: str) -> Path:
    path = FOOTAGE / relative
    if not path.exists():
        raise SystemExit(f"the footage {relative} is missing: set STREAM_ENHANCE_FOOTAGE to its folder")
    return path


def picture(path: Path, longest: int | None = 800) -> np.ndarray:
    rgb = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
    scale = longest / max(rgb.shape[:2]) if longest else 1
    return cv2.resize(rgb, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) if scale < 1 else rgb


def pairs(name: str, half: Part | None = None) -> list[tuple[np.ndarray, np.ndarray]]:
    """All of a set, or the half to choose on or to score on."""
    inputs, truths, prefixes = PAIRS[name]
    paths = [path for path in sorted(found(inputs).iterdir()) if path.name.startswith(prefixes)]
    return [
        (picture(path), picture(found(truths) / path.name)) for path in paths if half in (None, half_of(path))
    ]


def frames(clip: str, count: int | None = None, step: int = 1) -> Iterator[av.VideoFrame]:
    """Of a clip in `video`, or of one that is named with its folder."""
    with av.open(str(found(f"{clip}.mp4" if "/" in clip else f"video/{clip}.mp4"))) as container:
        yield from itertools.islice(container.decode(video=0), 0, count and count * step, step)


def clips(*words: str) -> list[str]:
    """The clips whose names hold any of `words`, or all."""
    names = sorted(path.stem for path in found("video").glob("*.mp4"))
    return [name for name in names if not words or any(word in name for word in words)]


def unrounded_rgb(frame: av.VideoFrame) -> np.ndarray:
    """A yuv420p frame as float RGB in [0, 1], by its own range and matrix."""
    planes = from_frame(frame)
    layers = [planes.planes[0], *(plane.repeat(2, 0).repeat(2, 1) for plane in planes.planes[1:])]
    stored = np.dstack([layer[: frame.height, : frame.width] for layer in layers]).astype(np.float64)
    zero, span = planes.levels[[0, 1, 1]].T
    return np.clip((stored - zero) / span @ planes.matrix.to_rgb.T, 0, 1)


def psnr(first: np.ndarray, second: np.ndarray, white: float = 255) -> float:
    """In dB, and 100 for equal pictures."""
    error = np.mean(np.square(first.astype(np.float64) - second)) / white**2
    return float(-10 * np.log10(max(error, 1e-10)))
