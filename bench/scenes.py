"""Drawn scenes with a known truth, and the checks on them that the bench reports and the tests assert."""

from collections.abc import Iterable
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange

from bench.footage import unrounded_rgb
from stream_enhance import Enhancer

HEIGHT, WIDTH = 360, 640


def to_frame(luma: np.ndarray, u: Any = 128, v: Any = 128) -> av.VideoFrame:
    """A limited-range yuv420p frame of any size from stored values."""
    frame = av.VideoFrame(luma.shape[1], luma.shape[0], "yuv420p")
    for plane, values in zip(frame.planes, (luma, u, v), strict=True):
        np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width] = np.clip(
            np.rint(values), 0, 255
        )
    return frame


def plane_of(frame: av.VideoFrame, index: int = 0) -> np.ndarray:
    plane = frame.planes[index]
    return np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width].astype(np.float64)


def street(darkest: float, brightest: float, seed: int = 0) -> np.ndarray:
    """Stored luma of textured blocks under uneven light."""
    random = np.random.default_rng(seed)
    blocks = cv2.resize(random.random((9, 16)), (WIDTH, HEIGHT), interpolation=cv2.INTER_NEAREST)
    light = cv2.resize(random.random((3, 4)), (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)
    texture = cv2.GaussianBlur(random.standard_normal((HEIGHT, WIDTH)), (0, 0), 2)
    scene = (0.2 + blocks) * (0.5 + light) * (1 + 0.6 * texture)
    return darkest + (brightest - darkest) * (scene - scene.min()) / np.ptp(scene)


def film(lumas: Iterable[np.ndarray], sigma: float) -> list[av.VideoFrame]:
    """The pictures with a sensor's noise."""
    random = np.random.default_rng(1)

    def noise(shape: tuple[int, ...]) -> np.ndarray:
        return sigma * random.standard_normal(shape, np.float32)

    return [
        to_frame(luma + noise(luma.shape), *(128 + 0.5 * noise((2, *luma[::2, ::2].shape)))) for luma in lumas
    ]


def enhanced(frames: Iterable[av.VideoFrame], method: str, **params: Any) -> Iterable[np.ndarray]:
    enhancer = Enhancer(method, **params)
    return (plane_of(enhancer.process(frame)) for frame in frames)


def headlight_jump(method: str, night: np.ndarray | None = None, **params: Any) -> float:
    """The largest step in mean luma, in levels a frame, outside a headlight of 5% that comes and goes."""
    night = (
        street(18, 70) if night is None else cv2.resize(night, (WIDTH, HEIGHT), None, 0, 0, cv2.INTER_AREA)
    )
    y, x = np.ogrid[:HEIGHT, :WIDTH]
    lamp = (y - 200) ** 2 + (x - 400) ** 2 < 0.05 * HEIGHT * WIDTH / np.pi
    frames = film([night] * 15 + [np.where(lamp, 235, night)] * 25 + [night] * 10, sigma=2)
    return float(
        np.abs(np.diff([luma[~lamp].mean() for luma in enhanced(frames, method, **params)][5:])).max()
    )


def settling_time(method: str, steps: int) -> float:
    """Seconds until mean luma is within 3 levels of its end, once night became day over `steps` frames."""
    night, day = street(18, 60), street(25, 225, seed=0 if steps else 1)
    change = [night * (day / night) ** (step / steps) for step in range(1, steps)]
    frames = film([night] * 10 + change + [day] * 90, sigma=1)
    means = np.array([luma.mean() for luma in enhanced(frames, method)][-90:])
    return float(np.flatnonzero(np.r_[True, np.abs(means - means[-1]) > 3])[-1] / 30)


def through_dusk(rgb: np.ndarray, steps: int = 12) -> np.ndarray:
    """The result's mean level, and the haze that is reported, as the light falls to a tenth."""
    noise, found = np.random.default_rng(0).normal(0.5, 1, rgb.shape), []
    for light in np.geomspace(1, 0.1, steps):
        enhancer = Enhancer()
        result = enhancer.process(np.clip(rgb * light + noise, 0, 255).astype(np.uint8))
        found.append((result.mean(), enhancer.report["haze"]))
    return np.array(found).T


def false_colour(method: str, **params: Any) -> float:
    """The widest spread of R, G and B on flat luma 18 of either range, with chroma two steps off grey."""
    spreads = []
    for surroundings in (street(18, 70), np.full((HEIGHT, WIDTH), 18.0)):
        surroundings[100:260, 200:440] = 18
        for u, v in ((130, 130), (126, 130), (130, 126), (126, 126)):
            for levels in (ColorRange.MPEG, ColorRange.JPEG):
                frame = to_frame(surroundings, u, v)
                frame.color_range = levels
                out = np.rint(255 * unrounded_rgb(Enhancer(method, **params).process(frame)))
                spreads.append(np.ptp(out[120:240, 220:420], axis=2).max())
    return float(max(spreads))


def denoising(background: np.ndarray, method: str = "auto", sigma: float = 3) -> tuple[float, float, float]:
    """dB better than denoise=0: noise in still areas, error on a moving object, and error behind it."""
    height, width = background.shape
    size, speed = height // 4, max(width // 160, 2)
    figure = cv2.resize(street(22, 75, seed=2), (2 * size, size), interpolation=cv2.INTER_AREA)[:, ::2]
    rows = slice(height // 2, height // 2 + size)
    truths = [background.copy() for _ in range(40)]
    for index, truth in enumerate(truths):
        truth[rows, speed * index : speed * index + size] = figure
    frames = film(truths, sigma)
    errors = []
    for denoise in (0, 0.5):
        lumas = np.array(list(enhanced(frames, method, denoise=denoise))[25:])
        still = lumas[:, : height // 3].var(0).mean()
        on, behind = [], []
        for index, luma in enumerate(lumas, 25):
            left = speed * index
            on.append(_error(luma, truths[index], (rows, slice(left, left + size))))
            behind.append(_error(luma, truths[index], (rows, slice(left - 5 * speed, left))))
        errors.append((still, np.mean(on), np.mean(behind)))
    return tuple(10 * np.log10(np.divide(*errors)))


def _error(luma: np.ndarray, truth: np.ndarray, region: tuple[slice, slice]) -> float:
    """The mean square of what no tone curve of the true picture explains."""
    result, wanted = luma[region].ravel(), truth[region].ravel() - truth[region].mean()
    powers = np.vander(wanted, 3)
    return float(np.mean(np.square(result - powers @ np.linalg.lstsq(powers, result)[0])))
