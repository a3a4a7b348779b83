"""A strip below the picture with its time, speed and camera. It hides nothing of what was recorded."""

from dataclasses import dataclass
from functools import lru_cache

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from stream_enhance.files.evidence.facts import Facts, Units
from stream_enhance.frames.canvas import Canvas, planes_of

_SMALLEST_TYPE = 12  # pixels
_CHARACTER_WIDTH = 0.6  # of the type's size, for the digits, which are the widest that matter
_APART = "    "
_WIDEST_FIGURES = 34  # characters of speed and position, so that the strip keeps its height when they come


@dataclass(frozen=True)
class Labelling:
    """What was asked to go with a picture. A position is given away only with `location`."""

    caption: bool = False
    units: Units = "km/h"
    location: bool = False


UNLABELLED = Labelling()


def caption_of(facts: Facts, labelling: Labelling) -> tuple[str, str, str]:
    """The time, the speed and place, and the camera. What is unknown is empty."""
    figures = [facts.speed(labelling.units), facts.place if labelling.location else ""]
    return facts.when, _APART.join(filter(None, figures)), facts.camera


def captioned(frame: av.VideoFrame, caption: tuple[str, str, str]) -> av.VideoFrame:
    strip = caption_strip(frame.width, frame.height, caption)
    canvas = Canvas(frame.width, frame.height + len(strip), frame.colorspace)
    for source, target in zip(planes_of(frame), canvas.planes, strict=True):
        target[: len(source)] = source
    canvas.planes[0][frame.height :] = 16 + strip.astype(np.uint16) * 219 // 255
    result = canvas.frame()
    result.color_primaries, result.color_trc = frame.color_primaries, frame.color_trc
    return result


@lru_cache(maxsize=4)
def caption_strip(width: int, height: int, caption: tuple[str, str, str]) -> np.ndarray:
    """White type on black, as grey levels. Its even height depends only on the picture's size and camera."""
    size = max(height // 30, _SMALLEST_TYPE)
    characters = len("2025-03-11 08:15:00") + _WIDEST_FIGURES + len(caption[2]) + 2 * len(_APART)
    fitting = int(width / (_CHARACTER_WIDTH * characters))
    lines = [_APART.join(filter(None, caption))] if fitting >= _SMALLEST_TYPE else caption
    size = min(size, fitting) if len(lines) == 1 else _SMALLEST_TYPE
    step, margin = 2 * round(0.7 * size), 2 * round(size / 6)
    image = Image.new("L", (width, step * len(lines) + 2 * margin))
    for number, line in enumerate(lines):
        natural = ImageFont.load_default(size).getlength(line)
        font = ImageFont.load_default(max(min(size, size * (width - 2 * margin) / max(natural, 1)), 1))
        ImageDraw.Draw(image).text((margin, margin + step * (number + 0.5)), line, 255, font, "lm")
    return np.asarray(image)
