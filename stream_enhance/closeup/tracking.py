"""Follow the box away from the paused frame, one frame at a time, to a fraction of a pixel."""

from collections import Counter
from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from stream_enhance.closeup.geometry import Grid, blurred, centre_of, magnification, shift
from stream_enhance.closeup.views import View, YuvFrame, as_template, cut_out, equations

_SMOOTHING = 0.7  # pixels; it keeps aliasing and noise from pulling at the fit
_LONGEST_ABSENCE = 10  # frames
_SIZES = 0.6, 3.0  # of the paused size. Smaller views add nothing, and larger ones no longer look alike
_LEAST_LIKENESS, _LEAST_SHARE_OF_USUAL = 0.5, 0.85  # as correlations
_RENEWAL = 0.2  # the share of each frame in the template, which so keeps up with a thing that turns
_SAME_PICTURE = 0.15  # levels of mean difference
_STEPS = 6
_SEARCH = 48, 160  # pixels each way: the least and the most. A known speed leaves a quarter to search
# How far each parameter is expected to stray from its prediction in one frame. Perspective comes later.
_LEEWAY = np.array([1, 1, 0.01, 0.01, 0.004, 0.004, 1e-6, 1e-6, 0.3, 50])


def follow(paused: View, frames: Iterable[YuvFrame], grid: Grid, left_out: Counter[str]) -> Iterator[View]:
    """The views in `frames`, which lead away from the paused one, until the box is lost."""
    grid = Grid(grid.box, 2 if grid.scale > 3 else 1, grid.margin)
    template = grid.resample(blurred(paused.luma, _SMOOTHING), paused.from_box)
    found, likenesses, absence = [paused], list[float](), 0
    for frame in frames:
        if _repeats(frame, found[-1]):
            left_out["repeated"] += 1
            continue
        expected = _predicted(found, frame.time)
        sure = len(found) > 1 and not absence
        view = cut_out(frame, _searched(frame, expected, template, grid, sure), grid)
        likeness, picture = _fit(view, found[-1], template, grid) if view else (0.0, template)
        usual = float(np.median(likenesses[-5:])) if likenesses else 0.0
        if view is None or likeness < max(_LEAST_LIKENESS, _LEAST_SHARE_OF_USUAL * usual):
            if (absence := absence + 1) > _LONGEST_ABSENCE:
                return
            continue
        if not _SIZES[0] < magnification(view.from_box) < _SIZES[1]:
            return
        if absence:
            left_out["hidden"] += absence
        absence = 0
        found.append(view)
        likenesses.append(likeness)
        template = template + _RENEWAL * (picture - template)
        yield view


def _repeats(frame: YuvFrame, last: View) -> bool:
    (left, top), (height, width) = last.corner, last.luma.shape
    middle = np.s_[height // 4 : height - height // 4, width // 4 : width - width // 4]
    now = frame.luma[top : top + height, left : left + width]
    return now.shape == last.luma.shape and np.abs(now[middle] - last.luma[middle]).mean() < _SAME_PICTURE


def _predicted(found: list[View], time: float) -> np.ndarray:
    """The homography to the frame, if the box keeps its speed and its rate of growth."""
    last = found[-1]
    if len(found) == 1:
        return last.to_frame
    previous, earlier = found[-2], found[max(len(found) - 6, 0)]
    velocity = (centre_of(last.to_frame) - centre_of(previous.to_frame)) / (last.time - previous.time)
    growth = magnification(last.from_box) / magnification(earlier.from_box)
    growth **= (time - last.time) / (last.time - earlier.time) if len(found) > 3 else 0
    return shift(*velocity * (time - last.time)) @ last.to_frame @ np.diag([growth, growth, 1])


def _searched(
    frame: YuvFrame, expected: np.ndarray, template: np.ndarray, grid: Grid, sure: bool
) -> np.ndarray:
    """`expected`, moved to where the middle of the template matches best."""
    box = grid.box
    reach = round(np.clip(max(box.width, box.height), *_SEARCH) * (0.25 if sure else 1))
    middle = Grid(box._replace(width=0.8 * box.width, height=0.8 * box.height), 1, 0)
    area = Grid(middle.box, 1, reach)
    around = blurred(area.resample(frame.luma, expected).astype(np.float32), _SMOOTHING)
    scores = cv2.matchTemplate(around, middle.resample(template, grid.from_box), cv2.TM_CCOEFF_NORMED)
    distances = (np.arange(-reach, reach + 1, dtype=np.float32) / reach) ** 2
    # Of two places that look alike, as in a row of letters, the nearer is the likelier.
    across, down = cv2.minMaxLoc(scores - 0.1 * (distances + distances[:, None]))[3]
    return expected @ shift(across - reach, down - reach)


def _fit(view: View, last: View, template: np.ndarray, grid: Grid) -> tuple[float, np.ndarray]:
    """Refine the view's place. Returns its correlation with the template, and its picture on the grid."""
    pixels = blurred(view.luma, _SMOOTHING * magnification(view.from_box))
    view.gain, view.offset = last.gain, last.offset
    layers, strayed, stiffness = as_template(template, grid), np.zeros(len(_LEEWAY)), _LEEWAY**-2.0
    for _ in range(_STEPS):
        matrix, target, view.noise = equations(view, pixels, layers, grid)
        # Smoothing has made neighbouring pixels alike, so that they count for fewer.
        step = np.linalg.solve(matrix / 6 + np.diag(stiffness), target / 6 - stiffness * strayed)
        view.move(step, grid)
        strayed += step
        if np.abs(step[:8]).max() * grid.radius < 0.02:
            break
    picture = (grid.resample(pixels, view.from_box) - np.float32(view.offset)) / np.float32(view.gain)
    x, y = centre_of(view.from_box)
    if not (0 <= x < pixels.shape[1] and 0 <= y < pixels.shape[0]):
        return 0.0, picture
    (first, shared), (_, second) = np.cov(picture.ravel(), template.ravel(), aweights=grid.window.ravel())
    return float(shared / np.sqrt(first * second + 1e-9)), picture
