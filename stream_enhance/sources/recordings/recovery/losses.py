"""Say what a recovered clip lacks, in sentences for its owner."""

from collections.abc import Iterator, Sequence

from stream_enhance.sources.recordings.recovery.gaps import Gap
from stream_enhance.sources.recordings.recovery.layout import Layout, SoundTrack

_SOUND_SLACK = 2.0  # seconds by which a camera may store its sound further from its pictures than before
_NOTICED = 0.5  # seconds of sound
_LEAST_SOUND = 1000  # bytes a second; fewer unknown ones are a camera's records


def sound_seconds(track: SoundTrack | None, gaps: Sequence[Gap], seconds: float) -> float:
    """0 if it is of another length than the pictures: it has then lost parts, or is not all sound."""
    if track is None:
        return 0.0
    sizes = (size for gap in gaps for _, size in gap.sounds)
    heard = sum(size // track.sample_bytes if track.sample_bytes else track.ticks for size in sizes)
    slack = _SOUND_SLACK + track.lead + 0.02 * seconds
    return heard / track.rate if abs(heard / track.rate - seconds) <= slack else 0.0


def losses(layout: Layout, gaps: Sequence[Gap], seconds: float, left_over: bool) -> Iterator[str]:
    """`seconds` is the length of the pictures, and `left_over` says that unusable bytes follow them."""
    heard = sound_seconds(layout.sound, gaps, seconds)
    if not heard and (layout.sound or layout.sound_tracks):
        yield "Its sound could not be recovered."
    elif not heard and sum(len(gap.unknown) for gap in gaps[1:-1]) > _LEAST_SOUND * seconds:
        yield "Its sound, if it had any, could not be recovered."
    elif heard and seconds - heard > _NOTICED:
        yield f"About {seconds - heard:.1f} s of its sound are missing."
    if heard and layout.sound_tracks > 1:
        yield "Only its first sound track was recovered."
    if layout.other_videos:
        yield "A video track that is neither H.264 nor H.265 was not recovered."
    if any(track.guessed_rate for track in layout.videos):
        yield "Its frame rate is unknown and was taken to be 30 a second, so its times may be wrong."
    if any(track.uneven for track in layout.videos):
        yield "This camera spaces its frames unevenly and that spacing is lost, so its times may be wrong."
    if left_over:
        yield "What follows its last whole picture could not be used."
