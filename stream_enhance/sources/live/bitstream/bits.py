"""Read the fields of an H.264 or H.265 NAL unit."""


def unescaped(unit: bytes) -> bytes:
    """Without the emulation prevention bytes, which keep a start code from appearing in it."""
    return unit.replace(b"\0\0\3", b"\0\0")


class Bits:
    """Reads bit fields in order. Past the end there are zeros."""

    def __init__(self, unit: bytes) -> None:
        plain = unescaped(unit)
        self._value, self.size, self.position = int.from_bytes(plain), 8 * len(plain), 0

    @property
    def text(self) -> str:
        """All of them as 0 and 1, so that they can be compared and spliced."""
        return f"{self._value:0{self.size}b}"

    def take(self, count: int) -> int:
        self.position += count
        left = self.size - self.position
        return (self._value >> left if left >= 0 else self._value << -left) & ((1 << count) - 1)

    def golomb(self) -> int:
        """An unsigned Exp-Golomb code. A signed one takes up the same bits."""
        left = max(self.size - self.position, 0)
        rest = self._value & ((1 << left) - 1)
        return self.take(2 * (left - rest.bit_length()) + 1) - 1

    def skip_golombs(self, count: int) -> None:
        for _ in range(count):
            self.golomb()
