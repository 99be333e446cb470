"""The deflate filter: a dynamic block's header, and the heap rule."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from reference.algorithms.codes import huffman_lengths
from reference.algorithms.deflate_recipe import Recipe
from reference.conventions import note, require

PRECODE_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]
RUN_LEAST = [1, 3, 3, 11]
RUN_GREATEST = [1, 6, 10, 138]


class Run(NamedTuple):
    kind: int
    size: int
    symbol: int


class Header(NamedTuple):
    """Each list of lengths holds those that are sent, the precode's in their order of sending."""

    litlen: list[int]
    distance: list[int]
    runs: list[Run]
    precode: list[int]


class _Node(NamedTuple):
    key: tuple[int, int]  # weight and height
    depths: list[tuple[int | None, int]]  # of each node from here down, by symbol or None
    symbol: int | None


def _sift(heap: list[_Node], index: int) -> None:
    """Indexes count from 1."""
    while 2 * index <= len(heap):
        child = 2 * index
        if child < len(heap) and heap[child].key <= heap[child - 1].key:
            child += 1
        if heap[index - 1].key <= heap[child - 1].key:
            return
        heap[index - 1], heap[child - 1] = heap[child - 1], heap[index - 1]
        index = child


def _heap_lengths(counts: dict[int, int], limit: int) -> dict[int, int]:
    leaves = sorted(counts.items()) or [(0, 1)]
    if len(leaves) == 1:
        leaves.append((leaves[0][0] + 1 if leaves[0][0] < 2 else 0, 1))
    heap = [_Node((count, 0), [(symbol, 0)], symbol) for symbol, count in leaves]
    for index in range(len(heap) // 2, 0, -1):
        _sift(heap, index)
    taken = []
    while len(heap) > 1:
        first = heap[0]
        heap[0] = heap.pop()
        _sift(heap, 1)
        second = heap[0]
        taken += [node.symbol for node in (first, second) if node.symbol is not None]
        below = [(symbol, depth + 1) for symbol, depth in first.depths + second.depths]
        key = first.key[0] + second.key[0], max(first.key[1], second.key[1]) + 1
        heap[0] = _Node(key, [(None, 0), *below], None)
        _sift(heap, 1)
    lengths = {symbol: min(depth, limit) for symbol, depth in heap[0].depths if symbol is not None}
    too_deep = sum(depth > limit for _, depth in heap[0].depths)
    if not too_deep:
        return lengths
    note("deflate: limited lengths")
    of_length = Counter(lengths.values())
    for _ in range(too_deep // 2):
        length = max(length for length in range(limit) if of_length[length] > 0)
        of_length.update({length: -1, limit: -1})
        of_length[length + 1] += 2
    return dict(zip(taken, sorted(of_length.elements(), reverse=True)))


def _predict(uses_heap: int, counts: dict[int, int], alphabet: int, limit: int) -> list[int]:
    if uses_heap:
        lengths = _heap_lengths(counts, limit)
    else:
        lengths = huffman_lengths(counts, limit) if len(counts) > 1 else dict.fromkeys(counts, 1)
    return [lengths.get(symbol, 0) for symbol in range(alphabet)]


def _predict_run(lengths: list[int], index: int) -> tuple[int, int]:
    length = lengths[index]
    equal = 1
    while lengths[index + equal:index + equal + 1] == [length]:
        equal += 1
    kind = 0
    if length == 0 and equal >= 3:
        kind = 3 if equal >= 11 else 2
    elif equal >= 3 and index > 0 and lengths[index - 1] == length:
        kind = 1
    return kind, min(equal, RUN_GREATEST[kind])


class _HeaderReader:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.uses_heap = recipe.bit("uses_heap")
        self.is_exact = recipe.bit(("is_exact", self.uses_heap))
        note(f"deflate: heap {self.uses_heap}")
        note(f"deflate: exact header {self.is_exact}")

    def lengths(self, name: str, predicted: list[int]) -> list[int]:
        note("deflate: coded lengths")
        lengths = [0]
        for expected in predicted:
            neighbourhood = min(max(lengths[-1] - expected + 2, 0), 4)
            lengths.append(self.recipe.tree((name, expected, neighbourhood), 4))
        return lengths[1:]

    def sent(self, code: int, lengths: list[int], least: int) -> list[int]:
        count = max([least] + [index + 1 for index, length in enumerate(lengths) if length])
        if not self.is_exact:
            count += self.recipe.number(("spare_lengths", code), len(lengths) - count)
        return lengths[:count]

    def runs(self, litlen: list[int], distance: list[int]) -> list[Run]:
        sequence = litlen + distance
        runs = []
        index = 0
        while index < len(sequence):
            kind, size = (_predict_run(litlen, index) if index < len(litlen)
                          else _predict_run(distance, index - len(litlen)))
            if not self.is_exact and not self.recipe.bit(("run_is_predicted", kind)):
                note("deflate: coded run")
                kind = self.recipe.tree(("run_kind", kind), 2)
                size = RUN_LEAST[kind] + self.recipe.number(("run_size", kind))
                require(size <= min(RUN_GREATEST[kind], len(sequence) - index), "a run is too long")
            runs.append(Run(kind, size, 15 + kind if kind else sequence[index]))
            index += size
        return runs


def read_header(recipe: Recipe, litlen_counts: Counter[int],
                distance_counts: Counter[int]) -> Header:
    reader = _HeaderReader(recipe)
    litlen = _predict(reader.uses_heap, litlen_counts, 288, 15)
    distance = _predict(reader.uses_heap, distance_counts, 32, 15)
    if not reader.is_exact and not recipe.bit(("lengths_are_exact", reader.uses_heap)):
        litlen = reader.lengths("litlen lengths", litlen)
        distance = reader.lengths("distance lengths", distance)
    litlen = reader.sent(0, litlen, 257)
    distance = reader.sent(1, distance, 1)
    runs = reader.runs(litlen, distance)
    precode = _predict(reader.uses_heap, Counter(run.symbol for run in runs), 19, 7)
    if not reader.is_exact:
        precode = [recipe.tree(("precode", expected), 3) for expected in precode]
    return Header(litlen, distance, runs, reader.sent(2, [precode[i] for i in PRECODE_ORDER], 4))
