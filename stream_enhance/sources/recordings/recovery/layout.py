"""How a camera lays out its files, learnt from one of its whole clips."""

import os
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from itertools import chain, islice, pairwise
from pathlib import Path
from statistics import median_low
from typing import BinaryIO

import av

from stream_enhance.sources.recordings.card.naming import read_folder_name, read_name
from stream_enhance.sources.recordings.gps.searching import read_at
from stream_enhance.sources.recordings.mp4_boxes import (
    MP4_SUFFIXES,
    TrackDescription,
    has_index,
    track_descriptions,
)
from stream_enhance.sources.recordings.recovery.records import Extras, Span, learn_extras
from stream_enhance.sources.recordings.recovery.syntax import SYNTAXES, Syntax

_MOST_TRIED = 12  # clips
_MOST_NAMED = 100  # clips of one folder, the nearest by name
_MOST_CLIMBED = 2  # folders, as from Event/Front to the card
_PCM = re.compile(r"pcm_(?:alaw|mulaw|[suf](\d+)(?:le|be)?)")  # with the bits in a sample, if not eight
_MOST_EXAMINED = 200  # frames of sound
_LONGEST_PRIMING = 0.2  # seconds; a clip that skips more of its sound has been trimmed
_UNEVEN = 0.2  # seconds by which even spacing may misplace a picture


@dataclass(frozen=True)
class VideoTrack:
    syntax: Syntax
    interval: Fraction | None = None  # seconds from one picture to the next
    size: tuple[int, int] | None = None
    description: bytes = b""  # its stsd box
    matrix: bytes = b""  # of its tkhd box, which turns it upright
    group: int = 0  # pictures from keyframe to keyframe, if that never varies
    uneven: bool = False  # its pictures are not evenly spaced
    guessed_rate: bool = False


@dataclass(frozen=True)
class SoundTrack:
    description: bytes
    rate: int
    aac_config: bytes = b""
    sample_bytes: int = 0  # of PCM, for all channels
    ticks: int = 1  # the length of an AAC frame, in samples
    priming: int = 0  # samples at the start that are not played
    runs: frozenset[int] = frozenset()  # how many bytes of PCM may lie between two pictures
    chunks: frozenset[int] = frozenset()  # and how many in one piece
    first_bytes: bytes = b""  # those that its AAC frames start with
    lead: float = 0.0  # the most seconds by which it is stored ahead of its pictures, or behind them


@dataclass(frozen=True)
class Layout:
    videos: tuple[VideoTrack, ...]
    sound: SoundTrack | None = None
    turns: tuple[int, ...] = (0,)  # which of the video tracks each picture in the file belongs to
    silent: bool = False  # known to have no sound, and not merely sound of an unknown kind
    sound_tracks: int = 0
    other_videos: bool = False  # it also has video in a codec that is not recovered
    extras: Extras = field(default_factory=Extras)


def layouts_beside(path: Path) -> Iterator[Layout]:
    """Those of the whole clips around `path`, the likeliest to be from the same camera first."""
    whole = (clip for clip in _neighbours(path) if _is_whole(clip))
    return filter(None, map(_layout_if_readable, islice(whole, _MOST_TRIED)))


def _is_whole(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() and not path.is_symlink() and has_index(path)
    return False


def _neighbours(path: Path) -> list[Path]:
    own, ranked = read_name(path.stem, [path.absolute().parent.name]), []
    for distance, folder in enumerate(_folders_around(path.absolute().parent)):
        with suppress(OSError):
            names = sorted(name for name in os.listdir(folder) if name.lower().endswith(MP4_SUFFIXES))
            place = bisect_left(names, path.name)
            for index in range(max(place - _MOST_NAMED, 0), min(place + _MOST_NAMED, len(names))):
                other = read_name(Path(names[index]).stem, [folder.name])
                apart = abs(other.time - own.time).total_seconds() if other.time and own.time else 1e9
                unlike = other.camera != own.camera, other.preview != own.preview, other.marks != own.marks
                if not names[index].startswith("."):
                    ranked.append((*unlike, distance > 0, apart, abs(index - place), folder / names[index]))
    return [entry[-1] for entry in sorted(ranked)]


def _folders_around(folder: Path) -> list[Path]:
    """The folder, and the card's others: the clip of a crash is often alone in that of the locked ones."""
    card, depth = folder, 0
    while depth < _MOST_CLIMBED and read_folder_name(card.name).made_by_camera:
        card, depth = card.parent, depth + 1
    found, level = [folder, card], [card]
    for _ in range(_MOST_CLIMBED):
        level = [inner for outer in level for inner in _own_folders(outer)]
        found += level
    return list(dict.fromkeys(found))


def _own_folders(folder: Path) -> list[Path]:
    with suppress(OSError), os.scandir(folder) as entries:
        inner = [entry.name for entry in entries if entry.is_dir(follow_symlinks=False)]
        return [folder / name for name in sorted(inner) if read_folder_name(name).made_by_camera][
            :_MOST_NAMED
        ]
    return []


def _layout_if_readable(path: Path) -> Layout | None:
    with suppress(OSError):
        status = path.stat()
        return _layout_of(path, status.st_size, status.st_mtime_ns)
    return None


@lru_cache(maxsize=64)
def _layout_of(path: Path, *_version: int) -> Layout | None:
    options = {"protocol_whitelist": "file", "skip_frame": "all", "max_pixels": "1", "ignore_editlist": "1"}
    with (
        path.open("rb") as file,
        suppress(av.FFmpegError, ValueError, IndexError),
        av.open(f"file:{path}", format="mov", options=options, metadata_errors="replace") as movie,
    ):
        described = track_descriptions(file)
        spans = [[(entry.pos, entry.size) for entry in track.index_entries] for track in movie.streams]
        moving = [track for track in movie.streams.video if len(spans[track.index]) > 1]
        tracks = [
            (track, syntax)
            for track in moving
            for syntax in SYNTAXES
            if track.codec_context and track.codec_context.name == syntax.codec
        ]
        if not tracks:
            return None
        places = sorted((at, n) for n, (track, _) in enumerate(tracks) for at, _ in spans[track.index])
        heard = movie.streams.audio[:1]
        sounds = (_sound_track(file, track, described[track.index], places) for track in heard)
        videos = tuple(_video_track(track, syntax, *described[track.index][:2]) for track, syntax in tracks)
        if sound := next(sounds, None):
            sound = replace(sound, lead=_lead(heard[0], spans[tracks[0][0].index], videos[0]))
        recovered = {track.index for track, _ in tracks} | {track.index for track in heard}
        others = [own for index, own in enumerate(spans) if index not in recovered]
        return Layout(
            videos=videos,
            sound=sound,
            turns=tuple(n for _, n in places) if len(tracks) > 1 else (0,),
            silent=not heard,
            sound_tracks=len(movie.streams.audio),
            other_videos=len(moving) > len(tracks),
            extras=learn_extras(file, chain(*spans), others),
        )
    return None


def _video_track(
    track: av.VideoStream, syntax: type[Syntax], description: bytes, matrix: bytes
) -> VideoTrack:
    entries = list(track.index_entries)
    steps = [later.timestamp - earlier.timestamp for earlier, later in pairwise(entries)]
    usual = median_low(steps)
    # The mean, since a clock that is too coarse makes the steps take turns. Pauses are left out.
    even = [step for step in steps if step <= 1.5 * usual]
    keyframes = [number for number, entry in enumerate(entries) if entry.is_keyframe]
    groups = {later - earlier for earlier, later in pairwise(keyframes)}
    step, tick = Fraction(sum(even), len(even)), track.time_base or Fraction()
    first, mean = entries[0].timestamp, float(step)
    drift = max(abs(entry.timestamp - first - number * mean) for number, entry in enumerate(entries))
    return VideoTrack(
        syntax.of_record(track.codec_context.extradata or b""),
        step * tick,
        (int.from_bytes(description[48:50]), int.from_bytes(description[50:52])),
        description,
        matrix,
        groups.pop() if len(groups) == 1 else 0,
        drift * tick > _UNEVEN,
    )


def _sound_track(
    file: BinaryIO, track: av.AudioStream, described: TrackDescription, pictures: list[tuple[int, int]]
) -> SoundTrack | None:
    codec, entries = track.codec_context, list(track.index_entries)
    if not codec or len(entries) < 2 or not track.time_base:
        return None
    rate, description = track.time_base.denominator, described.samples
    if codec.name == "aac":
        ticks = median_low(later.timestamp - earlier.timestamp for earlier, later in pairwise(entries))
        examined = entries[:: len(entries) // _MOST_EXAMINED + 1]
        first_bytes = b"".join(sorted({read_at(file, entry.pos, 1) for entry in examined}))
        priming = described.first_tick if described.first_tick <= _LONGEST_PRIMING * rate else 0
        return SoundTrack(
            description, rate, codec.extradata or b"", 0, ticks, priming, first_bytes=first_bytes
        )
    if not (pcm := _PCM.fullmatch(codec.name)):
        return None
    runs = [0] * (len(pictures) + 1)
    for entry in entries:
        runs[bisect_left(pictures, (entry.pos,))] += entry.size
    return SoundTrack(
        description,
        codec.sample_rate,
        sample_bytes=int(pcm[1] or 8) // 8 * codec.channels,
        runs=frozenset(runs),
        chunks=frozenset(_joined_sizes((entry.pos, entry.size) for entry in entries)),
    )


def _lead(sound: av.AudioStream, pictures: list[Span], video: VideoTrack) -> float:
    tick, interval = float(sound.time_base or 0), float(video.interval or 0)
    return max(
        abs(e.timestamp * tick - bisect_left(pictures, (e.pos,)) * interval) for e in sound.index_entries
    )


def _joined_sizes(spans: Iterable[Span]) -> list[int]:
    """Spans that touch count as one."""
    sizes: list[int] = []
    end = None
    for at, size in spans:
        sizes.append(size + (sizes.pop() if at == end else 0))
        end = at + size
    return sizes
