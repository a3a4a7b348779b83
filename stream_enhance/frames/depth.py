"""Finding black and white in 16-bit data, which seldom uses all of its range."""

import math

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange

WHITE = 65535
# Sensors store 10, 12 or 14 bits in the low end.
_SENSOR_WHITES = 1023, 4095, 16383, WHITE
# A thermal picture is a narrow band far above zero. These begin and complete that: its lowest value as a
# share of its highest, and its width as a share of all 16 bits.
_LIFTED, _NARROW = (0.35, 0.55), (0.1, 0.2)
# The share of the range that is left free at each end of such a band, and the band's least width.
_MARGIN, _NARROWEST = 0.04, 32
# The band follows with these time constants when it must widen and when it may shrink.
_WIDENING_SECONDS, _SHRINKING_SECONDS = 1.0, 5.0
_USUAL_STEP = 1 / 30


class DeepRange:
    """Follows the frames of one video."""

    def __init__(self) -> None:
        self._band: np.ndarray | None = None  # the lowest and the highest value
        self._sensor_white = 0
        self._time: float | None = None

    def fitted(self, deep: np.ndarray, time: float | None = None) -> np.ndarray:
        """A uint16 array as float32 from 0 to 255."""
        # The median takes out a sensor's dead pixels.
        healthy = cv2.medianBlur(np.ascontiguousarray(deep), 3)
        low, high = self._follow(np.array([healthy.min(), healthy.max()], float), time).tolist()
        # It never falls, or a dark moment would be taken for a sensor with fewer bits.
        self._sensor_white = max(
            self._sensor_white, next(top for top in _SENSOR_WHITES if top >= healthy.max())
        )
        thermal = np.interp(low / max(high, 1), _LIFTED, (0, 1)) * np.interp(
            (high - low) / WHITE, _NARROW, (1, 0)
        )
        spare = (max(high - low, _NARROWEST) / (1 - 2 * _MARGIN) - (high - low)) / 2
        black = thermal * (low - spare)
        white = self._sensor_white + thermal * (high + spare - self._sensor_white)
        share = (deep - np.float32(black)) / np.float32(white - black)
        if thermal:
            # Something hot that has just come keeps its shape until the band has widened.
            over = np.maximum(share - (1 - _MARGIN), 0)
            share -= np.float32(thermal) * over * over / (over + _MARGIN)
        return np.clip(share * 255, 0, 255)

    def fitted_frame(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Grey of more than 8 bits as 8-bit grey. Any other frame is returned itself."""
        if not frame.format.name.startswith("gray") or not 8 < frame.format.components[0].bits <= 16:
            return frame
        deep = frame.to_ndarray(format="gray16le")
        time = frame.time if frame.time_base else None
        grey = av.VideoFrame.from_ndarray(np.rint(self.fitted(deep, time)).astype(np.uint8), "gray")
        grey.pts, grey.duration, grey.color_range = frame.pts, frame.duration, ColorRange.JPEG
        if frame.time_base:
            grey.time_base = frame.time_base
        return grey

    def _follow(self, band: np.ndarray, time: float | None) -> np.ndarray:
        step = _USUAL_STEP if time is None or self._time is None else abs(time - self._time)
        self._time = time
        # A band that has left the last one altogether is another scene.
        if self._band is not None and band[0] <= self._band[1] and band[1] >= self._band[0]:
            widens = band[0] < self._band[0], band[1] > self._band[1]
            rates = [
                1 - math.exp(-step / (_WIDENING_SECONDS if each else _SHRINKING_SECONDS)) for each in widens
            ]
            band = self._band + rates * (band - self._band)
        self._band = band
        return band
