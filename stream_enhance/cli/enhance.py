"""`stream-enhance enhance`: a picture, a folder or a video."""

import contextlib
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stream_enhance.cli.options import MethodOption, SetOption, chosen_method, fail, progress_bar

if TYPE_CHECKING:
    from stream_enhance.files.batch import Job
    from stream_enhance.files.evidence.captions import Labelling
    from stream_enhance.files.footage import Framing
    from stream_enhance.methods.enhancer import Enhancer


@dataclass(frozen=True)
class _Recipe:
    enhancer: "Enhancer"
    framing: "Framing"
    crf: int
    best: bool
    camera: str | None
    mirror: bool
    labelling: "Labelling"


def enhance(
    source: Annotated[str, typer.Argument(metavar="INPUT", help="A picture, a video, or a folder of them.")],
    target: Annotated[
        str,
        typer.Argument(
            metavar="OUTPUT",
            help="A file or a folder. A folder of segments and one video name make one video.",
        ),
    ],
    method: MethodOption = None,
    settings: SetOption = None,
    best: Annotated[
        bool, typer.Option("--best", help="Merge each frame with its neighbours: less noise, but slow.")
    ] = False,
    camera: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which camera, or two side by side as front+rear.")
    ] = None,
    mirror: Annotated[bool, typer.Option("--mirror", help="Mirror a video, or the second of two.")] = False,
    caption: Annotated[
        bool, typer.Option("--caption", help="Show time, speed and camera below a video.")
    ] = False,
    mph: Annotated[bool, typer.Option("--mph", help="Give the caption's speed in miles an hour.")] = False,
    rotate: Annotated[int, typer.Option(metavar="DEGREES", help="Turn clockwise by 90, 180 or 270.")] = 0,
    aspect: Annotated[
        str | None, typer.Option(metavar="W:H", help="Stretch to this shape first, such as 16:9.")
    ] = None,
    overwrite: Annotated[
        bool | None,
        typer.Option(
            "--overwrite/--no-overwrite",
            help="Replace or keep an output that exists. Otherwise a terminal asks, and a script replaces.",
        ),
    ] = None,
    crf: Annotated[int, typer.Option(min=1, max=51, help="Video quality: lower is better and larger.")] = 18,
    threads: Annotated[int, typer.Option(min=1, max=64, help="How many cores one frame may use.")] = 1,
) -> None:
    """Enhance a picture, a video or a folder of them. Video keeps its sound, timing and date."""
    from stream_enhance.files.batch import plan
    from stream_enhance.files.evidence.captions import Labelling
    from stream_enhance.files.footage import Framing
    from stream_enhance.frames.orientation import Orientation
    from stream_enhance.methods.enhancer import Enhancer

    method, params = chosen_method(method, settings)
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", source) and not os.path.exists(source):
        fail("enhance works on files. To watch a camera or a stream, run: stream-enhance serve URL")
    try:
        framing = Framing(Orientation(rotate, aspect).rotate, aspect)
        jobs = plan(Path(source), Path(target), into_folder=target.endswith(("/", os.sep)))
    except (ValueError, OSError) as error:
        fail(error)
    jobs = _without_kept(jobs, overwrite)
    enhancer, labelling = (
        Enhancer(method, threads=threads, **params),
        Labelling(caption, "mph" if mph else "km/h"),
    )
    failures = _run(jobs, _Recipe(enhancer, framing, crf, best, camera, mirror, labelling))
    if len(jobs) > 1:
        typer.echo(f"Enhanced {len(jobs) - failures} of {len(jobs)} files into {target}", err=True)
    if failures:
        raise typer.Exit(1)


def _without_kept(jobs: list["Job"], overwrite: bool | None) -> list["Job"]:
    """Leaves out the jobs whose output exists and is to stay."""
    existing = [job.target for job in jobs if os.path.lexists(job.target)]
    if not existing:
        return jobs
    what = str(existing[0]) + (f" and {len(existing) - 1} more" if len(existing) > 1 else "")
    if overwrite is None:
        at_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
        overwrite = not at_terminal or typer.confirm(f"Replace {what}?", err=True)
    if overwrite:
        return jobs
    if len(existing) == len(jobs):
        fail(f"kept {what}, and wrote nothing: choose another OUTPUT, or add --overwrite", 1)
    typer.echo(f"Kept {what}.", err=True)
    return [job for job in jobs if not os.path.lexists(job.target)]


@contextlib.contextmanager
def _exiting_on_signals() -> Iterator[Callable[[], None]]:
    """SIGTERM and Ctrl-C raise an exit, which removes the partial file.

    The exit is lost if the signal comes inside a library's callback. The yielded function then repeats it.
    """
    status = 0

    def exit_if_asked() -> None:
        if status:
            sys.exit(status)

    def ask(number: int, _: object) -> None:
        nonlocal status
        status = 128 + number
        exit_if_asked()

    with contextlib.ExitStack() as undo:
        for number in (signal.SIGTERM, signal.SIGINT):
            if signal.getsignal(number) != signal.SIG_IGN:  # as Ctrl-C is for a script's background job
                undo.callback(signal.signal, number, signal.signal(number, ask))
        yield exit_if_asked


def _run(jobs: list["Job"], recipe: _Recipe) -> int:
    """Returns how many files failed."""
    import av

    from stream_enhance.frames.errors import SourceError
    from stream_enhance.sources.recordings.formats import PHOTO_SUFFIXES

    failures = 0
    with _exiting_on_signals() as exit_if_asked, progress_bar() as bar:
        task = bar.add_task("", total=len(jobs))

        def advance(done: int, share: float) -> None:
            exit_if_asked()
            bar.update(task, completed=done + share)

        for done, job in enumerate(jobs):
            exit_if_asked()
            bar.update(task, description=job.source.name, completed=done)
            recipe.enhancer.reset()
            try:
                if job.target.suffix.lower() in PHOTO_SUFFIXES:
                    _enhance_picture(job, recipe)
                else:
                    failures += _enhance_video(job, recipe, partial(advance, done))
            except (SourceError, ValueError, OSError, av.FFmpegError) as error:
                cause = (
                    f"cannot write {job.target}: {error.strerror}" if hasattr(error, "strerror") else error
                )
                print(f"Error: {cause}", file=sys.stderr)
                failures += 1
        advance(len(jobs), 0)
    return failures


def _enhance_picture(job: "Job", recipe: _Recipe) -> None:
    import numpy as np
    from PIL import Image

    from stream_enhance.files.labels import processing_note
    from stream_enhance.files.stills import oriented, read_deep, read_still, write_still
    from stream_enhance.frames.orientation import Orientation

    still, enhancer = read_still(job.source), recipe.enhancer
    orientation = Orientation(recipe.framing.rotate, recipe.framing.aspect)
    job.target.parent.mkdir(parents=True, exist_ok=True)
    deep = read_deep(job.source, still)
    rgb = enhancer.process(still.rgb) if deep is None else enhancer.process_deep(deep)
    alpha = still.alpha and Image.fromarray(oriented(np.asarray(still.alpha), orientation))
    result = replace(still, rgb=oriented(rgb, orientation), alpha=alpha)
    write_still(job.target, result, processing_note(enhancer, recipe.framing))


def _enhance_video(job: "Job", recipe: _Recipe, progress: Callable[[float], None]) -> int:
    """Returns how many segments had to be left out."""
    from stream_enhance.files.render import render
    from stream_enhance.sources.recordings.card.scanning import scan
    from stream_enhance.sources.recordings.loading import load_timeline
    from stream_enhance.sources.recordings.track import track_between

    timeline = load_timeline(job.source, camera=recipe.camera)
    if recipe.mirror:
        last = timeline.views[-1].chosen_camera or ""
        timeline = load_timeline(job.source, camera=recipe.camera, mirrored=[last])
    unread, captioned = list[Exception](), recipe.labelling.caption
    fixes = track_between(job.source, timeline, 0, timeline.duration, unread.append) if captioned else []
    for problem in dict.fromkeys(map(str, unread)):
        print(f"A speed may be missing, since {problem}.", file=sys.stderr)
    for name, cause in timeline.skipped:
        print(f"Error: {name} is left out: {cause}", file=sys.stderr)
    for clip in timeline.clips:
        if clip.rebuilt:
            print(f"{clip.path.name} has no index: {clip.duration:.1f} s were recovered.", file=sys.stderr)
    if timeline.cameras and not recipe.camera:
        others = ", ".join(f'"{name}"' for name in timeline.cameras if name != timeline.camera)
        print(
            f'{job.source.name} has {len(timeline.cameras)} cameras. This is "{timeline.camera}"; '
            f"left out: {others}. Choose another with --camera.",
            file=sys.stderr,
        )
    if job.source.is_dir() and (photos := scan(job.source, own_folders_only=True).photos):
        print(f"Photos are left out of a video: {len(photos)}, such as {photos[0].name}.", file=sys.stderr)
    job.target.parent.mkdir(parents=True, exist_ok=True)
    coverage = render(
        timeline,
        job.target,
        recipe.enhancer,
        crf=recipe.crf,
        framing=recipe.framing,
        best=recipe.best,
        labelling=recipe.labelling,
        fixes=fixes,
        progress=progress,
    )
    for remark in coverage.missing(with_skipped=False):
        print(remark, file=sys.stderr)
    return len(timeline.skipped)
