"""What moves in the demo, as small cut-outs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from stream_enhance.sources.demo.street import Colour

_DARK: Colour = (0.012, 0.012, 0.014)
_HAIR: Colour = (0.04, 0.025, 0.015)
_PAINTS: list[Colour] = [(0.5, 0.03, 0.03), (0.04, 0.14, 0.45), (0.62, 0.62, 0.6), (0.6, 0.42, 0.03)]
_NUMBERS = ["KD5 8NE", "SE2 6RB", "LX2 7HT", "KC4 7ES"]
PLATE = -0.27, 0.52, 0.54, 0.13  # its left and top, width and height, in metres from the car's foot
_LAP = 130.0  # metres, after which a car comes round again
_SAMPLES = 4  # each way in a pixel of a plate, which so moves by parts of a pixel as it would on a sensor


@dataclass
class Figure:
    """Stands on the ground at `x`, `z`. Its shapes are in metres from that point, drawn in order."""

    x: float
    z: float
    half_width: float
    tall: float
    shapes: list[tuple[Sequence[tuple[float, float]], Colour]] = field(default_factory=list)
    lamps: list[tuple[float, float, Colour]] = field(default_factory=list)
    number: str = ""

    def box(self, left: float, right: float, low: float, high: float, colour: Colour) -> None:
        self.shapes.append(([(left, low), (right, low), (right, high), (left, high)], colour))

    def oval(self, x: float, y: float, wide: float, tall: float, colour: Colour) -> None:
        angles = [step * math.pi / 7 for step in range(14)]
        self.shapes.append(([(x + wide * math.cos(a), y + tall * math.sin(a)) for a in angles], colour))

    def mirrored(self, half: list[tuple[float, float]], colour: Colour) -> None:
        self.shapes.append(([*half, *((-x, y) for x, y in reversed(half))], colour))

    def cut_out(self, shape: tuple[int, int], foot: tuple[float, float], scale: float) -> np.ndarray:
        """Square roots of its colours times its cover, and the cover, in 8 bits."""
        sheet = np.zeros((*shape, 4), np.uint8)
        for outline, colour in self.shapes:
            points = (np.array(outline) * (16 * scale, -16 * scale) + (16 * foot[0], 16 * foot[1])).astype(
                np.int32
            )
            cv2.fillPoly(sheet, [points], [*(255 * part**0.5 for part in colour), 255], cv2.LINE_AA, 4)
        if self.number:
            _fix_plate(sheet, self.number, foot[0] + PLATE[0] * scale, foot[1] - PLATE[1] * scale, scale)
        return sheet


@cache
def _plate(number: str, width: int) -> np.ndarray:
    picture = Image.new("RGBA", (540, 130), (228, 228, 221, 255))
    font = ImageFont.load_default(120)
    ImageDraw.Draw(picture).text((270, 65), number, (28, 28, 30), font, "mm", stroke_width=2)
    return np.asarray(picture.resize((width, round(width * 130 / 540)), Image.Resampling.BOX))


def _fix_plate(sheet: np.ndarray, number: str, left: float, top: float, scale: float) -> None:
    wide, tall = PLATE[2] * scale, PLATE[3] * scale
    x, y = max(int(left), 0), max(int(top), 0)
    part = sheet[y : max(int(top + tall) + 2, 0), x : max(int(left + wide) + 2, 0)]
    if not part.size:
        return
    plate = _plate(number, 2 ** math.ceil(math.log2(wide * _SAMPLES)))
    fine = cv2.resize(part, None, fx=_SAMPLES, fy=_SAMPLES, interpolation=cv2.INTER_NEAREST)
    where = np.array([[wide / plate.shape[1], 0, left - x + 0.5], [0, tall / len(plate), top - y + 0.5]])
    cv2.warpAffine(plate, where * _SAMPLES, fine.shape[1::-1], fine, borderMode=cv2.BORDER_TRANSPARENT)
    part[:] = cv2.resize(fine, part.shape[1::-1], interpolation=cv2.INTER_AREA)


def figures_at(seconds: float) -> list[Figure]:
    """From the farthest to the nearest."""
    figures = [
        _walker(4.9, 12 + 5.9 * math.sin(2.6 + seconds / 3), seconds),  # up to the floodlight and back
        _walker(-4.7, 23 - 4 * math.sin(seconds / 4), seconds + 0.3),
    ]
    for lane, speed, start, paint in (
        (1.8, 10, 14, 0),
        (1.8, 10, 76, 3),
        (-1.8, -12, 42, 1),
        (-1.8, -12, 105, 2),
    ):
        driven = (start + speed * seconds) % _LAP
        if paint == 3:  # the yellow car slows to a crawl while its plate is just too small to read
            driven = driven * (_LAP + 16) / _LAP - 8 * (1 + math.tanh((driven - 20) / 8))
        figures.append(_car(lane, 3.6 + max(driven, 0), _PAINTS[paint], _NUMBERS[paint], oncoming=speed < 0))
    return sorted(figures, key=lambda figure: -figure.z)


def _car(x: float, z: float, paint: Colour, number: str, oncoming: bool) -> Figure:
    car = Figure(x, z, 1.15, 1.6, number=number)
    shade = (paint[0] * 0.55, paint[1] * 0.55, paint[2] * 0.55)
    car.oval(0, 0.05, 1.05, 0.1, (0.02, 0.02, 0.02))
    for side in (-1, 1):
        car.box(side * 0.62, side * 0.87, 0, 0.4, _DARK)
        car.oval(side * 0.96, 1.05, 0.1, 0.06, shade)
    car.mirrored([(0.84, 0.22), (0.9, 0.4), (0.9, 0.82), (0.83, 1.0), (0.66, 1.44), (0.5, 1.52)], paint)
    car.mirrored([(0.83, 0.22), (0.9, 0.4), (0.9, 0.56)], shade)
    car.mirrored([(0.72, 1.03), (0.6, 1.38)], (0.025, 0.035, 0.05))
    car.mirrored([(0.6, 0.22), (0.55, 0.33)], _DARK)
    if oncoming:
        car.mirrored([(0.36, 0.6), (0.44, 0.8)], _DARK)
    for side in (-1, 1):
        car.oval(side * 0.67, 0.76, 0.18, 0.075, (0.9, 0.9, 0.85) if oncoming else (0.6, 0.01, 0.01))
        car.lamps.append((side * 0.67, 0.76, (2.2, 2.1, 1.8) if oncoming else (0.7, 0.015, 0.01)))
    return car


def _walker(x: float, z: float, seconds: float) -> Figure:
    walker = Figure(x, z, 0.45, 1.9)
    swing = math.sin(seconds * 5)
    coat: Colour = (0.55, 0.16, 0.03) if x > 0 else (0.05, 0.25, 0.3)
    for side in (-1, 1):
        lift = 0.07 * max(0.0, side * swing)
        walker.shapes.append(
            (
                [(side * 0.01, 0.9), (side * 0.19, 0.9), (side * 0.15, lift), (side * 0.04, lift)],
                (0.03, 0.045, 0.1),
            )
        )
        walker.oval(side * 0.26, 1.13 - side * swing * 0.03, 0.055, 0.32, coat)
    walker.mirrored([(0.21, 0.8), (0.23, 1.4), (0.08, 1.52)], coat)
    walker.oval(0, 1.63, 0.095, 0.12, (0.45, 0.27, 0.19))
    walker.oval(0, 1.72, 0.095, 0.05, _HAIR)
    for side in (-1, 1):
        walker.oval(side * 0.038, 1.64, 0.017, 0.009, _HAIR)
    walker.oval(0, 1.605, 0.011, 0.016, (0.33, 0.18, 0.12))
    walker.oval(0, 1.563, 0.03, 0.007, (0.22, 0.06, 0.05))
    return walker
