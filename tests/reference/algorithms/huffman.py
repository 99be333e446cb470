"""huffman, huffman16 and shannon-fano."""

from __future__ import annotations

from itertools import accumulate
from typing import Callable

from reference.algorithms.bits import Bits
from reference.algorithms.codes import Code, huffman_lengths
from reference.conventions import note, require

LIMIT = 32


def _by_joining(counts: dict[int, int]) -> dict[int, int]:
    return huffman_lengths(counts, LIMIT)


def _by_splitting(counts: dict[int, int]) -> dict[int, int]:
    def split(group: list[int], depth: int) -> dict[int, int]:
        if len(group) == 1:
            return {group[0]: depth}
        sums = [0, *accumulate(counts[symbol] for symbol in group)]
        most = 1 << (LIMIT - 1 - depth)
        allowed = [k for k in range(1, len(group)) if max(k, len(group) - k) <= most]
        k = min(allowed, key=lambda k: abs(2 * sums[k] - sums[-1]))
        return {**split(group[:k], depth + 1), **split(group[k:], depth + 1)}

    return split(sorted(counts, key=lambda symbol: (-counts[symbol], symbol)), 0)


def _read_counts(bits: Bits, total: int, alphabet: int) -> dict[int, int]:
    shift = bits.field(4)
    counts = {}
    symbol = -1
    while total > 0:
        symbol += bits.gamma()
        counts[symbol] = ((bits.gamma() - 1) << shift) + bits.field(shift) + 1
        total -= counts[symbol]
    require(total == 0 and symbol < alphabet, "the counts do not fit the block")
    return counts


def _read_symbols(payload: bytes, total: int, alphabet: int,
                  rule: Callable[[dict[int, int]], dict[int, int]]) -> list[int]:
    bits = Bits(payload)
    counts = _read_counts(bits, total, alphabet)
    if len(counts) == 1:
        note("huffman: one symbol")
        bits.finish()
        return list(counts) * total

    lengths = rule(counts)
    code = Code(lengths, LIMIT)
    symbols = [code.read(bits) for _ in range(total)]
    ends = [0, *accumulate(lengths[symbol] for symbol in symbols)]
    require(ends[-1] == sum(counts[symbol] * lengths[symbol] for symbol in counts),
            "the codes do not match the counts")
    if total >= 4096:
        note("huffman: starts")
        for quarter in (1, 2, 3):
            require(bits.field(32) == ends[total // 4 * quarter], "a start is wrong")
    bits.finish()
    return symbols


def decode_shannon_fano(payload: bytes, size: int) -> bytes:
    return bytes(_read_symbols(payload, size, 256, _by_splitting))


def decode(payload: bytes, size: int) -> bytes:
    return bytes(_read_symbols(payload, size, 256, _by_joining))


def decode_pairs(payload: bytes, size: int) -> bytes:
    pairs = _read_symbols(payload, (size + 1) // 2, 65536, _by_joining)
    block = b"".join(pair.to_bytes(2, "big") for pair in pairs)
    note("huffman16: odd size", size % 2)
    require(not any(block[size:]), "the last pair's padding is not zero")
    return block[:size]
