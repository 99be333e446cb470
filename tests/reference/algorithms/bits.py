"""Bit order and gamma codes."""

from reference.conventions import require

_LOWEST_FIRST = [f"{byte:08b}"[::-1] for byte in range(256)]


class Bits:
    """A stream of bits, kept as a string of 0 and 1 in the order sent."""

    def __init__(self, data: bytes) -> None:
        self.text = "".join(_LOWEST_FIRST[byte] for byte in data)
        self.position = 0

    def field(self, width: int) -> int:
        self.position += width
        require(self.position <= len(self.text), "a bit stream ends early")
        return int(self.text[self.position - width:self.position][::-1] or "0", 2)

    def gamma(self) -> int:
        zeros = 0
        while not self.field(1):
            zeros += 1
            require(zeros < 28, "a gamma code is too long")
        return (1 << zeros) + self.field(zeros)

    def align(self) -> int:
        """Skips the padding, and returns the number of bytes read."""
        require(self.field(-self.position % 8) == 0, "the padding has a 1")
        return self.position // 8

    def finish(self) -> None:
        require(self.align() * 8 == len(self.text), "a bit stream has bytes left over")
