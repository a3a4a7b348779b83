"""Drawn and real pictures for the tests of the methods."""

import cv2
import numpy as np

from bench import footage as real
from bench.scenes import HEIGHT, WIDTH, street
from tests.support.needs import footage


def day_rgb():
    colours = cv2.resize(np.random.default_rng(3).uniform(0.35, 1, (5, 8, 3)), (WIDTH, HEIGHT))
    return np.rint(street(0, 1)[..., None] ** 0.7 * 340 * colours).clip(0, 255).astype(np.uint8)


def night_rgb():
    return (day_rgb() * 0.2 + 2).astype(np.uint8)


def fogged(rgb, light=215):
    transmission = np.linspace(0.2, 0.65, len(rgb))[:, None, None]
    return np.rint(rgb * transmission + light * (1 - transmission)).astype(np.uint8)


def pairs(name, half=None):
    footage(real.PAIRS[name][0])
    return real.pairs(name, half)


def frames(clip, count=None, step=1):
    footage(f"{clip}.mp4" if "/" in clip else f"video/{clip}.mp4")
    return real.frames(clip, count, step)


def panned(size, step, count):
    """A dark street that moves `step` pixels to the left and half as far up in each frame."""
    scene = cv2.resize(street(18, 70), size, interpolation=cv2.INTER_CUBIC).astype(np.float32)
    shifts = (np.float32([[1, 0, -step * n], [0, 1, -step * n / 2]]) for n in range(count))
    return [
        cv2.warpAffine(scene, by, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT) for by in shifts
    ]
