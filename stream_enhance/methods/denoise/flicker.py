"""Evening out the rolling bands and the beating of mains-driven lamps, before a fixed camera.

A rolling shutter exposes each row at its own moment of the mains' cycle, so flicker is one gain for each
row. It shows as a row's departure from its own long average, where that is the same all along the row.
"""

import math

import cv2
import numpy as np

from stream_enhance.frames.planes import PlanarFrame
from stream_enhance.kernels.denoise.flicker import find_flickering, measure_rows, scale_rows
from stream_enhance.methods.grids import LEVEL, ramp
from stream_enhance.methods.scene import Scene

# A row is measured in this many strips.
_STRIPS = 8
# Seconds: of the rows' averages, of following the exposure, and of the memory of evidence.
_AVERAGE_SECONDS, _EXPOSURE_SECONDS, _EVIDENCE_SECONDS = 6.0, 1.5, 1.0
_PEDESTAL = 2 * LEVEL
# A row counts as flickering if it departs by this share, by this much, and by this multiple of its strips'
# spread.
_LEAST_SHARE, _LEAST_LUMA, _AGREEMENT = 0.008, 0.25 * LEVEL, 1.5
# None does where the strips of all rows spread by this share of their departures, as when the camera moves.
_MOST_SPREAD = 0.5
# The share of such rows at which the picture starts and ends counting as flickering.
_FLICKERING_ROWS = 0.3, 0.45
# Strips that differ by this share on average show another scene, or a camera that moves.
_OTHER_SCENE = 0.08
# Bands are a wave with this many periods down the picture, which explains these shares of the departures.
_BANDS, _WAVINESS = (1, 20), (0.5, 0.65)
# The spectrum is interpolated to this many frequencies for each whole period.
_FREQUENCY_STEPS = 4
# Beating changes sign this often within these seconds.
_BEATS, _BEAT_SECONDS = (2.5, 3.5), 5.0
# A flashing light is stronger than beating, or changes the picture's colour by this share of its luma.
_FLASH, _FLASH_COLOUR = (0.25, 0.35), (0.01, 0.02)
# No row is corrected by more than this multiple of the usual departure, so a lamp that comes on
# shows. Nor is any corrected by more than this share.
_MOST_CORRECTION, _DEEPEST = 2.5, 0.6


class FlickerFilter:
    """Follows frames of one size."""

    def __init__(self) -> None:
        self._average = np.empty((0, _STRIPS), np.float32)  # rows x strips
        self._ranked = np.empty(_STRIPS, np.float32)
        self._frames = 0
        self._exposure = 0.0  # the rows' mean departure, smoothed
        self._colour: np.ndarray | None = None
        # The evidence: shares of rows and of frames, the usual departure, and changes of sign over time.
        self._rows = self._banded = self._departure = self._beats = self._flashing = 0.0
        self._sign = 0.0

    def evened(self, scene: Scene, step: float, strength: float) -> PlanarFrame | None:
        """The picture without its flicker, or None if it has none. `step` is the time since the last."""
        luma = scene.measured(scene.shift)[0]
        if not self._frames:
            self._average = np.zeros((len(luma), _STRIPS), np.float32)
            self._exposure = self._rows = self._beats = 0.0
        self._frames += 1
        measured, flickering = np.empty((2, len(luma)), np.float32), np.empty(len(luma), np.bool_)
        departure, usual_size, usual_spread, usual_luma = measure_rows(
            luma, self._rate(step, _AVERAGE_SECONDS), _PEDESTAL, self._average, self._ranked, measured
        )
        if self._frames == 1:
            return None
        if usual_spread > _OTHER_SCENE + usual_size:
            self._frames = 0
            return None
        self._exposure += self._rate(step, _EXPOSURE_SECONDS) * (departure - self._exposure)
        least = _LEAST_SHARE + _LEAST_LUMA / (abs(usual_luma) + _PEDESTAL)
        count, rows = find_flickering(measured, self._exposure, _AGREEMENT, least, flickering), measured[0]
        extent = count / len(rows) if usual_spread < _MOST_SPREAD * usual_size else 0.0
        share = strength * self._certainty(scene, rows, flickering, extent, step)
        if not share:
            return None
        most = min(_MOST_CORRECTION * self._departure, _DEEPEST)
        return _scaled(scene, 1 / (1 + share * np.clip(rows, -most, most)))

    def _rate(self, step: float, seconds: float, skipped: int = 0) -> float:
        """A plain mean of the frames so far, until there are more than fit those seconds."""
        return max(1 / (self._frames - skipped), min(1 - math.exp(-step / seconds), 1 / seconds))

    def _certainty(
        self, scene: Scene, rows: np.ndarray, flickering: np.ndarray, extent: float, step: float
    ) -> float:
        """`extent` is the share of the rows that count as `flickering`."""
        rate = self._rate(step, _EVIDENCE_SECONDS, skipped=1)
        self._rows += rate * (extent - self._rows)
        self._beats *= math.exp(-step / _BEAT_SECONDS)
        self._flashing *= math.exp(-step / _BEAT_SECONDS)
        if extent > _FLICKERING_ROWS[0]:
            signs, whole = np.sign(rows[flickering]), float(rows.mean())
            self._banded += rate * (_waviness(rows) - self._banded)
            self._departure += rate * (float(np.abs(rows).mean()) - self._departure)
            # The middle row swings in time also under a band that is as high as the picture.
            sign = signs[len(signs) // 2]
            self._beats, self._sign = self._beats + (sign == -self._sign), sign
            colour = _colour_of(scene)
            usual = colour if self._colour is None else self._colour
            recoloured = ramp(float(np.abs(colour - usual).max()), *_FLASH_COLOUR)
            self._colour = usual + rate * (colour - usual)
            self._flashing = max(self._flashing, ramp(abs(whole), *_FLASH), recoloured)
        beating = ramp(self._beats, *_BEATS) * max(1 - 2 * self._flashing, 0)
        return ramp(self._rows, *_FLICKERING_ROWS) * max(ramp(self._banded, *_WAVINESS), beating)


def _waviness(rows: np.ndarray) -> float:
    """The share of the rows' power that one wave has, with the overtone that a dimmed LED adds."""
    power = np.abs(np.fft.rfft(rows - rows.mean(), _FREQUENCY_STEPS * len(rows))) ** 2
    waves = np.arange(_FREQUENCY_STEPS * _BANDS[0], min(_FREQUENCY_STEPS * _BANDS[1], len(power) // 2))
    return float(2 * (power[waves] + power[2 * waves]).max(initial=0) / (len(rows) * (rows @ rows)))


def _colour_of(scene: Scene) -> np.ndarray:
    luma, *chroma = scene.measured(scene.sample_shift).mean((1, 2), dtype=np.float64)
    return np.divide(chroma, abs(luma) + _PEDESTAL)


def _scaled(scene: Scene, gains: np.ndarray) -> PlanarFrame:
    """`gains` has one for each row of cells."""
    source, target = scene.picture, scene.picture.blank()
    for index, (plane, out) in enumerate(zip(source.planes, target.planes, strict=True)):
        cell = 1 << scene.shift - (source.subsampled if index else 0)
        by_row = cv2.resize(gains.astype(np.float32)[:, None], None, fx=1, fy=cell).ravel()
        scale_rows(
            plane, source.plane_width(index), source.levels[min(index, 1)], by_row, source.rounding, out
        )
    return target
