"""The Huffman rule, canonical codes and length tables."""

from __future__ import annotations

from collections import deque

from reference.algorithms.bits import Bits
from reference.conventions import Damaged, note, require


def _join_depths(weights: list[int]) -> list[int]:
    """The depth of each join over leaves of rising weight, from the last made to the first."""
    leaves = deque(weights)
    joins: deque[tuple[int, int]] = deque()  # weight and number
    parents = {}
    for number in range(len(weights) - 1):
        weight = 0
        for _ in range(2):
            if leaves and (not joins or leaves[0] <= joins[0][0]):
                weight += leaves.popleft()
            else:
                child_weight, child = joins.popleft()
                weight += child_weight
                parents[child] = number
        joins.append((weight, number))
    depths: dict[int, int] = {}
    for number in reversed(range(len(weights) - 1)):
        depths[number] = depths[parents[number]] + 1 if number in parents else 0
    return list(depths.values())


def huffman_lengths(counts: dict[int, int], limit: int) -> dict[int, int]:
    """The code lengths for two or more symbols that occur."""
    symbols = sorted(counts, key=lambda symbol: (counts[symbol], symbol))
    leaves_at = [1] + [0] * limit
    for depth in _join_depths([counts[symbol] for symbol in symbols]):
        depth = min(depth, limit - 1)
        while leaves_at[depth] == 0:
            depth -= 1
        leaves_at[depth] -= 1
        leaves_at[depth + 1] += 2
    longest_first = [length for length in range(limit, 0, -1) for _ in range(leaves_at[length])]
    return dict(zip(symbols, longest_first))


class Code:
    """The canonical code for the symbols that have a length."""

    def __init__(self, lengths: dict[int, int], limit: int) -> None:
        require(all(length <= limit for length in lengths.values()), "a code is too long")
        self.is_empty = not lengths
        if list(lengths.values()) in ([], [1]):
            self.symbols = dict.fromkeys("01", min(lengths, default=0))
        else:
            self.symbols = self._assign(lengths)
        self.widths = sorted(set(map(len, self.symbols)))

    @classmethod
    def of_list(cls, lengths: list[int], limit: int) -> Code:
        """The code for a length by symbol, where 0 stands for none."""
        return cls({symbol: length for symbol, length in enumerate(lengths) if length}, limit)

    @staticmethod
    def _assign(lengths: dict[int, int]) -> dict[str, int]:
        symbols = {}
        value = width = 0
        for symbol in sorted(lengths, key=lambda symbol: (lengths[symbol], symbol)):
            value <<= lengths[symbol] - width
            width = lengths[symbol]
            symbols[f"{value:0{width}b}"] = symbol
            value += 1
        require(value == 1 << width, "code lengths are not valid")
        return symbols

    def read(self, bits: Bits) -> int:
        for width in self.widths:
            symbol = self.symbols.get(bits.text[bits.position:bits.position + width])
            if symbol is not None:
                bits.position += width
                return symbol
        raise Damaged("a bit stream ends within a code")


def read_length_table(bits: Bits, alphabet: int, limit: int) -> Code:
    tokens = Code.of_list([bits.field(3) for _ in range(17)], 7)
    require(not tokens.is_empty, "a length table has no tokens")
    lengths: list[int] = []
    while len(lengths) < alphabet:
        token = tokens.read(bits)
        if token == 0:
            length, run = 0, bits.gamma()
        elif token == 16:
            require(lengths, "a length table begins with a repeat")
            note("repeated length")
            length, run = lengths[-1], bits.gamma() + 3
        else:
            length, run = token, 1
        require(len(lengths) + run <= alphabet, "a run passes the alphabet's end")
        lengths += [length] * run
    return Code.of_list(lengths, limit)
