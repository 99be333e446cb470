"""lz77-cm."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Sequence

from reference.algorithms.lz77 import NEW_OFFSET, Window
from reference.algorithms.range_coder import U32, RangeDecoder


def _probabilities() -> list[int]:
    upper = []
    a = 1 << 32
    for _ in range(2048):
        a = a * 4271771996 >> 32
        upper.append(min((1 << 48) // ((1 << 32) + a), 65535))
    return [65536 - probability for probability in reversed(upper)] + upper


PROBABILITY = _probabilities()


def log(value: int) -> int:
    return value.bit_length() - 1


def _clamp(value: int) -> int:
    return -32768 if value < -32768 else 32767 if value > 32767 else value


@dataclass
class _Slot:
    check: int = 0
    uses: int = 0
    weights: list[int] = field(default_factory=lambda: [0] * 16)


class Model:
    def __init__(self, coder: RangeDecoder, size: int) -> None:
        self.coder = coder
        self.table_bits = min(max(log(size), 8), 14)
        self.slots: dict[tuple[int, int], _Slot] = defaultdict(_Slot)  # by table and number
        self.group: list[tuple[list[int], int]] = []  # each context's weights and rate

    def open(self, purpose: int, contexts: list[int]) -> None:
        self.group = []
        for table, context in enumerate(contexts):
            hashed = (256 * context + purpose) * 0x9E3779B1 & U32
            place, check = (table, hashed >> 32 - self.table_bits), hashed >> 8 & 255
            if self.slots[place].check != check:
                self.slots[place] = _Slot(check)
            slot = self.slots[place]
            self.group.append((slot.weights, 75 + 22000 // (slot.uses + 40)))
            slot.uses = min(slot.uses + 1, 255)

    def bit(self, node: int, more: Sequence[tuple[list[int], int, int]] = ()) -> int:
        """`more` has lz77-cm2's further weights, each as its array, its index and its rate."""
        logit = 0
        for weights, _ in self.group:
            logit = _clamp(logit + weights[node])
        logit = _clamp(logit + sum(weights[index] for weights, index, _ in more))
        probability = PROBABILITY[logit + 32768 >> 4]
        bit = self.coder.bit(probability)
        error = 65536 * bit - probability >> 1
        for weights, rate in self.group:
            weights[node] = _clamp(weights[node] + (error * rate + 16384 >> 15))
        for weights, index, rate in more:
            weights[index] = _clamp(weights[index] + (error * rate + 16384 >> 15))
        return bit

    def tree(self, node: int, width: int) -> int:
        for _ in range(width):
            node = 2 * node + self.bit(node)
        return node % (1 << width)

    def symbol(self, purpose: int, contexts: list[int], width: int) -> int:
        self.open(purpose, contexts)
        return self.tree(1, width)

    def number(self, purpose: int, contexts: list[int], low_contexts: list[int]) -> int:
        half = self.symbol(purpose, contexts, 4)
        odd = self.symbol(purpose + 1 + half, contexts, 1)
        top = min(2 * half + odd, 3)
        value = (1 << top) + self.tree(2 + odd, top)
        left = 2 * half + odd - top
        while left > 4:
            value = 2 * value + self.coder.bit(32768)
            left -= 1
        if left > 0:
            value = (value << left) + self.symbol(purpose + 16 + left, low_contexts, left)
        return value


class _Decoder:
    """The state, under the names that the specification gives it."""

    def __init__(self, coder: RangeDecoder, size: int) -> None:
        self.model = Model(coder, size)
        self.window = Window("lz77-cm", size)
        self.h = 0
        self.m = 0

    def _back(self, distance: int) -> int:
        block = self.window.block
        return block[-distance] if 0 < distance <= len(block) else 0

    def take_step(self) -> None:
        step = self._step()
        if step == 0:
            self.window.block.append(self._literal())
        else:
            kind = NEW_OFFSET if step == 1 else step - 2
            length = self._length(kind)
            self.window.copy(kind, length, self._offset(length) if kind == NEW_OFFSET else 0)
            self.m = min(length, 64)
        self.h = (8 * self.h + step) % 4096

    def _step(self) -> int:
        h, b1, b2 = self.h, self._back(1), self._back(2)
        e0, e1, e2 = map(self._back, self.window.recent)
        self.model.open(0, [
            h, 256 * log(self.window.recent[0]) + 128 * (e0 == e1) + 64 * (e0 == e2) + h % 64,
            512 * self.m + h % 512, 64 * e0 + h % 64, 8 * b1 + h % 8,
            512 * b1 + 2 * b2 + (h % 8 != 0)])
        step = 0
        while step < 4 and self.model.bit(step + 1):
            step += 1
        return step

    def _literal(self) -> int:
        h1, b1, e0 = self.h % 8, self._back(1), self._back(self.window.recent[0])
        contexts = [8 * (len(self.window.block) % 4) + h1, 2 * e0 + (h1 != 0), b1, self._back(2),
                    self._back(3), 256 * e0 + b1]
        high = self.model.symbol(1, contexts, 4)
        return 16 * high + self.model.symbol(2 + high, contexts, 4)

    def _length(self, kind: int) -> int:
        source = 0
        if kind != NEW_OFFSET:
            offset = self.window.recent[kind]
            source = 256 * self._back(offset) + self._back(offset - 1)
        contexts = [4 * value + kind for value in (0, self.h % 512, self.m, self._back(1), source)]
        length = 2 + self.model.symbol(18, contexts, 4)
        return length if length < 17 else 16 + self.model.number(32, contexts, contexts)

    def _offset(self, length: int) -> int:
        r0 = self.window.recent[0]
        return self.model.number(128, [0, min(length, 17), 8 * log(r0) + self.h % 8], [0, r0 % 16])


def decode(payload: bytes, size: int) -> bytes:
    coder = RangeDecoder(payload)
    decoder = _Decoder(coder, size)
    while len(decoder.window.block) < size:
        decoder.take_step()
    coder.finish()
    return bytes(decoder.window.block)
