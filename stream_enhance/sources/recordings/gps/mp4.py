"""Where cameras keep GPS records in an MP4 or MOV file: in a track, in a box, or with the pictures."""

import struct
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av

from stream_enhance.sources.recordings.gps import dji, gpmf, mai, nmea, novatek, tesla
from stream_enhance.sources.recordings.gps.fix import Fix, GpsMessage, along_video, timed_by_clock
from stream_enhance.sources.recordings.gps.searching import places_of, read_at
from stream_enhance.sources.recordings.mp4_boxes import Mp4Box, boxes

_MOST_BOXES = 1000  # records lie near the start, or just after the pictures
_LARGEST_LOG = 8 << 20
_LARGEST_SAMPLE = 256 << 10
_LARGEST_TEXT = 4 << 10
_BLOCK = 512  # bytes that hold all that is read of a freeGPS block
_SCRAMBLING_FIRMWARE = b"ver 3.01.054"  # Rexing's V1-4K, whose positions look right but are not


class _Sample(NamedTuple):
    place: int
    size: int
    seconds: float


def is_mp4(head: bytes) -> bool:
    return head[4:8] in (b"ftyp", b"moov", b"mdat", b"free", b"skip", b"wide")


def read_mp4(
    path: Path, file: BinaryIO, named: datetime | None, duration: float | None, pace: float | None
) -> list[Fix]:
    outer = list(islice(boxes(file), _MOST_BOXES))
    inner = [box for moov in outer if moov.kind == b"moov" for box in islice(boxes(file, moov), _MOST_BOXES)]
    pictures, tracks = _samples(path) if inner else ([], [])
    for samples in tracks:
        if fixes := list(_in_track(file, samples)):
            return fixes
    if fixes := _in_blocks(file, _block_places(file, inner), pictures, named, duration, pace):
        return fixes
    for box in outer + inner:  # BlackVue's is a `free` box
        holds_log = box.kind in (b"free", b"udta", b"gps ") and _BLOCK < (box.end - box.body) <= _LARGEST_LOG
        if holds_log and (fixes := nmea.read_log(read_at(file, box.body, (box.end - box.body)))):
            return along_video(fixes, pace)
    if any(True for _ in places_of(file, tesla.MARK)) and (fixes := tesla.read_video(path, named)):
        return fixes
    return [] if pictures else along_video(timed_by_clock(_unindexed_samples(file), stop_at_jump=True), pace)


def _samples(path: Path) -> tuple[list[_Sample], list[list[_Sample]]]:
    """The pictures, and the samples of each track of data or subtitles. Only the index is read."""

    def listed(track: av.stream.Stream) -> list[_Sample]:
        unit = float(track.time_base or 0)
        return [
            _Sample(entry.pos, entry.size, max(entry.timestamp * unit, 0)) for entry in track.index_entries
        ]

    options = {"protocol_whitelist": "file", "probesize": "32", "skip_frame": "all", "max_pixels": "1"}
    with (
        suppress(av.FFmpegError),
        av.open(f"file:{path.absolute()}", format="mov", options=options, metadata_errors="replace") as movie,
    ):
        pictures = max(map(listed, movie.streams.video), key=len, default=[])
        return pictures, [listed(track) for track in movie.streams if track.type in ("data", "subtitle")]
    return [], []


def _in_track(file: BinaryIO, samples: list[_Sample]) -> Iterator[Fix]:
    duration = 1.0
    sentences = nmea.reports_in(read_at(file, place, min(size, _LARGEST_TEXT)) for place, size, _ in samples)
    for index, (place, size, seconds) in enumerate(samples):
        duration = samples[index + 1].seconds - seconds if index + 1 < len(samples) else duration
        data = read_at(file, place, min(size, _LARGEST_SAMPLE))
        if data.startswith(gpmf.MARK):
            fixes = gpmf.read_payload(data, duration)
        elif sentences[index]:
            fixes = [fix for _, fix in sentences[index] if fix]
        else:
            fixes = [cue] if (cue := dji.read_cue(data[:_BLOCK].decode(errors="replace"))) else []
        yield from (fix._replace(seconds=seconds + fix.seconds) for fix in fixes)


def _block_places(file: BinaryIO, inner: list[Mp4Box]) -> list[int]:
    """From the index's table of freeGPS blocks, or else by searching."""
    if _SCRAMBLING_FIRMWARE in read_at(file, 0, 4096):
        return []
    for box in inner:
        if box.kind == b"gps " and (box.end - box.body) <= _LARGEST_LOG:
            table = read_at(file, box.body + 8, (box.end - box.body) // 8 * 8 - 8)
            places = [place + 4 for place, _ in struct.iter_unpack(">II", table) if place]
            if places and read_at(file, places[0], len(novatek.MARK)) == novatek.MARK:
                return places
    return list(places_of(file, novatek.MARK))


def _in_blocks(
    file: BinaryIO,
    places: list[int],
    pictures: list[_Sample],
    named: datetime | None,
    duration: float | None,
    pace: float | None,
) -> list[Fix]:
    blocks = [_block_at(file, place) for place in places]
    reports = novatek.in_utc(list(map(_read_block, blocks, nmea.reports_in(blocks))), named)
    starts = [picture.place for picture in pictures]
    before = [bisect_right(starts, place) for place in places]
    if len(set(before)) > max(len(before) / 4, 1):
        # The picture that a block follows tells its moment, even in a time-lapse.
        moments = [pictures[min(count, len(pictures) - 1)].seconds for count in before]
    elif duration and not any(report.clock for report in reports):
        moments = [duration * index / len(places) for index in range(len(places))]
    else:
        return along_video(timed_by_clock(reports, stop_at_jump=not pictures), pace)
    return [fix._replace(seconds=at) for at, (_, fix) in zip(moments, reports, strict=True) if fix]


def _block_at(file: BinaryIO, place: int) -> bytes:
    before, mark, rest = read_at(file, place, _BLOCK).partition(novatek.MARK)
    return b"" if before else mark + rest.partition(novatek.MARK)[0]


def _read_block(data: bytes, sentences: list[GpsMessage]) -> GpsMessage:
    sentence = next(iter(sentences), None)  # Vantrue's, and in UTC for certain
    if sentence and sentence.fix:
        return sentence
    return mai.read_block(data) or novatek.read_record(data, novatek.IN_BLOCK) or sentence or GpsMessage()


def _unindexed_samples(file: BinaryIO) -> Iterator[GpsMessage]:
    """What a track would have listed, had the camera lived to write the index."""
    for place in places_of(file, gpmf.MARK):
        fixes = gpmf.read_payload(read_at(file, place, gpmf.entry_size(read_at(file, place, 8))))
        yield from [GpsMessage(fix.time, fix) for fix in fixes] or [GpsMessage()]
    for reports in nmea.reports_in(read_at(file, place - 2, 128) for place in places_of(file, nmea.MARK)):
        yield from reports[:1]
