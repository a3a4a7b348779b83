"""From a file without an index to one that lists its whole pictures and its sound. The file is only read."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from stream_enhance.sources.recordings.gps.searching import read_at
from stream_enhance.sources.recordings.recovery.checking import Decoder, own_pictures
from stream_enhance.sources.recordings.recovery.gaps import Gap, GapReader
from stream_enhance.sources.recordings.recovery.guessing import guess_sound
from stream_enhance.sources.recordings.recovery.layout import Layout, SoundTrack, VideoTrack, layouts_beside
from stream_enhance.sources.recordings.recovery.movie import Rebuilt, movie_box, video_description
from stream_enhance.sources.recordings.recovery.pictures import Picture, find_pictures
from stream_enhance.sources.recordings.recovery.syntax import SYNTAXES

_TRIAL_PICTURES = 64  # are looked for, so that each track has some
_DECODED_ON_TRIAL = 4
_PICTURES_FOR_SOUND, _LARGEST_RUN = 600, 1 << 15
_USUAL_INTERVAL = Fraction(1, 30)
_HEADER_BYTES = 1 << 18
_LAST_GAP_BYTES = 1 << 18
_SOUND_SLACK = 2.0  # seconds by which a camera may store its sound apart from its pictures


class Unrecoverable(Exception):
    """The message says what would help."""


def rebuild(path: Path, media: tuple[int, int], max_pixels: int, place: Path | None = None) -> Rebuilt:
    """`media` is the bytes in which to look. `place` is where the file is to lie, if it is not there yet."""
    tried = False
    with path.open("rb") as file:
        length = os.fstat(file.fileno()).st_size
        for decoded in (_DECODED_ON_TRIAL, 1):  # the second picture may already be the torn one
            for stated, from_neighbour in _layouts(file, media, place or path):
                tried |= from_neighbour
                layout = _confirmed(file, media, stated, decoded, max_pixels)
                if layout and not from_neighbour:
                    layout = replace(layout, sound=_own_sound(file, media, layout))
                if layout and (index := _index(file, media, layout, max_pixels)):
                    return Rebuilt(length, index, from_neighbour)
        if not read_at(file, media[0], _HEADER_BYTES).strip(b"\0"):
            raise Unrecoverable(
                "nothing was recorded in it. A recovery program for the whole card may find more"
            )
    if tried:
        raise Unrecoverable(
            "no whole picture in it fits the clips beside it. If it is H.264 or H.265, put a whole clip "
            "from the same camera, with the same settings, into its folder"
        )
    raise Unrecoverable("to recover it, put a whole clip from the same camera into its folder")


def _layouts(file: BinaryIO, media: tuple[int, int], path: Path) -> Iterator[tuple[Layout, bool]]:
    yield from ((layout, True) for layout in layouts_beside(path))
    # A camera may have left the parameter sets in a header, or in the part of the index that it wrote.
    headers = read_at(file, 0, min(media[0], _HEADER_BYTES)) + read_at(file, media[1], _HEADER_BYTES)
    for syntax in SYNTAXES:
        with suppress(ValueError):
            yield Layout((VideoTrack(syntax.of_record(headers.partition(syntax.box)[2])),)), False
        yield Layout((VideoTrack(syntax()),)), False


def _pictures(file: BinaryIO, media: tuple[int, int], layout: Layout) -> Iterator[Picture]:
    return find_pictures(file, *media, [track.syntax for track in layout.videos], layout.turns)


def _confirmed(
    file: BinaryIO, media: tuple[int, int], layout: Layout, count: int, max_pixels: int
) -> Layout | None:
    """The layout with all that the file itself tells, if its first `count` pictures decode by it."""
    first = list(islice(_pictures(file, media, layout), _TRIAL_PICTURES))
    videos = []
    for number, track in enumerate(layout.videos):
        own = [picture for picture in first if picture.track == number]
        if not own:
            videos.append(track)
            continue
        carried = type(track.syntax)(own[0].sets)
        syntax = carried if carried.is_complete else track.syntax
        if not syntax.is_complete:
            return None
        decoder = Decoder(file, syntax, max_pixels)
        frames = decoder.frames(own[:count])
        if frames is None or track.size not in (None, frames[0][:2]):
            return None
        stated = 1 / decoder.frame_rate if decoder.frame_rate and 1 <= decoder.frame_rate <= 240 else None
        same = track.description and set(syntax.sets) == set(track.syntax.sets)
        description = track.description if same else video_description(syntax, *frames[0][:2])
        interval = track.interval or stated or _USUAL_INTERVAL
        videos.append(replace(track, syntax=syntax, interval=interval, description=description))
    return replace(layout, videos=tuple(videos)) if first else None


def _own_sound(file: BinaryIO, media: tuple[int, int], layout: Layout) -> SoundTrack | None:
    pictures = list(islice(_pictures(file, media, layout), _PICTURES_FOR_SOUND))
    spans = zip([media[0], *(picture.end for picture in pictures)], pictures, strict=False)
    gaps = [read_at(file, start, min(picture.start - start, _LARGEST_RUN)) for start, picture in spans]
    return guess_sound(gaps, float(len(pictures) * (layout.videos[0].interval or _USUAL_INTERVAL)))


def _index(file: BinaryIO, media: tuple[int, int], layout: Layout, max_pixels: int) -> bytes | None:
    pictures: list[Picture] = []
    gaps: list[Gap] = []
    reader, place = GapReader(layout.sound), media[0]
    for picture in _pictures(file, media, layout):
        gaps.append(reader.read(read_at(file, place, picture.start - place), place))
        pictures.append(picture)
        place = picture.end
    gaps.append(reader.read(read_at(file, place, min(media[1] - place, _LAST_GAP_BYTES)), place, last=True))
    count = own_pictures(file, pictures, gaps, layout, max_pixels) if pictures else 0
    if not count:
        return None
    videos = [(track, [p for p in pictures[:count] if p.track == n]) for n, track in enumerate(layout.videos)]
    seconds = max(float(len(own) * (track.interval or 0)) for track, own in videos)
    sounds = [sound for gap in gaps[: count + (count == len(pictures))] for sound in gap.sounds]
    return movie_box(videos, layout.sound if _is_in_step(layout.sound, sounds, seconds) else None, sounds)


def _is_in_step(track: SoundTrack | None, sounds: list[tuple[int, int]], seconds: float) -> bool:
    """Sound of another length than the pictures has lost parts, or is not all sound."""
    if track is None:
        return False
    samples = sum(size // track.sample_bytes if track.sample_bytes else track.ticks for _, size in sounds)
    return abs(samples / track.rate - seconds) <= _SOUND_SLACK + 0.02 * seconds
