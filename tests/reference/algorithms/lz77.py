"""lz77."""

from __future__ import annotations

from typing import Iterator

from reference.algorithms.bits import Bits
from reference.algorithms.codes import Code, read_length_table
from reference.conventions import Bytes, Damaged, note, require

NEW_OFFSET = 3
SUBSTREAMS = 6


def copy_match(block: bytearray, offset: int, length: int, size_limit: int) -> None:
    start = len(block) - offset
    require(start >= 0, "a match begins before the block")
    require(len(block) + length <= size_limit, "a match passes the block's end")
    period = block[start:start + length]
    block += (period * (length // len(period) + 1))[:length]


class Window:
    """The bytes decoded so far, and the recent offsets."""

    def __init__(self, algorithm: str, size: int) -> None:
        self.algorithm = algorithm
        self.size = size
        self.block = bytearray()
        self.recent = [1, 1, 1]

    def copy(self, kind: int, length: int, new_offset: int) -> None:
        offset = new_offset if kind == NEW_OFFSET else self.recent.pop(kind)
        self.recent = [offset, *self.recent[:2]]
        copy_match(self.block, offset, length, self.size)
        note(f"{self.algorithm}: kind {kind}")
        note(f"{self.algorithm}: overlap", offset < length)
        note(f"{self.algorithm}: long match", length > 10000)
        note(f"{self.algorithm}: far match", offset > 1 << 16)


class _Stream:
    """One of the five streams, with the code that it last brought."""

    def __init__(self, bits: Bits, alphabet: int) -> None:
        self.bits = bits
        self.alphabet = alphabet
        self.code: Code | None = None

    def symbols(self, count: int) -> list[int]:
        if count == 0:
            return []
        mode = self.bits.field(2)
        note(f"lz77: mode {mode}")
        if mode == 0:
            symbols = [self.bits.field(8) for _ in range(count)]
        elif mode == 1:
            symbols = [self.bits.field(8)] * count
        else:
            symbols = self._coded(count, is_new=mode == 2)
        require(max(symbols) < self.alphabet, "a symbol is outside its alphabet")
        return symbols

    def _coded(self, count: int, is_new: bool) -> list[int]:
        bits = self.bits
        code = self.code = read_length_table(bits, self.alphabet, 11) if is_new else self.code
        if code is None or len(set(code.symbols.values())) < 2:
            raise Damaged("a stream has no code of two symbols")
        if count < 768:
            return [code.read(bits) for _ in range(count)]
        note("lz77: substreams")
        sizes = [bits.field(count.bit_length() + 1) for _ in range(SUBSTREAMS - 1)]
        symbols = [0] * count
        for substream in range(SUBSTREAMS):
            start = bits.position
            symbols[substream::SUBSTREAMS] = [
                code.read(bits) for _ in range(substream, count, SUBSTREAMS)]
            require(substream == SUBSTREAMS - 1 or bits.position - start == sizes[substream],
                    "a wrong substream size")
        return symbols

    def lengths(self, count: int) -> Iterator[int]:
        return iter([s if s < 16 else ((8 + s % 8) << (s // 8 - 1)) + self.bits.field(s // 8 - 1)
                     for s in self.symbols(count)])

    def offsets(self, count: int) -> Iterator[int]:
        return iter([8 * ((1 << s // 8) + self.bits.field(s // 8)) + s % 8 - 7
                     for s in self.symbols(count)])


def _read_section(bits: Bits, streams: list[_Stream], window: Window) -> None:
    literal_count, sequence_count = bits.gamma() - 1, bits.gamma() - 1
    require(literal_count <= 131072 and sequence_count <= 32768 and literal_count + sequence_count,
            "a section's counts are out of range")
    literals = Bytes(bytes(streams[0].symbols(literal_count)))
    tokens = [(token & 15, token >> 4 & 3, token >> 6)
              for token in streams[1].symbols(sequence_count)]
    runs = streams[2].lengths(sum(run == 3 for _, run, _ in tokens))
    lengths = streams[3].lengths(sum(length == 15 for length, _, _ in tokens))
    offsets = streams[4].offsets(sum(kind == NEW_OFFSET for _, _, kind in tokens))
    for length, run, kind in tokens:
        run += next(runs) if run == 3 else 0
        note("lz77: long run", run > 1000)
        window.block += literals.take(run)
        window.copy(kind, 2 + length + (next(lengths) if length == 15 else 0),
                    next(offsets) if kind == NEW_OFFSET else 0)
    window.block += literals.take(literals.left())


def decode(payload: bytes, size: int) -> bytes:
    bits = Bits(payload)
    streams = [_Stream(bits, alphabet) for alphabet in (256, 256, 192, 192, 192)]
    window = Window("lz77", size)
    while len(window.block) < size:
        note("lz77: further section", window.block)
        _read_section(bits, streams, window)
    require(len(window.block) == size, "the sections give too many bytes")
    bits.finish()
    return bytes(window.block)
