"""The range coder."""

from reference.conventions import Bytes, require

U32 = (1 << 32) - 1


class RangeDecoder:
    def __init__(self, data: bytes) -> None:
        self.input = Bytes(data)
        self.low = 0
        self.high = U32
        self.code = int.from_bytes(self.input.take(4), "big")

    def bit(self, probability: int) -> int:
        """Decodes a bit that is 1 with the given probability in 65,536."""
        split = self.low + ((self.high - self.low) * probability >> 16)
        if self.code <= split:
            bit, self.high = 1, split
        else:
            bit, self.low = 0, split + 1
        while self.low >> 24 == self.high >> 24:
            self.low = self.low << 8 & U32
            self.high = self.high << 8 & U32 | 0xFF
            self.code = self.code << 8 & U32 | self.input.integer(1)
        return bit

    def finish(self) -> None:
        require(not self.input.left() and self.code == self.low, "the range coder ends wrongly")
