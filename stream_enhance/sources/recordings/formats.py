"""Which files are videos, which are photos, and which of FFmpeg's demuxers may read them."""

import os
import re
from pathlib import Path


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


VIDEO_SUFFIXES = _words(
    ".264 .265 .266 .360 .3g2 .3gp .amv .apv .asf .avc .avi .cine .dav .dif .divx .dv .dvr-ms .f4v .flv .gxf "
    ".h261 .h263 .h264 .h265 .h266 .h26l .hevc .ifv .insv .ivf .lvf .lxf .m1v .m2t .m2ts .m2v .m4v .mj2 "
    ".mjpeg .mjpg .mkv .mod .mov .mp4 .mpe .mpeg .mpg .mpv .mts .mxf .mxg .nsv .nut .nuv .obu .ogv .pva .qt "
    ".rm .rmvb .sdr2 .ser .tod .tp .trp .ts .vc1 .vob .vro .vvc .webm .wmv .wtv .y4m"
)
# Some recorders give their videos this suffix, and many dashcams their GPS logs.
AMBIGUOUS_SUFFIX = ".dat"
_RECORDER_MARKS = (b"luo ", b"DHAV", b"\x00\x00\x01\xba", b"\x00\x00\x00\x01", b"RIFF")

_BLOCK = 1 << 16
_PACKET = 188
_TRANSPORT_PACKETS = re.compile(rb".{0,4}?(?:(?:G.{187}){3}|(?:G.{191}){3})", re.DOTALL)

UNREAD_PHOTOS = {
    **dict.fromkeys((".heic", ".heif", ".hif"), "HEIC"),
    **dict.fromkeys(_words(".arw .cr2 .cr3 .dng .gpr .nef .orf .raf .rw2"), "camera raw"),
    ".jxl": "JPEG XL",
    ".mpo": "MPO",
    ".insp": "Insta360",
}
PHOTO_SUFFIXES = _words(".avif .bmp .jpeg .jpg .pgm .png .ppm .tif .tiff .webp").union(UNREAD_PHOTOS)
# Photos that are built like an MP4, by the brand in their first box. FFmpeg would play one tile of them.
_PHOTO_BRANDS = {
    **dict.fromkeys(
        (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"mif2", b"msf1"), "HEIC"
    ),
    b"avif": "AVIF",
    b"crx ": "camera raw",
}

# Pictures only, with no timestamps and no index.
BARE_FORMATS = _words(
    "apv av1 avs2 avs3 cavsvideo dirac dnxhd evc h261 h263 h264 hevc ingenient m4v mjpeg mjpeg_2000 "
    "mpegvideo obu vc1 vvc"
)
# What cameras and recorders write. Left out are formats that name other files or addresses (hls, dash,
# concat, sdp, image2, mlv), those of photos, and those of games. FFmpeg checks this before it reads a header.
DEMUXERS = BARE_FORMATS | _words(
    "asf avi cine dhav dv flv gxf hxvs ifv iv8 ivf live_flv lmlm4 luodat lvf lxf matroska mov mpeg mpegts "
    "mpjpeg mxf mxg nc nsv nut nuv ogg pva rm sdr2 ser smjpeg ty wtv yuv4mpegpipe"
)


def is_video(path: Path) -> bool:
    """By its name, and by its first bytes only where the name cannot tell."""
    suffix = path.suffix.lower()
    return suffix in VIDEO_SUFFIXES or (
        suffix == AMBIGUOUS_SUFFIX and _head(path).startswith(_RECORDER_MARKS)
    )


def written_span(path: Path) -> tuple[int, int] | None:
    """The part of a transport stream between the zeros that a camera made room with. None if it has none."""
    with path.open("rb") as file:
        start, end = 0, (length := file.seek(0, os.SEEK_END))
        file.seek(0)
        while not (data := file.read(_BLOCK)).strip(b"\0"):
            if not data:
                return None
            start += _BLOCK
        start += len(data) - len(data.lstrip(b"\0"))
        file.seek(start)
        if not _TRANSPORT_PACKETS.match(file.read(_BLOCK)):
            return None
        while True:
            file.seek(at := max(end - _BLOCK, start))
            if data := file.read(end - at).rstrip(b"\0"):
                break
            end = at
    # The last packet may itself end in zeros, and AVCHD's first may start with four.
    span = start if start > 4 else 0, min(at + len(data) + _PACKET, length)
    return None if span == (0, length) else span


def photo_kind(path: Path) -> str | None:
    """The name of a photo format that could pass for a video, whatever the file is called."""
    head = _head(path)
    return (_PHOTO_BRANDS.get(head[8:12]) if head[4:8] == b"ftyp" else None) or UNREAD_PHOTOS.get(
        path.suffix.lower()
    )


def _head(path: Path) -> bytes:
    try:
        if path.is_file():  # opening a pipe would wait for ever
            with path.open("rb") as file:
                return file.read(12)
    except OSError:
        pass
    return b""
