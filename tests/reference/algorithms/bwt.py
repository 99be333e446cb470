"""bwt, with the transform and the byte set that bwt-cm shares."""

from __future__ import annotations

from reference.algorithms.bits import Bits
from reference.algorithms.codes import Code, read_length_table
from reference.conventions import note, require

GROUP = 32


def _segment_size(size: int) -> int:
    segment = 1 << 13
    while 32 * segment < size:
        segment *= 2
    return segment


def read_start_rows(bits: Bits, size: int) -> list[int]:
    rows = [bits.field(size.bit_length()) for _ in range(0, size, _segment_size(size))]
    require(all(1 <= row <= size for row in rows), "a start row is out of range")
    note("bwt: several start rows", len(rows) > 1)
    note("bwt: wide segments", _segment_size(size) > 1 << 13)
    return rows


def invert(column: bytes, start_rows: list[int]) -> bytes:
    entries = sorted(range(len(column)), key=column.__getitem__)
    segment = _segment_size(len(column))
    block = bytearray()
    row = start_rows[0]
    for position in range(len(column)):
        require(row != 0 and (position % segment or row == start_rows[position // segment]),
                "the transform does not match its start rows")
        entry = entries[row - 1]
        block.append(column[entry])
        row = entry if entry < start_rows[0] else entry + 1
    return bytes(block)


def read_byte_set(bits: Bits) -> list[int]:
    used: list[int] = []
    position = bits.gamma() - 1
    is_used = True
    while position < 256:
        length = bits.gamma()
        if is_used:
            used += range(position, min(position + length, 256))
        position += length
        is_used = not is_used
    require(position == 256 and used, "a wrong byte set")
    return used


def _read_symbols(bits: Bits, count: int, alphabet: int) -> list[int]:
    table_count = bits.field(4) + 1
    note("bwt: several tables" if table_count > 1 else "bwt: one table")
    codes, selectors = [], []
    for _ in range(table_count):
        codes.append(read_length_table(bits, alphabet, 13))
        if table_count > 1:
            selectors.append(Code.of_list([bits.field(3) for _ in range(table_count)], 7))
    symbols: list[int] = []
    table = 0
    for start in range(0, count, GROUP):
        if selectors:
            table = selectors[table].read(bits)
        symbols += [codes[table].read(bits) for _ in range(min(GROUP, count - start))]
    return symbols


def _last_column(symbols: list[int], order: list[int], size: int) -> bytes:
    column = bytearray()
    weight = 1
    for symbol in symbols:
        count = weight << symbol if symbol < 2 else 1
        weight = 2 * weight if symbol < 2 else 1
        note("bwt: long run", weight > 1 << 12)
        if symbol >= 2:
            order.insert(0, order.pop(symbol - 1))
        require(len(column) + count <= size, "there are too many ranks")
        column += bytes(order[:1]) * count
    require(len(column) == size, "there are too few ranks")
    return bytes(column)


def decode(payload: bytes, size: int) -> bytes:
    bits = Bits(payload)
    start_rows = read_start_rows(bits, size)
    used = read_byte_set(bits)
    count = bits.field(size.bit_length())
    require(count <= size, "there are too many symbols")
    symbols = _read_symbols(bits, count, len(used) + 1)
    bits.finish()
    return invert(_last_column(symbols, used, size), start_rows)
