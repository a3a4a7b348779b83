"""`stream-enhance track`: the GPS track of a recording, as GPX."""

from pathlib import Path
from typing import Annotated

import typer

from stream_enhance.cli.options import fail


def track(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A video, a GPS log or subtitle file, a card or a drive.")
    ],
    target: Annotated[Path, typer.Argument(metavar="OUTPUT", help="The .gpx file to write.")],
) -> None:
    """Write the GPS track of a recording as GPX. The video need not be playable."""
    from stream_enhance.files.writing import whole_file
    from stream_enhance.frames.errors import SourceError
    from stream_enhance.sources.recordings.gps.gpx import gpx_text
    from stream_enhance.sources.recordings.gps.reading import track_of

    if target.suffix.lower() != ".gpx":
        fail(f"a track is written as .gpx, not as {target.name}")
    if target.exists() and source.exists() and target.samefile(source):
        fail("OUTPUT would replace INPUT: choose another name")
    problems: list[SourceError] = []
    try:
        fixes = track_of(source, problems.append)
    except OSError as error:
        fail(f"{source} cannot be read: {error.strerror}")
    except SourceError as error:
        fail(error)
    causes = list(dict.fromkeys(map(str, problems)))
    if causes and not fixes:
        fail("; ".join(causes), 1)
    for cause in causes:
        typer.echo(f"Left out: {cause}", err=True)
    if not fixes:
        fail(f"{source} holds no GPS position: the receiver had no fix, or the format is not a known one", 1)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(target) as partial:
            partial.write_text(gpx_text(fixes, source.name), encoding="utf-8")
    except OSError as error:
        fail(f"cannot write {target}: {error.strerror}", 1)
    typer.echo(f"Wrote {len(fixes)} positions to {target}", err=True)
    if any(fix.time and not fix.utc for fix in fixes):
        typer.echo("The times are by the camera's clock, whose time zone is not recorded.", err=True)
