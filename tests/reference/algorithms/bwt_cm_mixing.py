"""bwt-cm's counters and mixing."""

from __future__ import annotations

import bisect
from collections import defaultdict
from typing import Hashable

from reference.algorithms.range_coder import RangeDecoder

ODDS_LIMIT = 2559


def _squashed() -> list[int]:
    """squash(x), from the lowest x up."""
    upper = []
    e = 1 << 32
    for _ in range(ODDS_LIMIT + 1):
        upper.append((1 << 48) // ((1 << 32) + e))
        e = e * 4278222805 >> 32
    return [65536 - probability for probability in upper[:0:-1]] + upper


SQUASH = _squashed()
STRETCH = [bisect.bisect_left(SQUASH, 16 * step + 8) - ODDS_LIMIT for step in range(4096)]


def _held(value: int, least: int, most: int) -> int:
    return least if value < least else most if value > most else value


class _Counter:
    probability = 32768
    rate = 24576

    def learn(self, bit: int, slowest: int) -> None:
        miss = 65535 - self.probability if bit else self.probability
        miss = max(miss - (miss * self.rate >> 16) - 1, 0)
        self.probability = 65535 - miss if bit else miss
        self.rate = max(self.rate - (self.rate * self.rate >> 16), slowest)


class PlainBits:
    """Plain bits, fields and numbers. Each counter, or set of them, is known by a name."""

    def __init__(self, coder: RangeDecoder) -> None:
        self.coder = coder
        self.counters: dict[Hashable, _Counter] = defaultdict(_Counter)

    def bit(self, name: Hashable) -> int:
        counter = self.counters[name]
        bit = self.coder.bit(_held(counter.probability, 256, 65280))
        counter.learn(bit, 256)
        return bit

    def field(self, name: Hashable, width: int) -> int:
        x = 1
        for _ in range(width):
            x = 2 * x + (self.bit((name, x)) if x < 32 else self.coder.bit(32768))
        return x - (1 << width)

    def number(self, name: str) -> int:
        width = self.field(name, 5)
        return (1 << width) + self.field((name, width), width)


class Mixer:
    """The arrays of one table of inputs, which grow as their contexts occur."""

    def __init__(self, coder: RangeDecoder, slowest_rates: list[int]) -> None:
        self.coder = coder
        self.slowest_rates = slowest_rates
        self.weights: dict[Hashable, list[int]] = defaultdict(lambda: [3072] * 6)
        self.counters: dict[Hashable, _Counter] = defaultdict(_Counter)
        self.offsets: dict[Hashable, int] = defaultdict(int)

    def bit(self, for_weights: Hashable, for_counters: list[Hashable],
            for_offsets: list[Hashable]) -> int:
        weights = self.weights[for_weights]
        counters = [self.counters[key] for key in enumerate(for_counters)]
        logit = [STRETCH[counter.probability >> 4] for counter in counters]
        total = sum(self.offsets[key] for key in enumerate(for_offsets))
        total += sum(s * weight for s, weight in zip(logit, weights))
        total = (total + (1 << 31)) % (1 << 32) - (1 << 31)
        probability = SQUASH[_held(total >> 14, -ODDS_LIMIT, ODDS_LIMIT) + ODDS_LIMIT]
        bit = self.coder.bit(probability)
        error = 65536 * bit - probability
        for key in enumerate(for_offsets):
            self.offsets[key] += error >> 1
        for i, counter in enumerate(counters):
            weights[i] = _held(weights[i] + (logit[i] * (error >> 3) + 16384 >> 15), -32768, 32767)
            counter.learn(bit, self.slowest_rates[i])
        return bit
