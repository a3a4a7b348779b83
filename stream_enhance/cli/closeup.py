"""`stream-enhance closeup`: a part of one frame, rebuilt larger from many."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from stream_enhance.cli.options import fail, progress_bar


def closeup(
    source: Annotated[Path, typer.Argument(metavar="VIDEO", help="A video, or a folder of segments.")],
    target: Annotated[Path, typer.Argument(metavar="OUTPUT", help="The .png file to write.")],
    at: Annotated[float, typer.Option(metavar="SECONDS", help="The moment at which the crop holds.")],
    crop: Annotated[str, typer.Option(metavar="X,Y,W,H", help="The box, in fractions of the upright frame.")],
    sharpness: Annotated[
        float, typer.Option(metavar="NUMBER", help="From -1 to 1. 0 is what the frames suggest.")
    ] = 0.0,
    frames: Annotated[
        Literal["all", "earlier", "later", "paused"],
        typer.Option(
            metavar="WHICH", help="To compare with: the earlier or later half, or the paused frame."
        ),
    ] = "all",
    corners: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,...", help="Straighten between four corners: clockwise, in fractions of the box."
        ),
    ] = None,
    camera: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which camera of a recording that has several.")
    ] = None,
    rotate: Annotated[int, typer.Option(metavar="DEGREES", help="Turn clockwise by 90, 180 or 270.")] = 0,
) -> None:
    """Rebuild a plate, a sign or a face larger, from all the frames that show it."""
    from stream_enhance.files.closeups import CloseUps, Look, Subject, parse_corners
    from stream_enhance.files.footage import Framing
    from stream_enhance.files.writing import whole_file
    from stream_enhance.frames.crop import parse_crop
    from stream_enhance.frames.errors import SourceError
    from stream_enhance.frames.orientation import parse_rotate
    from stream_enhance.sources.recordings.loading import load_timeline

    if target.suffix.lower() != ".png":
        fail(f"a close-up is written as .png, not as {target.name}")
    try:
        framing = Framing(parse_rotate(rotate), crop=parse_crop(crop))
        look = Look(sharpness, frames, parse_corners(corners))
        subject = Subject(load_timeline(source, camera=camera), at, framing)
        with progress_bar(transient=True) as bar:
            task = bar.add_task(source.name, total=1)
            made = CloseUps().make(subject, look, lambda share: bar.update(task, completed=share))
        target.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(target) as partial:
            partial.write_bytes(made.png)
    except ValueError as error:
        fail(error)
    except SourceError as error:
        fail(error, 1)
    except OSError as error:
        fail(f"cannot write {target}: {error.strerror}", 1)
    typer.echo(made.note, err=True)
