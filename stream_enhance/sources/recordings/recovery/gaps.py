"""What lies between two pictures: sound, the camera's own records, and padding."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from stream_enhance.sources.recordings.recovery.aac import AacFrames
from stream_enhance.sources.recordings.recovery.layout import SoundTrack
from stream_enhance.sources.recordings.recovery.records import BOX, Extras, Span

_ANOTHER_FILE = re.compile(rb"\0\0\0.ftyp|moov\0\0\0.mvhd", re.DOTALL)
_UNIT_START = re.compile(b"\0[\0-\7]")  # of a length under half a megabyte
_NOT_ZERO = re.compile(b"[^\0]")
_MOST_USUAL_RUNS = 8  # a camera whose runs of PCM have more sizes than this has no habit
# Places at which a lost AAC frame is looked for in vain. Each frame that is found earns some more, so
# bytes that hold no AAC at all are soon given up.
_MOST_MISSES, _MISSES_FOR_A_FRAME = 1000, 50


class Gap(NamedTuple):
    sounds: list[Span]  # each AAC frame, or each run of PCM
    unknown: bytes  # what is none of the things that are expected
    starts_unknown: bool  # it does not start as sound, a record or a picture does
    foreign: bool  # another file starts in it
    exact: bool  # every byte is accounted for, so a picture must start where it ends


class _Piece(NamedTuple):
    kind: Literal["sound", "record", "unknown"]
    start: int
    end: int


class GapReader:
    def __init__(self, sound: SoundTrack | None, extras: Extras) -> None:
        self._sound, self._extras, self._misses_left = sound, extras, _MOST_MISSES
        self._aac = AacFrames(sound.aac_config, sound.first_bytes) if sound and not sound.runs else None
        marks = [BOX.pattern, *(record.mark.pattern for record in extras.records)]
        self._marks = re.compile(b"|".join(marks), re.DOTALL)

    def read(self, data: bytes, offset: int, last: bool = False) -> Gap:
        """`last` says that no picture follows, so that only what starts the gap can be trusted."""
        foreign = _ANOTHER_FILE.search(data)
        data = data[: foreign.start()] if foreign else data
        pieces = list(self._pieces(data, last, search=not last))
        sounds = [(offset + start, end - start) for kind, start, end in pieces if kind == "sound"]
        unknown = b"".join(data[start:end] for kind, start, end in pieces if kind == "unknown")
        unknown = b"" if len(unknown) in self._extras.strays else unknown.strip(b"\0")
        exact, runs = not unknown, self._sound.runs if self._sound else ()
        if runs and not last:  # PCM looks like anything else, so only its amount can tell against it
            amount = sum(size for _, size in sounds)
            usual = any(amount - stray in runs for stray in (0, *self._extras.strays))
            exact = exact and usual and (len(runs) <= _MOST_USUAL_RUNS or not amount)
            unknown = unknown if usual or len(runs) > _MOST_USUAL_RUNS else unknown or data
        expected = _UNIT_START.match(data) or (pieces and pieces[0].kind != "unknown")
        return Gap(sounds, unknown, bool(unknown) and (bool(runs) or not expected), bool(foreign), exact)

    def is_exact(self, data: bytes) -> bool:
        """As `Gap.exact`, and quick where it is not."""
        known = all(piece.kind != "unknown" for piece in self._pieces(data, False, search=False))
        return known and self.read(data, 0).exact

    def _pieces(self, data: bytes, last: bool, search: bool) -> Iterator[_Piece]:
        """Without `search`, all that follows the first unknown byte is unknown too."""
        if self._sound and self._sound.runs:
            yield from self._pcm_pieces(data, self._sound, last)
            return
        at = 0
        while at < len(data):
            piece = self._piece_at(data, at)
            if piece is None:
                filled = _NOT_ZERO.search(data, at)
                if filled is None:
                    return
                # A frame or a record may start with zeros, so padding is not skipped blindly.
                starts = range(max(filled.start() - 3, at + 1), filled.start() + 1)
                piece = next(filter(None, (self._piece_at(data, start) for start in starts)), None)
            if piece is None:
                piece = self._next_piece(data, at + 1) if search else None
                yield _Piece("unknown", at, piece.start if piece else len(data))
            if piece is None:
                return
            if piece.kind == "sound":
                self._misses_left = min(self._misses_left + _MISSES_FOR_A_FRAME, _MOST_MISSES)
            yield piece
            at = piece.end

    def _piece_at(self, data: bytes, at: int) -> _Piece | None:
        if size := self._record_size(data, at):
            return _Piece("record", at, at + size)
        size = self._aac.size_at(data, at) if self._aac else 0
        return _Piece("sound", at, at + size) if size else None

    def _record_size(self, data: bytes, at: int, distinctive: bool = False) -> int:
        # A box without a size runs to the end.
        if BOX.match(data, at) and (size := int.from_bytes(data[at : at + 4]) or len(data) - at) >= 8:
            return size
        kinds = (record for record in self._extras.records if record.distinctive or not distinctive)
        return next(filter(None, (record.size_at(data, at) for record in kinds)), 0)

    def _records_from(self, data: bytes, at: int) -> Iterator[_Piece]:
        """All that look like one, though they overlap."""
        while found := self._marks.search(data, at):
            if size := self._record_size(data, found.start()):
                yield _Piece("record", found.start(), found.start() + size)
            at = found.start() + 1

    def _next_piece(self, data: bytes, start: int) -> _Piece | None:
        """After unknown bytes. Some of those decode by chance, so a piece is checked by what follows it."""

        def leads_on(piece: _Piece) -> bool:
            return not data[piece.end : piece.end + 8].strip(b"\0") or bool(self._piece_at(data, piece.end))

        records = self._records_from(data, start)
        record = next((r for r in records if self._record_size(data, r.start, True) or leads_on(r)), None)
        end = record.start if record else len(data)
        for found in self._aac.usual_start.finditer(data, start, end) if self._aac else ():
            if self._misses_left <= 0:
                break
            if (piece := self._piece_at(data, found.start())) and leads_on(piece):
                return piece
            self._misses_left -= 1
        return record

    def _pcm_pieces(self, data: bytes, sound: SoundTrack, last: bool) -> Iterator[_Piece]:
        at = 0
        all_sound = len(sound.runs) <= _MOST_USUAL_RUNS and len(data) in sound.runs and not BOX.search(data)
        for record in () if all_sound else self._records_from(data, 0):
            size = record.start - at
            fits = size == 0 or size in sound.chunks or record.end == len(data)
            if size >= 0 and (fits or self._record_size(data, record.start, True)):
                run = list(self._pcm_run(data, at, record.start, sound, last))
                yield from run
                if last and run and run[-1].kind == "unknown":
                    return
                yield record
                at = record.end
        yield from self._pcm_run(data, at, len(data), sound, last)

    def _pcm_run(self, data: bytes, start: int, end: int, sound: SoundTrack, last: bool) -> Iterator[_Piece]:
        size, written = max(end - start, 0), len(data[start:end].rstrip(b"\0"))
        if self._extras.padded and size not in sound.chunks:
            size = min(
                (chunk for chunk in sound.chunks if written <= chunk <= size), default=size * bool(written)
            )
        if last and end == len(data):
            size = min(written + -written % sound.sample_bytes, size, max(sound.runs))
            size -= size % sound.sample_bytes
        elif size % sound.sample_bytes or size > 2 * max(sound.runs):
            size = 0
        if size:
            yield _Piece("sound", start, start + size)
        if size < written:
            yield _Piece("unknown", start + size, end)
