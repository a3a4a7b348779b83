"""What every method is made of: its parameters and its estimate."""

from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from stream_enhance.methods.estimate import Estimate
from stream_enhance.methods.guard.treatment import Treatment, from_estimate, limit_brightening, limit_dehazing
from stream_enhance.methods.scene import Scene
from stream_enhance.methods.temporal import Smoother

Purpose = Literal["low_light", "haze", "general"]


def setting(default: float, low: float, high: float, title: str, description: str) -> Any:
    return Field(default, ge=low, le=high, title=title, description=description)


def switch(default: bool, title: str, description: str) -> Any:
    return Field(default, title=title, description=description)


class CommonParams(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    strength: float = setting(1.0, 0, 1, "Strength", "Blend between the input (0) and the result (1).")
    smoothing: float = setting(
        1.0, 0, 30, "Smoothing", "Time constant of global estimates in seconds; 0 is none."
    )
    guard: bool = switch(
        True,
        "Guard",
        "Limit gain, protect colour and highlights, and denoise. Off is the paper as published.",
    )
    denoise: float = setting(0.5, 0, 1, "Denoise", "How strongly the guard removes noise.")
    flicker: bool = switch(
        True, "Even out flicker", "The guard evens out the rolling bands of mains-driven lamps."
    )
    streaks: float = setting(
        0.0,
        0,
        1,
        "Remove streaks",
        "How far the guard removes snow, rain and insects that last a frame or two.",
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch_for_a_number(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("not a number")
        return value


class Method:
    """One instance follows one stream, and is replaced when the picture's size changes."""

    name: ClassVar[str]
    summary: ClassVar[str]
    purpose: ClassVar[Purpose | None] = None  # the page groups methods by it; see `purpose_of`
    Params: ClassVar[type[CommonParams]] = CommonParams

    def __init__(self, smooth: Smoother) -> None:
        self.smooth = smooth
        # What the method has to say of the last frame, for the API and the page.
        self.report: dict[str, Any] = {}

    def estimate(self, scene: Scene, params: Any) -> Estimate:
        """What the paper would do to this frame. Every global value in it goes through `self.smooth`."""
        raise NotImplementedError

    def dehazes(self, params: Any) -> bool:
        """Whether the guard should limit the method as a dehazer, rather than as one that brightens."""
        return False

    def tasks(self, params: Any) -> list[str]:
        """What was done to the last frame, in words."""
        return ["dehazing" if self.dehazes(params) else "brightening"]

    def boost(self, params: Any) -> float:
        """How many times the guard's usual limit on gain the user has asked for."""
        return 1.0

    def treatment(self, scene: Scene, params: Any, cap: float) -> Treatment | None:
        """The estimate within the guard's limits, of which `cap` is the one on gain. None does nothing."""
        treatment = from_estimate(self.estimate(scene, params), scene)
        limit = limit_dehazing if self.dehazes(params) else limit_brightening
        limit(treatment, scene, cap, self.smooth)
        return treatment


class Off(Method):
    name = "off"
    summary = "The picture as it comes."

    def treatment(self, scene: Scene, params: Any, cap: float) -> None:
        return None

    def tasks(self, params: Any) -> list[str]:
        return []


def purpose_of(method: type[Method]) -> Purpose:
    """What a method declares, or else what follows from the way in which the guard limits it."""
    if method.purpose:
        return method.purpose
    if method.treatment is not Method.treatment:
        return "general"
    return "low_light" if method.dehazes is Method.dehazes else "haze"
