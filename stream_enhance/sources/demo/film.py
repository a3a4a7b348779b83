"""Light the demo's street, and film it as a cheap camera would.

Light falls off with the square of distance, fog follows Koschmieder's law, and the sensor adds noise.
The backdrop is lit once; each frame draws only what moves.
"""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import av
import cv2
import numpy as np

from stream_enhance.frames.canvas import Canvas
from stream_enhance.frames.normalise import BT601
from stream_enhance.frames.notice import write
from stream_enhance.sources.demo.figures import Figure, figures_at
from stream_enhance.sources.demo.street import (
    CAMERA_X,
    CAMERA_Y,
    FOCAL_LENGTH,
    LAMPS,
    SKY_DISTANCE,
    Colour,
    Street,
    project,
)

_LAMP_LIGHT = np.array([1.0, 0.78, 0.5], np.float32)
_WINDOW_LIGHT = np.array([1.0, 0.62, 0.26], np.float32)
# A narrow beam on the near pavement, whose light falls off faster than a street lamp's.
_FLOODLIGHT, _FLOODLIGHT_POWER = (5.0, 2.4, 4.4), 4.0
_NOISE_ROWS = 97


@dataclass(frozen=True)
class _Weather:
    ambient: Colour
    sky: Colour
    """Also the colour of the air."""
    visibility: float
    """Metres at which 5% of the contrast is left."""
    street_lamps: float
    windows: float
    car_lamps: float
    noise: float
    """In levels of luma."""


_WEATHER = {
    "night": _Weather((0.0085, 0.0095, 0.014), (0.0016, 0.0022, 0.0046), 600, 0.9, 0.12, 1.0, 1.6),
    "fog": _Weather((0.8, 0.82, 0.85), (0.56, 0.585, 0.61), 62, 0.0, 0.0, 0.45, 0.7),
}


class Film:
    def __init__(self, scene: str, height: int) -> None:
        self._weather, self._height = _WEATHER[scene], height
        self._sky = np.array(self._weather.sky, np.float32)
        street = Street(height)
        self._distance = street.distance
        random = np.random.default_rng(1)
        # No two photosites are quite alike, which also keeps the sky's gradient from forming bands.
        unevenness = random.standard_normal((*self._distance.shape, 1), np.float32) * np.float32(0.7 / 255)
        self._radiance = (cv2.sqrt(self._light(street)) + unevenness) ** 2
        self._backdrop = Canvas(height * 16 // 9, height, BT601)
        _expose(self._radiance, self._backdrop, 0, 0)
        self._label = f"SYNTHETIC DEMO  -  {scene.upper()}"
        rows, columns = self._backdrop.pixels.shape
        noise = random.standard_normal((rows + _NOISE_ROWS) * columns, np.float32) * self._weather.noise
        self._noise = np.round(noise).astype(np.int8)

    def frame(self, seconds: float) -> av.VideoFrame:
        canvas = Canvas(*self._backdrop.size, BT601, blank=False)
        canvas.pixels[:] = self._backdrop.pixels
        patches: list[tuple[slice, slice, np.ndarray]] = []
        for figure in figures_at(seconds):
            self._draw(figure, canvas, patches)
        start = round(seconds * 30) * 104_729 % (_NOISE_ROWS * canvas.size[0])
        noise = self._noise[start : start + canvas.pixels.size].reshape(canvas.pixels.shape)
        np.add(canvas.pixels, noise.view(np.uint8), out=canvas.pixels)  # video levels leave room at both ends
        height = self._height
        write(canvas.planes[0], self._label, height / 48, height * 1.05, height * 0.965, 200)
        return canvas.frame()

    def _transmission(self, distance: np.ndarray | float) -> np.ndarray:
        return np.exp(np.float32(-3 / self._weather.visibility) * distance)

    def _illumination(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        lit = np.zeros_like(z)
        for lamp_x, lamp_y, lamp_z in LAMPS if self._weather.street_lamps else ():
            squared = (x - lamp_x) ** 2 + (y - lamp_y) ** 2 + (z - lamp_z) ** 2 + 1
            lit += (np.maximum(lamp_y - y, 0) / np.sqrt(squared) + 0.08) / squared  # shaded, so aimed down
        flood_x, flood_y, flood_z = _FLOODLIGHT
        lit += _FLOODLIGHT_POWER / ((x - flood_x) ** 2 + (y - flood_y) ** 2 + (z - flood_z) ** 2 + 1) ** 2
        return (
            np.array(self._weather.ambient, np.float32)
            + (3 * self._weather.street_lamps * lit)[..., None] * _LAMP_LIGHT
        )

    def _light(self, street: Street) -> np.ndarray:
        weather, z = self._weather, street.distance
        radiance = street.albedo * self._illumination(
            CAMERA_X + street.across * z, CAMERA_Y - street.down * z, z
        )
        radiance += ((street.windows / np.float32(255)) ** 2 * weather.windows)[..., None] * _WINDOW_LIGHT
        clear = np.where(z >= SKY_DISTANCE, np.float32(0), self._transmission(z))
        clear = cv2.GaussianBlur(clear, (3, 3), 0.6)[..., None]
        radiance = radiance * clear + self._sky * (1 + 0.35 * np.minimum(street.down, 0))[..., None] * (
            1 - clear
        )
        for lamp in LAMPS if weather.street_lamps else ():
            _glow(
                radiance,
                *project(*lamp, self._height),
                0.2 * FOCAL_LENGTH * self._height / lamp[2],
                2.5 * _LAMP_LIGHT,
                22,
            )
        return radiance

    def _draw(self, figure: Figure, canvas: Canvas, patches: list[tuple[slice, slice, np.ndarray]]) -> None:
        scale = FOCAL_LENGTH * self._height / figure.z
        column, row = project(figure.x, 0, figure.z, self._height)
        reach = (figure.half_width + 0.25) * scale + 2
        left, right = (
            min(max(int(edge) // 2 * 2, 0), canvas.size[0]) for edge in (column - reach, column + reach + 2)
        )
        top, bottom = (
            min(max(int(edge) // 2 * 2, 0), self._height)
            for edge in (row - figure.tall * scale - 2, row + 0.1 * scale + 4)
        )
        if left == right or top == bottom:
            return
        rows, columns = slice(top, bottom), slice(left, right)
        radiance = self._radiance[rows, columns].copy()
        for other_rows, other_columns, pixels in patches:  # what is already drawn behind it
            y0, y1 = max(top, other_rows.start), min(bottom, other_rows.stop)
            x0, x1 = max(left, other_columns.start), min(right, other_columns.stop)
            if y0 < y1 and x0 < x1:
                part = pixels[
                    y0 - other_rows.start : y1 - other_rows.start,
                    x0 - other_columns.start : x1 - other_columns.start,
                ]
                radiance[y0 - top : y1 - top, x0 - left : x1 - left] = part
        sheet = figure.cut_out((bottom - top, right - left), (column - left, row - top), scale)
        presence = min(1.0, max(0.0, (133 - figure.z) / 25))  # cars come and go in the distance
        cover = sheet[..., 3] * np.float32(presence / 255) * (self._distance[rows, columns] > 0.85 * figure.z)
        clear = float(self._transmission(figure.z))
        light = self._illumination(*np.array([[figure.x], [1.0], [figure.z]], np.float32))[0] * clear
        tones = ((np.arange(256, dtype=np.float32) / 255) ** 2)[:, None] * light + self._sky * (1 - clear)
        colour = cv2.LUT(cv2.cvtColor(sheet, cv2.COLOR_RGBA2RGB), tones[None].astype(np.float32))
        radiance = cv2.blendLinear(colour, radiance, cover, 1 - cover)
        for x, y, lamp in figure.lamps:
            shine = np.array(lamp, np.float32) * (self._weather.car_lamps * presence * clear**0.6)
            _glow(radiance, column - left + x * scale, row - top - y * scale, 0.1 * scale + 0.3, shine, 6)
        patches.append((rows, columns, radiance))
        _expose(radiance, canvas, left, top)


def _glow(
    radiance: np.ndarray, column: float, row: float, radius: float, colour: np.ndarray, reach: float
) -> None:
    """A lamp and its halo, which has faded to nothing at `reach` radii."""
    top, left = max(0, int(row - reach * radius)), max(0, int(column - reach * radius))
    area = radiance[
        top : max(0, int(row + reach * radius) + 1), left : max(0, int(column + reach * radius) + 1)
    ]
    if area.size:
        down = (np.arange(area.shape[0], dtype=np.float32) + (top - row)) / (0.75 * radius)
        across = (np.arange(area.shape[1], dtype=np.float32) + (left - column)) / radius
        squared = down[:, None] ** 2 + across**2
        shape = np.exp(-np.minimum(squared, 30)) + 0.035 * np.maximum(1 - squared / reach**2, 0) ** 2 / (
            1 + squared
        )
        area += cv2.merge([shape * part for part in colour.astype(np.float32)])


def _expose(radiance: np.ndarray, canvas: Canvas, left: int, top: int) -> None:
    """Write linear light into the canvas, through a camera's gamma of 2."""
    rows, columns = radiance.shape[:2]
    rgb = cv2.convertScaleAbs(cv2.sqrt(radiance), alpha=255)
    patch = cv2.cvtColor(rgb, cv2.COLOR_RGB2YUV_I420)
    canvas.planes[0][top : top + rows, left : left + columns] = patch[:rows]
    for plane, part in zip(canvas.planes[1:], patch[rows:].reshape(2, rows // 2, columns // 2), strict=True):
        plane[top // 2 : (top + rows) // 2, left // 2 : (left + columns) // 2] = part


_films: dict[tuple[str, int], Future[Film]] = {}
_films_lock = threading.Lock()
_studio = ThreadPoolExecutor(2, "demo")


def prepare_film(scene: str, height: int) -> Future[Film]:
    """Start lighting a scene, which takes a moment. All streams share the result."""
    with _films_lock:
        if (scene, height) not in _films:
            _films[scene, height] = _studio.submit(Film, scene, height)
        return _films[scene, height]


def film(scene: str, height: int) -> Film:
    return prepare_film(scene, height).result()
