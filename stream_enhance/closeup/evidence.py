"""Gather all that the frames say about a box: the slow half of a close-up, which is done once."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from stream_enhance.closeup.aligning import align
from stream_enhance.closeup.bending import as_paused, bend
from stream_enhance.closeup.blur import WIDEST_LENS, Blur, likely_blurs, stacked
from stream_enhance.closeup.geometry import Box, Grid, blurred, centre_of
from stream_enhance.closeup.solving import range_of, solve
from stream_enhance.closeup.tracking import follow
from stream_enhance.closeup.views import View, YuvFrame, as_template, cut_out, mean_of, summed
from stream_enhance.closeup.weighing import excess_noise, halves, weigh

FEWEST_VIEWS = 4
_MARGIN = 4  # pixels around the box, from which its edges are blurred
_MOST_FRAMES, _MOST_VIEW_PIXELS = 45, 650_000  # on each side of the paused frame
_LONGEST_SHUTTER = 0.2  # seconds
_CALMING = 4.0
_ERRORS = 0.004, 0.03  # the least and the most that is assumed, of the contrast. No camera model is exact
_DRAFT_ROUNDS = 12
_MIDDLE = 112, 64  # pixels; so much of a larger box tells enough about the blur
# Each with its handicap. Assuming light where levels were mixed thickens dark strokes.
_GAMMAS = {1.0: 1.0, 2.0: 1.012}
_LEAST_TRAVEL = 0.4  # pixels
_SHARED_ERROR = (0.4, 2.0), (2.0, 0.25)  # at this travel in pixels, so many levels
_SAFE_LENS = 0.4  # pixels; with few different samples, a wider blur cannot be undone safely
_LEAST_AGREEMENT = 0.5  # the correlation of the two halves' fine detail
_LEAST_GAIN = 0.03  # of the contrast, by which the result differs from the paused frame

Progress = Callable[[float], None]  # it is told the share that is done, and may raise to stop the work


@dataclass(frozen=True)
class Evidence:
    grid: Grid
    paused: View
    views: list[View]  # in time order, with the paused one. It alone, if there are too few to gain from
    left_out: dict[str, int]  # how many frames, by the reason: hidden, blurred or repeated
    draft: np.ndarray  # levels on the grid
    blur: Blur = Blur(0.0, 0.0)  # noqa: RUF009
    calming: float = 0.0
    warning: str | None = None  # why it gains little or nothing

    @property
    def noise(self) -> float:
        """In one frame, in levels."""
        return float(np.median([view.noise for view in self.views])) if len(self.views) > 1 else 0.0


def frames_wanted(box: Box) -> int:
    """On each side of the paused frame, at the most."""
    pixels = (box.width + 4 * _MARGIN) * (box.height + 4 * _MARGIN)
    return int(np.clip(_MOST_VIEW_PIXELS // pixels, 10, _MOST_FRAMES))


def gather(
    frame: YuvFrame, before: Iterable[YuvFrame], after: Iterable[YuvFrame], box: Box, progress: Progress
) -> Evidence:
    """Both `before` and `after` lead away from the paused `frame`. They are read only as far as they help."""
    area = box.width * box.height
    grid = Grid(box, 4 if area <= 16_000 else 3 if area <= 50_000 else 2, _MARGIN)
    paused = cut_out(frame, box.to_frame, grid)
    if paused is None:
        raise ValueError("the box lies outside the picture")
    left_out: Counter[str] = Counter()
    views, wanted = [paused], frames_wanted(box)
    for side, frames in enumerate((after, before)):
        pixels = 0
        for count, view in enumerate(follow(paused, islice(frames, wanted), grid, left_out), 1):
            progress(0.25 * (side + count / wanted))
            views.append(view)
            if (pixels := pixels + view.luma.size) > 2 * _MOST_VIEW_PIXELS and count >= FEWEST_VIEWS:
                break
    views.sort(key=lambda view: view.time)
    enlarged = grid.resample(paused.luma, paused.from_box)
    if len(views) >= FEWEST_VIEWS:
        views = _place(views, paused, grid, left_out, progress)
    if len(views) >= FEWEST_VIEWS:
        return _refine(views, paused, grid, left_out, progress)
    warning = (
        "This part is the same in every frame: it does not move, or the codec has flattened it."
        if left_out["repeated"] >= FEWEST_VIEWS
        else "It could not be followed into enough other frames."
    )
    return Evidence(
        grid, paused, [paused], dict(left_out), enlarged, warning=f"{warning} It is only enlarged."
    )


def _place(
    views: list[View], paused: View, grid: Grid, left_out: Counter[str], progress: Progress
) -> list[View]:
    """Fit the views to their own mean, which gets sharper as they do."""

    def templates(done: float) -> list[np.ndarray]:
        progress(done)
        return [as_template(mean_of(summed(views, grid), 0.25 * grid.scale), grid)] * len(views)

    align(views, paused, templates(0.5), grid)
    views = _kept(views, paused, templates(0.55), grid, left_out)
    align(views, paused, templates(0.6), grid)
    for view, template in zip(views, templates(0.65), strict=True):
        bend(view, template, grid, always=False)
    if _bends(views):
        for view, template in zip(views, templates(0.7), strict=True):
            bend(view, template, grid, always=True)
    return _kept(views, paused, templates(0.75), grid, left_out)


def _refine(
    views: list[View], paused: View, grid: Grid, left_out: Counter[str], progress: Progress
) -> Evidence:
    """Fit the views once more, each to a draft that is blurred as the view itself is."""
    interval = min(float(np.median(np.diff([view.time for view in views]))), _LONGEST_SHUTTER)
    calming = _calming(views, grid)
    blur = _best_blur(views, grid, interval, calming, lambda: progress(0.8))
    stacks = stacked(views, grid, blur.shutter)
    draft = solve(stacks, grid, blur, calming, _DRAFT_ROUNDS, lambda: progress(0.85))
    by_view: dict[View, np.ndarray] = {}
    for stack, prediction in zip(stacks, draft.predictions, strict=True):
        by_view |= dict.fromkeys(stack.views, as_template(prediction, grid))
    templates, levels = [by_view[view] for view in views], as_paused(draft.levels, paused, grid)
    bends = _bends(views)
    align(views, paused, templates, grid)
    progress(0.95)
    if bends:
        for view, template in zip(views, templates, strict=True):
            bend(view, template, grid, always=True)
    views = _kept(views, paused, templates, grid, left_out)
    warning = _doubt(views, paused, levels, blur, grid)
    return Evidence(grid, paused, views, dict(left_out), levels, blur, _calming(views, grid), warning)


def _bends(views: Sequence[View]) -> bool:
    """Whether more than the odd view needed bending. Then all are bent, since they must fit each other."""
    return 6 * sum(bool(view.bend.any()) for view in views) > len(views)


def _best_blur(
    views: Sequence[View], grid: Grid, interval: float, calming: float, tick: Callable[[], None]
) -> Blur:
    """Of the likely blurs, the one whose undoing leaves the plainest edges. A wrong one leaves echoes."""
    box = grid.box._replace(width=min(grid.box.width, _MIDDLE[0]), height=min(grid.box.height, _MIDDLE[1]))
    middle = Grid(box, grid.scale, _MARGIN)
    stacks = stacked(views, middle, interval / 2)

    def clutter(blur: Blur) -> float:
        """Krishnan, Tay and Fergus's normalised sparsity (CVPR 2011)."""
        levels = solve(stacks, middle, blur, calming, _DRAFT_ROUNDS, tick).levels[middle.inside]
        slopes = np.hypot(*np.gradient(levels))
        return float(slopes.sum() / (np.linalg.norm(slopes) + 1e-9)) * _GAMMAS[blur.gamma]

    blurs = likely_blurs(stacks, middle, interval)
    if _travel(views) < _LEAST_TRAVEL or len(views) < 2 * FEWEST_VIEWS:
        return Blur(min(blurs[0].lens, _SAFE_LENS), 0.0)
    return min((blur._replace(gamma=gamma) for blur in blurs for gamma in _GAMMAS), key=clutter)


def _kept(
    views: list[View], paused: View, templates: Sequence[np.ndarray], grid: Grid, left_out: Counter[str]
) -> list[View]:
    unfit = weigh(views, paused, templates, grid)
    left_out.update(unfit.values())
    return [view for view in views if view not in unfit]


def _calming(views: Sequence[View], grid: Grid) -> float:
    sums = summed(views, grid)
    _, contrast = range_of(mean_of(sums, 0.4 * grid.scale), grid)
    # The halves cannot show the errors that they share. A codec repeats its own where nothing moves.
    shared = float(np.clip(np.interp(_travel(views), *_SHARED_ERROR) / contrast, *_ERRORS)) * contrast
    weight = float(sums[grid.inside][..., 1].mean()) * grid.scale**2
    # Part of the difference between the halves is real change, so it counts less than in full.
    return _CALMING * max(max(excess_noise(views, grid), 1.0) ** 0.6, shared**2 * weight)


def _travel(views: Sequence[View]) -> float:
    """How many pixels the box moves, without its furthest places."""
    places = np.array([centre_of(view.to_frame) for view in views])
    return float(np.ptp(np.percentile(places, [10, 90], axis=0), axis=0).max())


def _doubt(views: Sequence[View], paused: View, draft: np.ndarray, blur: Blur, grid: Grid) -> str | None:
    if _travel(views) < _LEAST_TRAVEL:
        return "It does not move, so the other frames remove noise but add no detail."
    if blur.lens >= WIDEST_LENS:
        return "It is more blurred than can be undone: the lens or the codec has flattened it."
    first, second = (
        (mean - blurred(mean, grid.scale))[grid.inside]
        for half in halves(views)
        for mean in [mean_of(summed(half, grid), 0.4 * grid.scale)]
    )
    if np.vdot(first, second) <= _LEAST_AGREEMENT * np.linalg.norm(first) * np.linalg.norm(second):
        return "The earlier and the later frames disagree about its fine detail, so do not rely on that."
    gained = (draft - grid.resample(paused.luma, paused.from_box))[grid.inside]
    if gained.std() < _LEAST_GAIN * range_of(draft, grid)[1]:
        return "The frames hold little that the paused one lacks: the codec or the lens has flattened it."
    return None
