"""How a camera lays out its files, learnt from one of its whole clips."""

import os
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path
from statistics import median_low

import av

from stream_enhance.sources.recordings.card.naming import read_folder_name, read_name
from stream_enhance.sources.recordings.mp4_boxes import MP4_SUFFIXES, has_index, track_descriptions
from stream_enhance.sources.recordings.recovery.syntax import SYNTAXES, Syntax

_MOST_TRIED = 12  # clips
_MOST_NAMED = 100  # clips of one folder, the nearest by name
_MOST_CLIMBED = 2  # folders, as from Event/Front to the card
_PCM_BYTES = {"pcm_alaw": 1, "pcm_mulaw": 1, "pcm_u8": 1, "pcm_s8": 1, "pcm_s16le": 2, "pcm_s16be": 2}


@dataclass(frozen=True)
class VideoTrack:
    syntax: Syntax
    interval: Fraction | None = None  # seconds from one picture to the next
    size: tuple[int, int] | None = None
    description: bytes = b""  # its stsd box
    matrix: bytes = b""  # of its tkhd box, which turns it upright
    group: int = 0  # pictures from keyframe to keyframe, if that never varies


@dataclass(frozen=True)
class SoundTrack:
    description: bytes
    rate: int
    aac_config: bytes = b""
    sample_bytes: int = 0  # of PCM, for all channels
    ticks: int = 1  # the length of an AAC frame, in samples
    priming: int = 0  # samples at the start that are not played
    runs: frozenset[int] = frozenset()  # how many bytes of PCM may lie between two pictures


@dataclass(frozen=True)
class Layout:
    videos: tuple[VideoTrack, ...]
    sound: SoundTrack | None = None
    turns: tuple[int, ...] = (0,)  # which of the video tracks each picture in the file belongs to
    silent: bool = False  # known to have no sound, and not merely sound of an unknown kind


def layouts_beside(path: Path) -> Iterator[Layout]:
    """Those of the whole clips around `path`, the likeliest to be from the same camera first."""
    whole = (clip for clip in _neighbours(path) if _is_whole(clip))
    return filter(None, map(_layout_of, islice(whole, _MOST_TRIED)))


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


def _layout_of(path: Path) -> Layout | None:
    options = {"protocol_whitelist": "file", "skip_frame": "all", "max_pixels": "1"}
    with (
        suppress(av.FFmpegError, OSError, ValueError, IndexError),
        av.open(f"file:{path}", format="mov", options=options, metadata_errors="replace") as movie,
    ):
        described = track_descriptions(path)
        tracks = [
            (track, syntax)
            for track in movie.streams.video
            for syntax in SYNTAXES
            if track.codec_context
            and track.codec_context.name == syntax.codec
            and len(track.index_entries) > 1
        ]
        videos = tuple(_video_track(track, syntax, *described[track.index]) for track, syntax in tracks)
        places = sorted(
            (entry.pos, n) for n, (track, _) in enumerate(tracks) for entry in track.index_entries
        )
        sounds = (_sound_track(track, described[track.index][0], places) for track in movie.streams.audio[:1])
        return (
            Layout(videos, next(sounds, None), tuple(n for _, n in places), not movie.streams.audio)
            if videos
            else None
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
    return VideoTrack(
        syntax.of_record(track.codec_context.extradata or b""),
        Fraction(sum(even), len(even)) * (track.time_base or 0),
        (int.from_bytes(description[48:50]), int.from_bytes(description[50:52])),
        description,
        matrix,
        groups.pop() if len(groups) == 1 else 0,
    )


def _sound_track(
    track: av.AudioStream, description: bytes, pictures: list[tuple[int, int]]
) -> SoundTrack | None:
    codec, entries = track.codec_context, list(track.index_entries)
    if not codec or len(entries) < 2 or not track.time_base:
        return None
    rate = track.time_base.denominator
    if codec.name == "aac":
        ticks = median_low(later.timestamp - earlier.timestamp for earlier, later in pairwise(entries))
        return SoundTrack(description, rate, codec.extradata or b"", 0, ticks, max(-entries[0].timestamp, 0))
    if codec.name not in _PCM_BYTES:
        return None
    runs = [0] * (len(pictures) + 1)
    for entry in entries:
        runs[bisect_left(pictures, (entry.pos,))] += entry.size
    sample_bytes = _PCM_BYTES[codec.name] * codec.channels
    return SoundTrack(description, codec.sample_rate, sample_bytes=sample_bytes, runs=frozenset(runs))
