"""The deflate filter: writing a stream's bits as RFC 1951 has them."""

from __future__ import annotations

from typing import Iterator, NamedTuple

from reference.algorithms.codes import Code
from reference.algorithms.deflate_header import PRECODE_ORDER, RUN_LEAST, Header
from reference.algorithms.deflate_tokens import Token
from reference.conventions import require

FIXED_LITLEN = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8
FIXED_DISTANCE = [5] * 32
END_OF_BLOCK = 256


class Symbol(NamedTuple):
    is_distance: bool
    value: int
    extra: int = 0
    extra_width: int = 0


def _split(number: int, group_bits: int) -> tuple[int, int, int]:
    """The code, extra value and extra width, where each width serves 2^group_bits codes."""
    width = max(number.bit_length() - group_bits - 1, 0)
    return (width << group_bits) + (number >> width), number % (1 << width), width


def symbols_of(token: Token, first_byte: int) -> Iterator[Symbol]:
    if not token.distance:
        yield Symbol(False, first_byte)
        return
    if token.length == 258 and not token.is_long_form:
        yield Symbol(False, 285)
    else:
        code, extra, width = _split(token.length - 3, 2)
        yield Symbol(False, 257 + code, extra, width)
    yield Symbol(True, *_split(token.distance - 1, 1))


def _codes(lengths: list[int], limit: int) -> dict[int, str]:
    """Each symbol's code as text. A lone symbol's is 0."""
    pairs = sorted(Code.of_list(lengths, limit).symbols.items(), reverse=True)
    return {symbol: code for code, symbol in pairs if lengths[symbol]}


class StreamWriter:
    def __init__(self) -> None:
        self.parts: list[str] = []
        self.bit_count = 0

    def _add(self, text: str) -> None:
        self.parts.append(text)
        self.bit_count += len(text)

    def _code(self, codes: dict[int, str], symbol: int) -> None:
        require(symbol in codes, "a symbol has no code")
        self._add(codes[symbol])

    def field(self, value: int, width: int) -> None:
        require(value >> width == 0, "a value does not fit its field")
        if width:
            self._add(f"{value:0{width}b}"[::-1])

    def header(self, header: Header) -> None:
        self.field(len(header.litlen) - 257, 5)
        self.field(len(header.distance) - 1, 5)
        self.field(len(header.precode) - 4, 4)
        for length in header.precode:
            self.field(length, 3)
        by_symbol = dict(zip(PRECODE_ORDER, header.precode))
        codes = _codes([by_symbol.get(symbol, 0) for symbol in range(19)], 7)
        for run in header.runs:
            self._code(codes, run.symbol)
            self.field(run.size - RUN_LEAST[run.kind], [0, 2, 3, 7][run.kind])

    def symbols(self, litlen: list[int], distance: list[int], symbols: list[Symbol]) -> None:
        codes = _codes(litlen, 15), _codes(distance, 15)
        for symbol in symbols:
            self._code(codes[symbol.is_distance], symbol.value)
            self.field(symbol.extra, symbol.extra_width)

    def finish(self) -> bytes:
        return int("".join(self.parts)[::-1], 2).to_bytes(self.bit_count // 8, "little")
