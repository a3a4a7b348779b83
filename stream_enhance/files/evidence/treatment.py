"""What was done to a picture, in words for a reader who has never seen this program."""

from dataclasses import dataclass
from typing import Any

from stream_enhance.files.footage import Framing
from stream_enhance.methods.base import Off
from stream_enhance.methods.enhancer import MERGED_NEIGHBOURS, Enhancer
from stream_enhance.methods.registry import DEFAULT_METHOD, METHODS
from stream_enhance.sources.recordings.timeline import Timeline


@dataclass(frozen=True)
class Processing:
    method: str
    params: dict[str, Any]
    framing: Framing
    merged: bool = False

    def enhancer(self) -> Enhancer:
        return Enhancer(self.method, **self.params)

    def in_words(self, timeline: Timeline) -> str:
        merged = (
            "A reconstruction: to remove noise, each frame that it shows was averaged with up to "
            f"{2 * MERGED_NEIGHBOURS} frames around it."
        )
        sentences = [merged * self.merged, *self._enhancing(), *framing_in_words(self.framing, timeline)]
        return " ".join(filter(None, sentences))

    def _enhancing(self) -> list[str]:
        if self.method == Off.name:
            return ["Not enhanced: brightness, contrast and colour are as recorded."]
        how = "automatically" if self.method == DEFAULT_METHOD else f'by the method "{self.method}"'
        changed = [
            f"{field.title or name} {_value_text(self.params[name])} instead of {_value_text(field.default)}"
            for name, field in METHODS[self.method].Params.model_fields.items()
            if self.params.get(name, field.default) != field.default
        ]
        return [
            f"Enhanced {how}, which may change brightness, contrast, colour and noise.",
            f"The user set {', '.join(changed)}." if changed else "The settings are the standard ones.",
        ]


def framing_in_words(framing: Framing, timeline: Timeline) -> list[str]:
    """A sentence for each way in which the picture's shape is not the camera's."""
    sentences = []
    if timeline.beside:
        sentences.append(
            f'The cameras "{timeline.main_camera}" and "{timeline.beside.camera}" are side by side.'
        )
    for view in timeline.views:
        if view.mirrored:
            whose = f'The picture of "{view.main_camera}"' if timeline.beside else "The picture"
            sentences.append(f"{whose} is mirrored, so left and right are swapped.")
    if framing.aspect:
        sentences.append(f"It is stretched to the shape {framing.aspect}.")
    if framing.rotate:
        sentences.append(f"It is turned clockwise by {framing.rotate} degrees.")
    if framing.crop:
        _, _, width, height = framing.crop
        sentences.append(
            f"It is cut out of the frame, with {width:.0%} of its width and {height:.0%} of its height."
        )
    return sentences


def _value_text(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else str(value)
