"""What is taken out of a frame before anything else looks at it: flicker, and streaks."""

from stream_enhance.methods.base import CommonParams
from stream_enhance.methods.denoise.flicker import FlickerFilter
from stream_enhance.methods.denoise.streak_watch import StreakWatch
from stream_enhance.methods.denoise.streaks import StreakFilter
from stream_enhance.methods.scene import Scene


class Disturbances:
    """Follows frames of one size."""

    def __init__(self) -> None:
        self._flicker, self._watch = FlickerFilter(), StreakWatch()
        self._streaks: StreakFilter | None = None
        self.doing: list[str] = []
        self.streaks_seen = 0.0

    def removed(self, scene: Scene, params: CommonParams, step: float | None) -> Scene:
        """The scene itself if there are none. `step` is the time since the last frame, if there was one."""
        if step is None:
            self._flicker, self._watch, self._streaks = FlickerFilter(), StreakWatch(), None
        self.doing = []
        if params.flicker and (evened := self._flicker.evened(scene, step or 0, params.strength)):
            scene = scene.of(evened)
            self.doing.append("evening out flicker")
        self.streaks_seen = self._watch.seen(scene, step or 0)
        if not params.streaks or self._streaks is None:
            self._streaks = StreakFilter(scene) if params.streaks else None
        elif cleaned := self._streaks.cleaned(scene, step or 0, params.streaks * params.strength):
            scene = scene.of(cleaned)
        if params.streaks:
            self.doing.append("removing streaks")
        return scene
