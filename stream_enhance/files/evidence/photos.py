"""A still as a JPEG that says when it was recorded and what was done to it."""

import io

from PIL import ExifTags, Image

from stream_enhance.files.evidence.captions import Labelling, caption_of, caption_strip
from stream_enhance.files.evidence.facts import Facts
from stream_enhance.sources.recordings.gps.fix import Fix

_QUALITY = 95


def labelled_jpeg(jpeg: bytes, facts: Facts, labelling: Labelling, note: str) -> bytes:
    """With EXIF. It is encoded again only for a caption."""
    if labelling.caption:
        picture = Image.open(io.BytesIO(jpeg))
        strip = Image.fromarray(caption_strip(*picture.size, caption_of(facts, labelling)))
        whole = Image.new("RGB", (picture.width, picture.height + strip.height))
        whole.paste(picture)
        whole.paste(strip, (0, picture.height))
        whole.save(encoded := io.BytesIO(), "JPEG", quality=_QUALITY, subsampling=0)
        jpeg = encoded.getvalue()
    exif = _exif(facts, labelling, note).tobytes()
    # After the JFIF segment, which must come first.
    at = 4 + int.from_bytes(jpeg[4:6]) if jpeg[2:4] == b"\xff\xe0" else 2
    return jpeg[:at] + b"\xff\xe1" + (len(exif) + 2).to_bytes(2) + exif + jpeg[at:]


def _exif(facts: Facts, labelling: Labelling, note: str) -> Image.Exif:
    exif, tags = Image.Exif(), ExifTags.Base
    exif[tags.Software] = note
    if time := facts.time:
        exif[tags.DateTime] = stamp = f"{time:%Y:%m:%d %H:%M:%S}"
        details = {tags.DateTimeOriginal: stamp, tags.SubsecTimeOriginal: f"{time.microsecond // 1000:03}"}
        if time.tzinfo:
            details[tags.OffsetTimeOriginal] = time.isoformat()[-6:]
        exif[ExifTags.IFD.Exif] = details
    if labelling.location and facts.fix:
        exif[ExifTags.IFD.GPSInfo] = _place_tags(facts.fix)
    return exif


def _place_tags(fix: Fix) -> dict[int, object]:
    tags = ExifTags.GPS
    return {
        tags.GPSVersionID: b"\2\3\0\0",
        tags.GPSLatitudeRef: "NS"[fix.latitude < 0],
        tags.GPSLatitude: _sexagesimal(fix.latitude),
        tags.GPSLongitudeRef: "EW"[fix.longitude < 0],
        tags.GPSLongitude: _sexagesimal(fix.longitude),
    }


def _sexagesimal(degrees: float) -> tuple[float, float, float]:
    minutes, seconds = divmod(round(abs(degrees) * 3600, 3), 60)
    return *divmod(minutes, 60), round(seconds, 3)
