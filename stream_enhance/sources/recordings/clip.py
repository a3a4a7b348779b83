"""Open one video file safely, and find out what it holds or why it cannot be played."""

import stat
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

import av
from av.container import InputContainer
from av.stream import Disposition

from stream_enhance.frames.errors import SourceError
from stream_enhance.frames.normalise import MAX_PIXELS, Normaliser, check_size
from stream_enhance.sources.recordings.formats import BARE_FORMATS, DEMUXERS, photo_kind, written_span
from stream_enhance.sources.recordings.mp4_boxes import (
    EARLIEST_YEAR,
    lacks_index,
    media_span,
    whole_fragments,
)
from stream_enhance.sources.recordings.recovery.movie import Rebuilt, RebuiltFile
from stream_enhance.sources.recordings.recovery.rebuilding import Unrecoverable, rebuild

_PLAYLIST_MARKS = (b"#EXTM3U", b"ffconcat", b"v=0", b"[playlist]", b"<?xml", b"<MPD")
_ENDING_SECONDS = 2.0
_MOST_CHECKSUMS = 64  # in MJPEG every picture is a keyframe

Span = tuple[int, int]
Checksums = tuple[tuple[float, int], ...]  # of packets, each after its time


def name_of(path: Path) -> str:
    """A file's name need not be valid Unicode, but a message or JSON must."""
    return path.name.encode(errors="replace").decode()


class Unplayable(SourceError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{name_of(path)} cannot be played: {cause}")
        self.cause = cause


class Unindexed(Unplayable):
    """It may play once a whole clip from the same camera lies beside it."""


@dataclass(frozen=True)
class Clip:
    path: Path
    format: str
    duration: float
    origin: float  # the file's own timestamp of its first picture, in seconds
    width: int  # upright, with square pixels
    height: int
    frame_rate: float
    has_sound: bool
    max_pixels: int
    keyframes: tuple[tuple[int, int], ...] = ()  # of a bare stream: frame number and byte offset
    span: Span | None = None  # the bytes that it takes up, in a file that joins several recordings
    track: int = 0  # which of the file's cameras it is
    tracks: int = 1
    recorded: datetime | None = None  # when it starts, by the camera's own clock
    created: datetime | None = None  # the same moment as the header gives it, which for a phone is in UTC
    locked: bool = False  # protected by the camera, as after a jolt
    trimmed: bool = False  # its file goes on past `duration`, with pictures that the next clip repeats
    first_checksum: int = 0
    last_keyframes: Checksums = ()
    rebuilt: Rebuilt | None = None  # the index that its file lacks
    size: int = 0  # of its file when it was probed, in bytes
    pace: float | None = 1.0  # seconds that pass in one of its own; None for a time-lapse that does not tell

    @property
    def is_bare(self) -> bool:
        return self.format in BARE_FORMATS

    def time_after(self, start: datetime | None, offset: float) -> datetime | None:
        """The time `offset` seconds into the clip, if it began at `start`."""
        if start is None or (self.pace is None and offset > 0):
            return None
        # A time-lapse magnifies the rounding of a position, and a hair too early is the second before.
        return start + timedelta(seconds=offset if self.pace == 1 else round(offset * (self.pace or 0), 2))

    def check_readable(self) -> None:
        """Call it when a track ends early. FFmpeg reports many a failed read as the end of the file."""
        try:
            with self.path.open("rb") as file:
                file.seek(max(self.size - 1, 0))
                whole = file.read(1)
        except OSError as error:
            raise Unplayable(self.path, f"reading it failed: {_reason(error)}") from error
        if not whole:
            raise Unplayable(self.path, "it became shorter while it was being read")

    def open(self) -> InputContainer:
        return open_file(self.path, self.max_pixels, self.span, self.rebuilt)

    def video_in(self, container: InputContainer) -> av.VideoStream:
        return video_track(container, self.path, self.max_pixels, self.track)


def is_timed_by_order(format: str, track: av.VideoStream) -> bool:
    """Whether presentation times are missing, so that the nth picture decoded takes the nth packet's time."""
    return format in BARE_FORMATS or (format == "avi" and track.codec_context.name in ("h264", "hevc"))


def open_file(
    path: Path, max_pixels: int, span: Span | None = None, rebuilt: Rebuilt | None = None
) -> InputContainer:
    """Open a file without ever following it to another file or address."""
    part = "subfile,,start,{},end,{},,:".format(*span) if span else ""
    try:
        return av.open(
            # Without the protocol, `12:30.mp4` would name one.
            RebuiltFile(path, rebuilt) if rebuilt else f"{part}file:{path.absolute()}",
            "r",
            "mov" if rebuilt else None,
            options={"max_pixels": str(_decoder_limit(max_pixels))},
            container_options={
                "format_whitelist": ",".join(sorted(DEMUXERS)),
                "protocol_whitelist": "file,subfile" if span else "file",
                "resync_size": str(2**31 - 1),  # a transport stream goes on after a run of zeros
            },
            metadata_errors="replace",
        )
    except av.FFmpegError as error:
        # FFmpeg refuses all of a fragmented MP4 if it is cut off inside a fragment's header.
        if span is None and rebuilt is None and (end := whole_fragments(path)):
            return open_file(path, max_pixels, (0, end))
        raise Unplayable(path, _diagnose(path)) from error


def camera_tracks(container: InputContainer) -> list[av.VideoStream]:
    """The video tracks that can be decoded, the largest first, without cover pictures and thumbnails."""
    stills = Disposition.attached_pic | Disposition.timed_thumbnails
    tracks = [s for s in container.streams.video if s.codec_context and not s.disposition & stills]
    tracks.sort(key=lambda s: -s.codec_context.width * s.codec_context.height)
    return tracks[:1] + [s for s in tracks[1:] if s.frames != 1 and s.codec_context.width]


def video_track(container: InputContainer, path: Path, max_pixels: int, number: int = 0) -> av.VideoStream:
    """One of the `camera_tracks`, ready to decode."""
    tracks = camera_tracks(container)
    if not tracks and any(s.codec_context is None for s in container.streams.video):
        raise Unplayable(path, "there is no decoder for its video codec")
    if number >= len(tracks):
        raise Unplayable(path, f"it has no video track {number + 1}" if number else "it has no video track")
    track = tracks[number]
    try:
        check_size(track.codec_context.width, track.codec_context.height, max_pixels)
    except SourceError as error:
        raise Unplayable(path, str(error)) from error
    track.codec_context.options = {"max_pixels": str(_decoder_limit(max_pixels))}
    return track


def sound_tracks(container: InputContainer) -> list[av.AudioStream]:
    """The sound tracks that can be decoded, the default one first."""
    tracks = [s for s in container.streams.audio if s.codec_context and s.codec_context.sample_rate]
    return sorted(tracks, key=lambda s: not s.disposition & Disposition.default)


def read_packets(container: InputContainer, *tracks: av.stream.Stream) -> Iterator[av.Packet]:
    """The packets up to the end of the file, or up to where a power cut left it unreadable."""
    unmarked = container.format.name in ("h261", "h263")  # FFmpeg calls their every packet a keyframe
    with suppress(av.InvalidDataError, av.error.PatchWelcomeError, av.BlockingIOError):
        for packet in container.demux(*tracks):
            if unmarked:
                packet.is_keyframe = packet.pos == 0
            if packet.size:
                yield packet


def decode(track: av.VideoStream | av.AudioStream, packet: av.Packet | None) -> list:
    """The frames that a packet completes. A damaged one completes none, and None drains the decoder."""
    try:
        return list(track.codec_context.decode(packet))
    except av.FFmpegError:
        return []


def probe(path: Path, max_pixels: int = MAX_PIXELS, span: Span | None = None, track: int = 0) -> Clip:
    """Describe a file whose first picture decodes, or raise `Unplayable`."""
    try:
        status = path.stat()
    except OSError as error:
        raise Unplayable(path, _reason(error)) from error
    if not stat.S_ISREG(status.st_mode):
        raise Unplayable(path, "it is not a regular file")
    version: tuple[int, ...] = status.st_size, status.st_mtime_ns, status.st_ino
    try:
        clip = _probe(path, max_pixels, span, track, version)
        if clip.rebuilt and not clip.rebuilt.from_neighbour:  # one may have been added since
            clip = _probe(
                path, max_pixels, span, track, (*version, path.absolute().parent.stat().st_mtime_ns)
            )
    except OSError as error:
        raise Unplayable(path, _reason(error)) from error
    return clip


def check_recoverable(path: Path, max_pixels: int, place: Path) -> None:
    """Raise `Unplayable` unless a file without an index will play once it lies at `place`."""
    _describe(path, max_pixels, None, 0, _rebuilt(path, max_pixels, place))


def check_complete(path: Path, max_pixels: int) -> None:
    """Raise `Unplayable` if the file's own index lists pictures past its end, or only a part of it opens."""
    length = path.stat().st_size
    if (clip := probe(path, max_pixels)).rebuilt or clip.format == "mpegts":
        return
    with open_file(path, max_pixels) as container:
        if (container.size or length) < length:
            raise Unplayable(path, f"it is cut off inside a fragment, after {length:,} bytes")
        index = video_track(container, path, max_pixels).index_entries
        if container.format.name.startswith("mov") and len(index) and index[-1].pos + index[-1].size > length:
            raise Unplayable(
                path, f"it is cut off after {length:,} of {index[-1].pos + index[-1].size:,} bytes"
            )


@lru_cache(maxsize=8192)
def _probe(path: Path, max_pixels: int, span: Span | None, number: int, _version: tuple[int, ...]) -> Clip:
    if kind := photo_kind(path):
        raise Unplayable(path, f"it is a photo in {kind} format, not a video")
    if span is None and lacks_index(path):  # FFmpeg would make do with half of one
        return _describe(path, max_pixels, None, number, _rebuilt(path, max_pixels))
    try:
        return _describe(path, max_pixels, span or written_span(path), number)
    except Unplayable as error:
        too_large = isinstance(error.__cause__, SourceError)
        # Its index may be empty, or its first boxes unwritten.
        if not (span or too_large or number) and media_span(path):
            with suppress(Unplayable):
                return _describe(path, max_pixels, None, number, _rebuilt(path, max_pixels))
        raise


def _rebuilt(path: Path, max_pixels: int, place: Path | None = None) -> Rebuilt:
    try:
        return rebuild(path, media_span(path) or (0, 0), _decoder_limit(max_pixels), place)
    except Unrecoverable as error:
        cause = "this MP4 has no index (moov box), as happens when a recording or a copy is cut off"
        raise Unindexed(path, f"{cause}: {error}") from error


def _describe(
    path: Path, max_pixels: int, span: Span | None, number: int, rebuilt: Rebuilt | None = None
) -> Clip:
    with open_file(path, max_pixels, span, rebuilt) as container:
        track = video_track(container, path, max_pixels, number)
        name = container.format.name
        keyframes: tuple[tuple[int, int], ...] = ()
        last_keyframes: Checksums = ()
        try:
            first, first_checksum = _first_frame(container, track, path)
            picture = Normaliser(max_pixels).process(first, track)
            rate = _frame_rate(track, bare=name in BARE_FORMATS)
            if name in BARE_FORMATS:
                count, keyframes = _index(path, max_pixels)
                if count == 1 and name == "mjpeg":
                    raise Unplayable(path, "it is a photo, not a video")
                origin, end = 0.0, count / rate
            else:
                stamp = (
                    track.start_time if is_timed_by_order(name, track) else first.best_effort_timestamp
                ) or 0
                origin = float(stamp * (track.time_base or 0))
                end, last_keyframes = _ending(container, track, rate)
        except Unplayable:
            raise
        except (SourceError, av.FFmpegError) as error:
            raise Unplayable(path, _reason(error)) from error
        tags = {key.lower(): value for key, value in (track.metadata | container.metadata).items()}
        created = _tagged_time(tags.get("creation_time"))
        return Clip(
            path=path,
            format=name,
            duration=max(end - origin, 1 / rate),
            origin=origin,
            width=picture.width,
            height=picture.height,
            frame_rate=rate,
            has_sound=bool(sound_tracks(container)),
            max_pixels=max_pixels,
            keyframes=keyframes,
            span=span,
            track=number,
            tracks=len(camera_tracks(container)),
            recorded=_tagged_time(tags.get("com.apple.quicktime.creationdate")) or created,
            created=created,
            first_checksum=first_checksum,
            last_keyframes=tuple((time - origin, checksum) for time, checksum in last_keyframes),
            rebuilt=rebuilt,
            size=path.stat().st_size,
        )


def _tagged_time(text: str | None) -> datetime | None:
    """As it is written. Most cameras know no time zone, and mark their own clock's time as UTC."""
    try:
        time = datetime.fromisoformat(text or "").replace(tzinfo=None)
    except ValueError:
        return None
    return time if EARLIEST_YEAR <= time.year < 2200 else None


def _first_frame(container: InputContainer, track: av.VideoStream, path: Path) -> tuple[av.VideoFrame, int]:
    """With the checksum of the first packet."""
    track.codec_context.thread_count = 1
    checksum = 0
    for _, packet in zip(range(1500), read_packets(container, track), strict=False):
        checksum = checksum or zlib.crc32(packet)
        for frame in decode(track, packet):
            return frame, checksum
    for frame in decode(track, None):
        return frame, checksum
    cause = "it is damaged, encrypted or over the frame size limit"
    raise Unplayable(path, f"none of its {track.codec_context.name} video decodes: {cause}")


def _frame_rate(track: av.VideoStream, bare: bool) -> float:
    # A bare stream's average rate is only its demuxer's default; the bitstream may state the real one.
    stated = track.codec_context.framerate if bare else None
    rates = [float(rate) for rate in (stated, track.average_rate, track.guessed_rate) if rate]
    return next((rate for rate in rates if rate <= 1000), 25.0)


def _index(path: Path, max_pixels: int) -> tuple[int, tuple[tuple[int, int], ...]]:
    count, keyframes = 0, []
    with open_file(path, max_pixels) as container:
        for packet in read_packets(container, container.streams.video[0]):
            if packet.is_keyframe and packet.pos is not None:
                keyframes.append((count, packet.pos))
            count += 1
    return count, tuple(keyframes)


def _ending(container: InputContainer, track: av.VideoStream, rate: float) -> tuple[float, Checksums]:
    """When the last picture ends, and the last keyframes. Packets are read, as headers lie or say nothing."""
    tick = float(track.time_base or 0)
    start = (track.start_time or 0) * tick
    claimed = start + (track.duration * tick if track.duration else (container.duration or 0) / 1e6)
    for place in (claimed - _ENDING_SECONDS, start):
        with suppress(av.FFmpegError):
            container.seek(int(max(place, start) / tick), stream=track)
        ends, keyframes = [], []
        for packet in read_packets(container, track):
            if (
                not packet.is_discard
                and (stamp := packet.dts if packet.pts is None else packet.pts) is not None
            ):
                ends.append(stamp * tick + ((packet.duration or 0) * tick or 1 / rate))
                if packet.is_keyframe:
                    keyframes.append((stamp * tick, zlib.crc32(packet)))
        if ends:
            return max(ends), tuple(keyframes[-_MOST_CHECKSUMS:])
    return claimed, ()


def _decoder_limit(max_pixels: int) -> int:
    """Decoders count their padding too. Far past the limit they refuse before they allocate."""
    return max(max_pixels, MAX_PIXELS) * 5 // 4


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


def _diagnose(path: Path) -> str:
    """Why FFmpeg would not open a file. It says "invalid data" for nearly everything."""
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except OSError as error:
        return _reason(error)
    if not head:
        return "the file is empty"
    if head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(_PLAYLIST_MARKS):
        return "it is a playlist or other text, not a video, and playlists in files are never followed"
    if head.startswith((b"\xff\xd8\xff", b"\x89PNG")):
        return "it is a photo, not a video"
    return "it is not a video in a known format, or its header is damaged"
