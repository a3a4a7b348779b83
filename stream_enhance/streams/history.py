"""What a stream remembers beside its settings: the tuning of other methods, and its former names."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict

from stream_enhance.methods.registry import validate
from stream_enhance.streams.settings import StreamSettings

_MOST_NAMES = 50


class FormerName(BaseModel):
    name: str
    until: AwareDatetime


class StreamHistory(BaseModel):
    model_config = ConfigDict(frozen=True)

    tunings: Mapping[str, Mapping[str, Any]] = {}
    """The parameters that each method had when it was last in use, without the defaults."""
    former_names: tuple[FormerName, ...] = ()

    def tuning_of(self, method: str) -> Mapping[str, Any] | None:
        """None if it was never in use, or if this version would refuse what was kept."""
        try:
            validate(method, dict(self.tunings[method]))
        except (KeyError, ValueError):
            return None
        return self.tunings[method]

    def after_change(self, old: StreamSettings, new: StreamSettings) -> Self:
        if old.method == new.method:
            return self
        # The page shows no sliders for the method "off", so it has no tuning to keep.
        tunings = {**self.tunings, old.method: old.params}
        kept = {method: params for method, params in tunings.items() if method not in (new.method, "off")}
        return self.model_copy(update={"tunings": kept})

    def after_rename(self, old_name: str) -> Self:
        names = (*self.former_names, FormerName(name=old_name, until=datetime.now(UTC)))
        return self.model_copy(update={"former_names": names[-_MOST_NAMES:]})
