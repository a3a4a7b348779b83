"""What a saved video holds of its range, and in words what it lacks."""

from collections.abc import Iterator

from stream_enhance.files.evidence.facts import length_text, span_text, stretch_text
from stream_enhance.sources.recordings.clip import name_of
from stream_enhance.sources.recordings.timeline import Timeline

_UNEVEN = 0.2  # seconds by which a picture may come late in a recording that lacks nothing
_NOTICED = 0.5  # seconds without sound or footage; cameras begin and end their files that far apart
_MOST_NAMED = 20  # sentences of one kind

Stretch = tuple[float, float]


class Coverage:
    """Told of each picture and sound as it is written, in order. Positions are the timeline's."""

    def __init__(self, timeline: Timeline, start: float, end: float) -> None:
        self.timeline, self.start, self.end = timeline, start, end
        self.first = self.last = start
        """The positions of the first picture and the last."""
        self._any_picture = False
        self._heard = start
        self._frozen: list[Stretch] = []
        self._silent: list[Stretch] = []

    def add_picture(self, position: float) -> None:
        self._frozen += self._lack_before(position)
        if not self._any_picture:
            self.first, self._any_picture = position, True
        self.last = position

    def add_sound(self, position: float) -> None:
        """For a track that is copied: the position of each packet, and then that of its clip's end."""
        if position - self._heard > _NOTICED:
            self.timeline.clip_at(self._heard)[0].check_readable()
            self.add_silence(self._heard, position)
        self._heard = max(self._heard, position)

    def add_silence(self, start: float, end: float) -> None:
        self._silent.append((start, end))

    def missing(self, with_skipped: bool = True) -> list[str]:
        timeline = self.timeline
        frozen = [*self._frozen, *self._lack_before(self.end)]
        kinds = [
            self._gaps(),
            self._skipped() if with_skipped else (),
            (
                f"There are no pictures {stretch_text(timeline, *each)}: none were recorded, or they are "
                "damaged. The video stands still there."
                for each in frozen
            ),
            self._unrecovered(),
            self._lost_sound(),
            no_footage(timeline.beside, timeline, self.start, self.end) if timeline.beside else (),
        ]
        return [sentence for kind in kinds for sentence in _some(list(kind))]

    def _lack_before(self, position: float) -> list[Stretch]:
        step = 1 / self.timeline.clip_at(self.last)[0].frame_rate
        lacking = position - self.last > step + max(_UNEVEN, step)
        return [(self.last + step * self._any_picture, position)] if lacking else []

    def _gaps(self) -> Iterator[str]:
        for _, at in self.timeline.between(self.start, self.end)[1:]:
            if at not in self.timeline.jumps:
                continue
            (ended, began), into = self.timeline.jumps[at], f"{at - self.start:.1f} s into the video"
            if began > ended:
                yield (
                    f"There is a gap of {length_text((began - ended).total_seconds())}, with no footage from "
                    f"{span_text(ended, began)}. The picture jumps over it {into}."
                )
            else:
                yield f"The camera's time steps back from {span_text(ended, began)}, {into}."

    def _skipped(self) -> Iterator[str]:
        timeline = self.timeline
        times = {name_of(file.path): file.naming.time for file in timeline.files} if timeline.skipped else {}
        first = timeline.time_of_day(self.start) if self.start > 0 else None
        last = timeline.time_of_end(self.end) if self.end < timeline.duration else None
        inside_one = (
            len(timeline.between(self.start, self.end)) == 1 and self.end - self.start < timeline.duration
        )
        for name, cause in timeline.skipped:
            time = times.get(name)
            if ((first or time) <= time <= (last or time)) if time else not inside_one:
                yield f"{name} is left out of the video: {cause}."

    def _unrecovered(self) -> Iterator[str]:
        for clip, _ in self.timeline.between(self.start, self.end):
            if clip.rebuilt and clip.rebuilt.losses:
                yield " ".join([f"{name_of(clip.path)} was recovered.", *clip.rebuilt.losses])

    def _lost_sound(self) -> Iterator[str]:
        timeline = self.timeline
        for clip, _ in timeline.between(self.start, self.end):
            if not clip.has_sound and timeline.has_sound:
                yield f"{name_of(clip.path)} has no sound, so the video is silent there."
        for each in self._silent:
            yield f"There is no sound {stretch_text(timeline, *each)}: none was recorded, or it is damaged."


def no_footage(view: Timeline, shown: Timeline, start: float, end: float) -> Iterator[str]:
    """A sentence for each part of a range of `shown` that the camera of `view` did not record."""
    parts = sorted((since, until) for _, since, until in view.covering(shown, start, end))
    reached = start
    for since, until in [*parts, (end, end)]:
        if since - reached > _NOTICED or not parts:
            when = stretch_text(shown, reached, since)
            yield f'There is no footage from the camera "{view.camera}" {when}.'
        reached = max(reached, until)


def _some(sentences: list[str]) -> list[str]:
    more = len(sentences) - _MOST_NAMED
    return [*sentences[:_MOST_NAMED], f"There are {more} more of that kind."] if more > 0 else sentences
