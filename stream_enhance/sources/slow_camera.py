"""How long to wait for a camera that takes the connection, and is then slow to answer."""

from stream_enhance.frames.errors import SourceError

_SHORTEST, _LONGEST = 4.0, 36.0


class SlowCamera(SourceError):
    """Another try, with a longer wait, may work."""


class Unanswered(TimeoutError):
    def __init__(self, request: str) -> None:
        super().__init__(f"no answer to {request}")
        self.request = request


class AnswerTimeout:
    """It is kept from one connection to the next."""

    def __init__(self) -> None:
        self.seconds = _SHORTEST

    def met(self, taken: float) -> None:
        self.seconds = min(max(2 * taken, _SHORTEST), _LONGEST)

    def missed(self, host: str, request: str, waited: float) -> SlowCamera:
        self.seconds = min(3 * waited, _LONGEST)
        cause = f"{host} is slow: it did not answer {request} within {waited:.0f} s"
        if self.seconds > waited:
            return SlowCamera(f"{cause}, so the next try waits longer")
        return SlowCamera(f"{cause}, and may have hung")
