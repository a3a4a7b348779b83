"""Random light, weather and cameras, drawn into views as `fitting.pictures` makes them."""

import cv2
import numpy as np

from stream_enhance.methods.auto.thumbnail import HEIGHT, LUMA, WIDTH
from stream_enhance.methods.grids import guided

ROWS, COLUMNS = np.mgrid[0 : 1 : HEIGHT * 1j, 0 : 1 : WIDTH * 1j].astype(np.float32)
_LUMA = LUMA[:, None, None]
# Gains of R, G and B.
LAMPS = (1, 0.62, 0.25), (1, 0.8, 0.55), (1, 0.95, 0.85), (1, 1, 1), (0.8, 0.92, 1)


def luma_of(view: np.ndarray) -> np.ndarray:
    return (view[:3] * _LUMA).sum(0)


def lit(view: np.ndarray, gain: object, added: object = 0.0) -> np.ndarray:
    """view * gain + added, each a number, a map, a colour as 3 x 1 x 1, or a map of colours."""

    def layers(value: object) -> np.ndarray:
        array = np.asarray(value, np.float32)
        if array.ndim < 3:
            return array
        grey = (array * _LUMA).sum(0, keepdims=True)
        return np.concatenate((array, grey, grey, array))

    return np.clip(view * layers(gain) + layers(added), 0, 1)


def saturated(view: np.ndarray, amount: float) -> np.ndarray:
    out = view.copy()
    for rgb in (out[:3], out[5:]):
        grey = (rgb * _LUMA).sum(0)
        rgb[:] = grey + amount * (rgb - grey)
    return np.clip(out, 0, 1)


class Drawing:
    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self.between = random.uniform

    def chance(self, share: float) -> bool:
        return self._random.random() < share

    def colour(self, colours: object, spread: float) -> np.ndarray:
        choices = np.reshape(colours, (-1, 3))
        first, second = choices[self._random.integers(len(choices), size=2)]
        mixed = first + self.between(0, 0.5) * (second - first)
        return (mixed * np.exp(self._random.normal(0, spread, 3)))[:, None, None].astype(np.float32)

    def field(self, cells: int) -> np.ndarray:
        """Smooth noise of deviation about 1."""
        noise = self._random.standard_normal((cells, cells + 1), np.float32)
        return cv2.resize(noise, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)

    def clouds(self) -> np.ndarray:
        return self.field(3) + 0.8 * self.field(7) + 0.45 * self.field(16)

    def varied(self, view: np.ndarray) -> np.ndarray:
        """As another camera might have rendered it; now and then an infrared one."""
        if self.chance(0.15):
            # Other hues, so that haze is not told by what grows in the picture.
            order = np.array([2, 1, 0] if self.chance(0.5) else [0, 2, 1])
            swapped = view[[*order, 3, 4, *(5 + order)]]
            tint = swapped[:3].mean((1, 2), keepdims=True), view[:3].mean((1, 2), keepdims=True)
            swapped[3:5] += luma_of(swapped) - luma_of(view)
            view = lit(swapped, 1, tint[1] - tint[0])
        view = saturated(view, 0 if self.chance(0.06) else self.between(0.6, 1.25))
        gain = self.colour((1, 1, 1), 0.025) * self.between(0.85, 1.08)
        return lit(view ** np.float32(self.between(0.88, 1.15)), gain)

    def softened(self, view: np.ndarray, sharpness: float) -> np.ndarray:
        """With this share of the contrast within each cell."""
        out = view.copy()
        out[3:5] += (sharpness - 1) * (view[3:5] - luma_of(view))
        return np.clip(out, 0, 1)

    def under_open_sky(self, view: np.ndarray) -> np.ndarray:
        """Cameras see more sky than photographers do, and an overcast one is not haze."""
        drop = self._random.integers(HEIGHT // 8, 2 * HEIGHT // 3)
        roofs = np.repeat(self._random.exponential(self.between(0.5, 7), 16), WIDTH // 16) + drop
        sky = np.clip(np.roll(roofs, self._random.integers(4)) - ROWS * HEIGHT, 0, 1).astype(np.float32)
        colour = self.colour(((1, 1, 1), (0.92, 0.96, 1.03), (0.6, 0.78, 1.05)), 0.01) * self.between(0.5, 1)
        clouds = (
            1 + self.between(0, 0.06) * (self.field(4) + 0.5 * self.field(12)) + self.between(0, 0.4) * ROWS
        )
        return lit(np.roll(view, drop, 1), 1 - sky, colour * clouds * sky)

    def lowered(self, view: np.ndarray) -> np.ndarray:
        """With more sky over the picture's own skyline, whose shape a drawn one would give away."""
        drop = self._random.integers(HEIGHT // 8, HEIGHT // 2)
        top = view[:, :4].mean((1, 2), keepdims=True)
        grey = lit(
            np.zeros_like(view),
            0,
            self.colour(((1, 1, 1), (0.9, 0.96, 1.06)), 0.01) * self.between(0.6, 0.85),
        )
        moved = np.concatenate((np.broadcast_to(top, (len(view), drop, WIDTH)), view[:, :-drop]), 1)
        line = ROWS * HEIGHT - drop - 4 - 1.5 * self.field(8) - self.field(24) + 12 * (0.5 - luma_of(moved))
        sky = np.maximum(np.clip(0.5 - line / 3, 0, 1), self.sky(moved)).astype(np.float32)
        return moved + sky * (grey - moved)

    def sky(self, view: np.ndarray) -> np.ndarray:
        """From 0 to 1: bright or blue, plain, and high in the picture."""
        luma = luma_of(view)
        bright = np.clip((np.maximum(luma, view[2]) - 0.4) * 5, 0, 1)
        plain = np.clip(1.3 - 12 * (view[4] - view[3]), 0, 1)
        return self.along_edges(bright * plain * np.clip(2.6 - 4 * ROWS, 0, 1), luma)

    def along_edges(self, grid: np.ndarray, luma: np.ndarray) -> np.ndarray:
        base, slope = guided(luma, grid.astype(np.float32), 2, 0.004)
        return np.clip(base + slope * luma, 0, 1)

    def transmission(self, view: np.ndarray, nearest: float, furthest: float) -> np.ndarray:
        horizon = self.between(0, 0.55)
        depth = np.clip((1 - ROWS) / (1 - horizon), 0, 1) ** self.between(0.7, 2.5)
        depth = depth * (1 - self.between(0, 0.9) * np.abs(COLUMNS - self.between(0.2, 0.8)))
        sky = self.sky(view)
        if self.chance(0.5):
            # Down a street, only what lies around its far end is far away.
            skyline = max(float(sky.mean(1).sum()) / HEIGHT, 0.15) + self.between(0, 0.3)
            off = np.hypot(
                (ROWS - skyline) / self.between(0.15, 0.4),
                (COLUMNS - self.between(0.25, 0.75)) / self.between(0.15, 0.5),
            )
            depth = 0.4 * depth + 0.7 * np.exp(-off * off)
        depth = self.along_edges(depth + 0.13 * self.field(4), luma_of(view))
        depth = np.maximum(depth, sky * self.between(0.4, 1))
        return nearest * (furthest / nearest) ** depth

    def foreground(self) -> np.ndarray:
        """From 0 to 1: a dashboard, or something near at one side."""
        if self.chance(0.5):
            inside = ROWS - self.between(0.48, 0.8) + 0.03 * self.field(3)
        else:
            inside = 0.3 * self.field(3) + 0.6 * ROWS - self.between(0.45, 0.7)
        return np.clip(25 * inside, 0, 1)

    def grainy(self, view: np.ndarray) -> np.ndarray:
        """With what a thumbnail shows of a sensor's noise, which these reduced pictures have lost."""
        noise = self.between(0, 1.9) ** 2 / 255 * (0.5 + 2 * np.sqrt(luma_of(view)))
        out = view + self._random.standard_normal(view.shape, np.float32) * (0.15 * noise)
        out[3] -= 2 * noise
        out[4] += 2 * noise
        return np.clip(out, 0, 1)

    def recorded(self, view: np.ndarray) -> np.ndarray:
        """With grain, and with the slight errors of black and of colour that a codec adds."""
        return lit(
            self.grainy(view), 1, self._random.normal(0, 0.5 / 255, (3, 1, 1)) + self.between(-1, 2) / 255
        )

    def lamps(self, count: int) -> np.ndarray:
        glow = np.zeros((3, HEIGHT, WIDTH), np.float32)
        for _ in range(count):
            distance = np.hypot(ROWS - self.between(0.1, 0.8), 1.4 * (COLUMNS - self._random.random()))
            radius = self.between(0.004, 0.025) if self.chance(0.93) else self.between(0.05, 0.15)
            glow += self.colour((*LAMPS, (1, 0.15, 0.1)), 0.05) * (1.6 / (1 + (distance / radius) ** 3))
        return glow

    def street_light(self) -> np.ndarray:
        """Gains of R, G and B for a day's picture: lamps of two colours below, and a dim sky above."""
        warm, cold = (
            self.colour(LAMPS[:2], 0.1) ** self.between(0.8, 1.8),
            self.colour((*LAMPS[2:], (0.6, 0.95, 1)), 0.06),
        )
        lamps = cold + (warm - cold) * np.clip(0.5 + self.field(3), 0, 1)
        lamps = lamps * self.between(0.7, 1.4) * np.exp(0.3 * self.field(4))
        sky = self.colour(((0.8, 0.75, 1), (1, 0.75, 0.6), (0.7, 0.8, 1)), 0.06) * self.between(0.25, 0.55)
        return sky + (lamps - sky) * np.clip(5 * (ROWS - self.between(0.05, 0.4)), 0, 1)

    def ground(self) -> np.ndarray:
        """A view of an even surface, with lines and shadows on it."""
        level = self.between(0.2, 0.75) if self.chance(0.9) else self.between(0.7, 0.85)
        ground = level * (
            1 + self.between(0.01, 0.08) * self.field(3) + self.between(0, 0.025) * self.field(14)
        )
        size = np.array([2 * WIDTH, 2 * HEIGHT])
        grain = self._random.standard_normal(size[::-1], np.float32) * 0.02 * self._random.random() ** 2
        picture = np.dstack([cv2.resize(ground, size) + grain] * 3) * self.colour((1, 1, 1), 0.03).ravel()
        busy = self.chance(0.5)
        for _ in range(self._random.integers(1, 4) if busy else 0):
            corners = self._random.integers(-10, size + 10) + self._random.normal(
                0, self.between(8, 50), (3, 2)
            )
            tone = self.between(0.02, 0.15) if self.chance(0.4) else level * self.between(0.7, 1.5)
            cv2.fillConvexPoly(picture, corners.astype(np.int32), [tone] * 3)
        for _ in range(self._random.integers(1, 12 if busy else 6)):
            start = self._random.integers(size)
            if not busy and self.chance(0.8):
                axis = self._random.integers(2)
                start[axis] = self._random.choice([0, size[axis] - 1])
            end = start + self._random.normal(0, 50 if busy else 8, 2).astype(int)
            dark = level > 0.7 or (busy and self.chance(0.5))
            paint = level * self.between(0.2, 0.8) if dark else self.between(level + 0.2, 1)
            cv2.line(picture, start.tolist(), end.tolist(), [paint] * 3, int(self._random.choice([1, 1, 2])))
        cells = picture.reshape(HEIGHT, 2, WIDTH, 2, 3).transpose(1, 3, 4, 0, 2).reshape(4, 3, HEIGHT, WIDTH)
        lumas = cells[:, 1:2]
        view = np.concatenate((cells.mean(0), lumas.min(0), lumas.max(0), cells[0]))
        # A real line is thinner than these, and so stands out more than its cell's mean suggests.
        view[3:5] += self.between(0, 2) * (view[3:5] - view[1])
        return np.clip(view, 0, 1)
