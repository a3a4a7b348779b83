"""Makes dark and hazy video clear, live, on an ordinary CPU."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream_enhance.methods.enhancer import Enhancer, enhance

    __version__: str

__all__ = ["Enhancer", "enhance"]


def __getattr__(name: str) -> Any:
    # Importing Numba takes most of a second, which commands that enhance nothing should not pay.
    if name in __all__:
        from stream_enhance.methods import enhancer

        return getattr(enhancer, name)
    if name == "__version__":
        from importlib.metadata import version

        return version("stream-enhance")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
