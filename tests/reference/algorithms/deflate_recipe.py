"""The deflate filter: how a recipe codes values."""

from __future__ import annotations

from typing import Hashable

from reference.algorithms.range_coder import RangeDecoder
from reference.conventions import require

NO_LIMIT = 1 << 32


class Recipe:
    """A model is named by any value, and comes into being when it is first used."""

    def __init__(self, data: bytes) -> None:
        self.coder = RangeDecoder(data)
        self.bit_models: dict[Hashable, tuple[int, int]] = {}
        self.remembered: dict[Hashable, int] = {}
        self.streak = 0

    def bit(self, model: Hashable) -> int:
        probability, count = self.bit_models.get(model, (1 << 21, 0))
        bit = self.coder.bit(probability // 64)
        if bit:
            probability += ((1 << 22) - 1 - probability) // (count + 2)
        else:
            probability -= probability // (count + 2)
        self.bit_models[model] = probability, min(count + 1, 255)
        return bit

    def tree(self, model: Hashable, width: int) -> int:
        value = 0
        for depth in range(width):
            value = 2 * value + self.bit((model, depth, value))
        return value

    def raw(self, width: int) -> int:
        value = 0
        for _ in range(width):
            value = 2 * value + self.coder.bit(32768)
        return value

    def number(self, model: Hashable, limit: int = NO_LIMIT) -> int:
        width = self.tree((model, "width"), 5)
        raw_width = max(width - 3, 0)
        top = self.tree((model, "top", width), width - raw_width)
        value = (1 << width) + (top << raw_width) + self.raw(raw_width) - 1
        require(value <= limit, f"the number {model} is above its limit")
        return value

    def repeat(self, model: Hashable, limit: int) -> int:
        if not self.bit((model, "same")):
            self.remembered[model] = self.number(model)
        value = self.remembered.get(model, 0)
        require(value <= limit, f"the repeat {model} is above its limit")
        return value
