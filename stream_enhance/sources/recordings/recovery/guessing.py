"""Work out the kind of a clip's sound where no whole clip tells it. Only plain AAC can be told."""

from collections.abc import Sequence
from itertools import islice

from stream_enhance.sources.recordings.recovery.gaps import GapReader
from stream_enhance.sources.recordings.recovery.layout import SoundTrack
from stream_enhance.sources.recordings.recovery.movie import aac_description
from stream_enhance.sources.recordings.recovery.records import Extras

# By their numbers in ISO/IEC 14496-3, table 1.18.
_RATES = {3: 48000, 4: 44100, 5: 32000, 6: 24000, 7: 22050, 8: 16000, 11: 8000}
_FRAME = 1024  # samples
_LOW_COMPLEXITY = 2
_FIRST_GAPS = 4  # if none of these is mostly AAC, the rest are not tried
_MOST_OFF = 0.03  # share; 44100 and 48000 are 8% apart, and a wrong rate is worse than silence


def guess_sound(gaps: Sequence[bytes], seconds: float, extras: Extras) -> SoundTrack | None:
    """`gaps` are what lies between the first `seconds` of pictures.

    Several rates may decode the same frames. The right one also makes them as long as the pictures.
    """
    fits = []
    for number, rate in _RATES.items():
        for channels in (1, 2):
            config = (_LOW_COMPLEXITY << 11 | number << 7 | channels << 3).to_bytes(2)
            track = SoundTrack(aac_description(config, rate, channels), rate, config, ticks=_FRAME)
            reader = GapReader(track, extras)
            first = list(islice(filter(None, gaps), _FIRST_GAPS))
            if not any(2 * len(reader.read(gap, 0, last=True).unknown) < len(gap) for gap in first):
                continue
            found = [(gap, reader.read(gap, 0, last=True).sounds) for gap in gaps]
            # A frame's first bits say whether it holds one channel or a pair.
            pairs = any(gap[start] >> 5 == 1 for gap, frames in found for start, _ in frames)
            length = sum(len(frames) for _, frames in found) * _FRAME / rate
            if pairs == (channels == 2) and (off := abs(length / seconds - 1)) <= _MOST_OFF:
                fits.append((off, track))
    return min(fits, key=lambda fit: fit[0])[1] if fits else None
