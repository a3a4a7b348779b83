"""From a file without an index to one that lists its whole pictures and its sound. The file is only read."""

import os
import threading
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from stream_enhance.sources.recordings.gps.searching import read_at
from stream_enhance.sources.recordings.recovery.chain import LAST_GAP, Chain
from stream_enhance.sources.recordings.recovery.checking import StrictDecoder, own_pictures
from stream_enhance.sources.recordings.recovery.gaps import Gap
from stream_enhance.sources.recordings.recovery.guessing import guess_sound
from stream_enhance.sources.recordings.recovery.layout import Layout, SoundTrack, VideoTrack, layouts_beside
from stream_enhance.sources.recordings.recovery.losses import losses, sound_seconds
from stream_enhance.sources.recordings.recovery.movie import Rebuilt, movie_box, video_description
from stream_enhance.sources.recordings.recovery.pictures import FoundPicture
from stream_enhance.sources.recordings.recovery.syntax import SYNTAXES

_TRIAL_PICTURES = 64  # are looked for, so that each track has some
_DECODED_ON_TRIAL = 4
_PICTURES_FOR_SOUND, _LARGEST_RUN = 600, 1 << 15
_USUAL_INTERVAL = Fraction(1, 30)
_HEADER_BYTES = 1 << 18
_LARGEST_BLOCK = 64  # pixels; a stream may be padded to whole blocks, as 1080 lines are to 1088
_SMALL_RECORDS = 256  # bytes that a camera may store after its last picture
_REMEMBERED_FILES = 1024


class Unrecoverable(Exception):
    """The message says what would help."""


@dataclass
class _Attempts:
    """What has been tried on one file, so that nothing is tried twice."""

    rebuilt: Rebuilt | None = None
    tried: set[Hashable] = field(default_factory=set)
    lock: threading.Lock = field(default_factory=threading.Lock)


_lookup = threading.Lock()


@lru_cache(maxsize=_REMEMBERED_FILES)
def _attempts_on(*_identity: object) -> _Attempts:
    return _Attempts()


def rebuild(path: Path, media: tuple[int, int], max_pixels: int, place: Path | None = None) -> Rebuilt:
    """`media` is the bytes in which to look. A file is looked at again only for a new kind of neighbour.

    With `place`, where the file is to lie, only its first pictures are tried.
    """
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        with _lookup:
            attempts = _attempts_on(
                path.resolve(), status.st_size, status.st_mtime_ns, status.st_ino, max_pixels
            )
        with attempts.lock:
            if attempts.rebuilt and attempts.rebuilt.from_neighbour:
                return attempts.rebuilt
            recovery = _Recovery(file, media, max_pixels, _TRIAL_PICTURES if place else None)
            return recovery.best(place or path, _Attempts() if place else attempts)


@dataclass
class _Recovery:
    file: BinaryIO
    media: tuple[int, int]
    max_pixels: int
    most_pictures: int | None

    def best(self, path: Path, attempts: _Attempts) -> Rebuilt:
        has_neighbour, firsts = False, dict[Layout, list[FoundPicture]]()
        for decoded in (_DECODED_ON_TRIAL, 1):  # the second picture may already be the torn one
            for stated, from_neighbour in self._layouts(path):
                if attempts.rebuilt and not from_neighbour:
                    return attempts.rebuilt
                has_neighbour |= from_neighbour
                attempt = decoded, *((track.syntax, track.size) for track in stated.videos)
                if attempt in attempts.tried:
                    continue
                if stated not in firsts:
                    firsts[stated] = self._chain(stated, _TRIAL_PICTURES).pictures
                layout = self._confirmed(stated, firsts[stated], decoded)
                rebuilt = self._indexed(layout, from_neighbour) if layout else None
                attempts.tried.add(attempt)  # not before, since a read error is no verdict
                if rebuilt:
                    attempts.rebuilt = rebuilt
                    return rebuilt
        if not read_at(self.file, self.media[0], _HEADER_BYTES).strip(b"\0"):
            raise Unrecoverable(
                "nothing was recorded in it. A recovery program for the whole card may find more"
            )
        if has_neighbour:
            raise Unrecoverable(
                "no whole picture in it fits the clips beside it. If it is H.264 or H.265, put a whole clip "
                "from the same camera, with the same settings, into its folder"
            )
        raise Unrecoverable("to recover it, put a whole clip from the same camera into its folder")

    def _layouts(self, path: Path) -> Iterator[tuple[Layout, bool]]:
        yield from ((layout, True) for layout in layouts_beside(path))
        # A camera may have left the parameter sets in a header, or in the part of the index that it wrote.
        start, end = self.media
        headers = read_at(self.file, 0, min(start, _HEADER_BYTES)) + read_at(self.file, end, _HEADER_BYTES)
        for syntax in SYNTAXES:
            with suppress(ValueError):
                yield Layout((VideoTrack(syntax.of_record(headers.partition(syntax.box)[2])),)), False
            yield Layout((VideoTrack(syntax()),)), False

    def _chain(self, layout: Layout, most: int | None) -> Chain:
        chain = Chain(self.file, self.media, layout, self.max_pixels)
        chain.follow(most)
        return chain

    def _confirmed(self, layout: Layout, first: list[FoundPicture], count: int) -> Layout | None:
        """The layout with all that the file itself tells, if `count` of its `first` pictures decode by it."""
        videos = []
        for number, track in enumerate(layout.videos):
            own = [picture for picture in first if picture.track == number]
            if not own:
                videos.append(track)
                continue
            carried = type(track.syntax)(own[0].sets)
            syntax = carried if carried.is_complete else track.syntax
            decoder = StrictDecoder(self.file, syntax, self.max_pixels)
            frames = decoder.frames(own[:count]) if syntax.is_complete else None
            if frames is None:
                return None
            if not track.description or set(syntax.sets) != set(track.syntax.sets):
                size = track.size or frames[0][:2]
                if not all(abs(a - b) < _LARGEST_BLOCK for a, b in zip(size, frames[0][:2], strict=True)):
                    return None
                track = replace(track, syntax=syntax, description=video_description(syntax, *size))
            if not track.interval:
                rate = decoder.frame_rate if decoder.frame_rate and 1 <= decoder.frame_rate <= 240 else None
                track = replace(track, interval=1 / rate if rate else _USUAL_INTERVAL, guessed_rate=not rate)
            videos.append(track)
        if not first:
            return None
        layout = replace(layout, videos=tuple(videos))
        # The neighbour may have been recorded with the microphone off.
        return layout if layout.sound_tracks else replace(layout, sound=self._own_sound(layout))

    def _own_sound(self, layout: Layout) -> SoundTrack | None:
        pictures = self._chain(layout, _PICTURES_FOR_SOUND).pictures
        spans = zip([self.media[0], *(picture.end for picture in pictures)], pictures, strict=False)
        gaps = [read_at(self.file, at, min(picture.start - at, _LARGEST_RUN)) for at, picture in spans]
        count = sum(picture.track == 0 for picture in pictures)
        seconds = float(count * (layout.videos[0].interval or _USUAL_INTERVAL))
        return guess_sound(gaps, seconds, layout.extras) if count else None

    def _indexed(self, layout: Layout, from_neighbour: bool) -> Rebuilt | None:
        chain = self._chain(layout, self.most_pictures)
        pictures, gaps = chain.pictures, [*chain.gaps, chain.last_gap()]
        count = own_pictures(self.file, pictures, gaps, layout, self.max_pixels) if pictures else 0
        if not count:
            return None
        whole = count == len(pictures)
        left_over = not whole or self._is_left_over(pictures[-1].end, gaps[-1])
        pictures, gaps = pictures[:count], gaps[: count + (whole or gaps[count].exact)]
        videos = [(track, [p for p in pictures if p.track == n]) for n, track in enumerate(layout.videos)]
        seconds = max(float(len(own) * (track.interval or 0)) for track, own in videos)
        sounds = [sound for gap in gaps for sound in gap.sounds]
        index = movie_box(
            videos, layout.sound if sound_seconds(layout.sound, gaps, seconds) else None, sounds
        )
        lost = tuple(losses(layout, gaps, seconds, left_over))
        return Rebuilt(os.fstat(self.file.fileno()).st_size, index, from_neighbour, lost)

    def _is_left_over(self, end: int, last: Gap) -> bool:
        """Whether more follows the last picture than its sound, and the zeros that made room in advance."""
        beyond = read_at(self.file, end + LAST_GAP, min(_HEADER_BYTES, self.media[1] - end - LAST_GAP))
        return len(last.unknown) > _SMALL_RECORDS or bool(beyond.strip(b"\0"))
