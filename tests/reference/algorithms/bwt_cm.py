"""bwt-cm."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

from reference.algorithms import bwt
from reference.algorithms.bits import Bits
from reference.algorithms.bwt_cm_mixing import Mixer, PlainBits
from reference.algorithms.lz77 import copy_match
from reference.algorithms.range_coder import RangeDecoder
from reference.conventions import Bytes, note, require


@dataclass(eq=False)
class _Node:
    """A node or a leaf of the tree. `last` and `before` are those of the side that leads to it."""

    sides: list[_Node] = field(default_factory=list)
    byte: int = -1
    bit_history: int = 0
    last: int = 0
    before: int = 0
    seen: int = 0
    own_lengths: int = 0
    own_mean: int = 0


def _read_parts(bits: Bits, kept_size: int) -> list[tuple[int, list[int]]]:
    """Each part's size and start rows."""
    count = bits.field(2) + 1
    require(count <= kept_size <= count * (24 << 20), "a wrong number of parts")
    sizes = [(i + 1) * kept_size // count - i * kept_size // count for i in range(count)]
    return [(size, bwt.read_start_rows(bits, size)) for size in sizes]


def _read_tree(bits: Bits, used: list[int], room: int) -> _Node:
    if len(used) == 1:
        return _Node(byte=used[0])
    high = min(room // 2, len(used) - 1)
    low = len(used) - high
    split = low + bits.field((high - low).bit_length())
    require(split <= high, "a split is out of range")
    return _Node([_read_tree(bits, part, room // 2) for part in (used[:split], used[split:])])


def _class(value: int) -> int:
    r = value.bit_length() - 2
    return value if value < 4 else 2 * r + (value >> r)


def _bucket(value: int) -> int:
    return min((2 * value - 1).bit_length() - 1, 7) if value else 0


class _Runs:
    """Decodes the last column's runs, and holds what is remembered of them."""

    def __init__(self, plain: PlainBits, root: _Node) -> None:
        self.plain = plain
        self.root = root
        self.byte_mixer = Mixer(plain.coder, [5000, 1200, 800, 2000, 256, 256])
        self.length_mixer = Mixer(plain.coder, [3000, 256, 4000, 256, 256, 256])
        self.time = 255
        self.previous = self.second = 0
        self.lengths = self.ages = 0
        self.mean_length = self.mean_age = 0
        self.ring = [0] * 256
        self.followers: dict[tuple[int, _Node], int] = defaultdict(lambda: 1)
        self.step_bit_history = [0] * 16

    def read(self) -> tuple[int, int]:
        """The next run's byte and length."""
        node = self.root
        while node.sides:
            node = node.sides[self._side(node)]
            node.before, node.last = node.last, self.time + 1
        length = self._length(node)
        self._remember(node, length)
        return node.byte, length

    def _age(self, time: int) -> int:
        return min(self.time - time, 255)

    def _side(self, node: _Node) -> int:
        for number, side in enumerate(node.sides):
            if self.time > 255 and side.byte == self.previous:
                return 1 - number
        current = [side.last == self.time for side in node.sides]
        relation = 1 if current[0] else 2 if current[1] else 0
        t0, t1 = (side.before if side.last == self.time else side.last for side in node.sides)
        a = (_bucket(self._age(t0)), _bucket(self._age(t1)))
        f = self.followers[self.previous, node]
        bit = self.byte_mixer.bit(
            (node, relation),
            [(node, relation), (node, self.previous), (node, self.second), (node, a),
             (node.bit_history, relation), (f, relation)],
            [(a, self.ages), (a, self.ring[t0 % 256], self.ring[t1 % 256]),
             (a, self.mean_age >> 7)])
        node.bit_history = (2 * node.bit_history + bit) % 256
        self.followers[self.previous, node] = (2 * f + bit | f & 128) & 255
        return bit

    def _is_longer(self, leaf: _Node, step: int) -> int:
        g = _bucket(self._age(leaf.seen))
        counters = [leaf.byte, (g, self.lengths), (), self.step_bit_history[step], leaf.own_lengths,
                    (leaf.own_mean >> 7, self.mean_length >> 7)]
        offsets = [(leaf.own_lengths % 8, self.lengths % 8), self.mean_age >> 7, self.ages]
        bit = self.length_mixer.bit((step, g), [(step, context) for context in counters],
                                    [(step, g, context) for context in offsets])
        self.step_bit_history[step] = (2 * self.step_bit_history[step] + bit) % 256
        return bit

    def _length(self, leaf: _Node) -> int:
        c = 1
        while c < 52 and self._is_longer(leaf, min(c, 16) - 1):
            c += 1
        if c < 4:
            return c
        note("bwt-cm: long run", c > 16)
        r = c // 2 - 1
        return (2 + c % 2 << r) + self.plain.field(c, r)

    def _remember(self, leaf: _Node, length: int) -> None:
        age = self._age(leaf.seen)
        v = 256 * min(_class(length) - 1, 15)
        leaf.own_mean += v - leaf.own_mean >> 3
        self.mean_length += v - self.mean_length >> 3
        self.mean_age += 256 * _class(age) - self.mean_age >> 5
        leaf.own_lengths = (8 * leaf.own_lengths + _bucket(length)) % 512
        self.lengths = (8 * self.lengths + _bucket(length)) % 64
        self.ages = (8 * self.ages + _bucket(age)) % 64
        self.second, self.previous = self.previous, leaf.byte
        self.time += 1
        leaf.seen = self.time
        self.ring[self.time % 256] = _bucket(length)


def _put_back_repeats(plain: PlainBits, kept: Bytes, size: int) -> bytes:
    block = bytearray()
    distance = 1
    while len(block) + kept.left() < size:
        gap = plain.number("gap") - 1
        length = plain.number("length") + 31
        is_same = plain.bit(("same distance", gap < 32))
        note("bwt-cm: same distance" if is_same else "bwt-cm: new distance")
        distance = distance if is_same else plain.number("distance")
        block += kept.take(gap)
        copy_match(block, distance, length, size - kept.left())
    return bytes(block + kept.take(kept.left()))


def decode(payload: bytes, size: int) -> bytes:
    bits = Bits(payload)
    kept_size = bits.field(size.bit_length())
    require(1 <= kept_size <= size, "the kept size is out of range")
    parts = _read_parts(bits, kept_size)
    root = _read_tree(bits, bwt.read_byte_set(bits), 1 << 14)
    plain = PlainBits(RangeDecoder(payload[bits.align():]))
    runs = _Runs(plain, root)
    column = bytearray()
    while len(column) < kept_size:
        byte, length = runs.read()
        require(len(column) + length <= kept_size, "a run passes the last column's end")
        column += bytes([byte]) * length
    columns = Bytes(bytes(column))
    kept = b"".join(bwt.invert(columns.take(length), start_rows) for length, start_rows in parts)
    block = _put_back_repeats(plain, Bytes(kept), size)
    plain.coder.finish()
    return block
