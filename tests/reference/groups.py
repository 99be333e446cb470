"""Parity groups, and mending an archive from them (spec/parity.md)."""

from __future__ import annotations

import functools
import struct
from dataclasses import dataclass
from typing import Iterator, Mapping, Sequence

from reference.conventions import crc, ends_with_its_crc, note, require

TAG_MAGIC = b"\x89PAR"
TAG = struct.Struct("<4sQQIBBBBIII")
HEAD_TAG = 2**32 - 1
RECORD_HEADER_SIZE = 16
SECTOR = 4096


def multiply(a: int, b: int) -> int:
    product = 0
    while b:
        product ^= a * (b & 1)
        a = a << 1 ^ 0x1100B * (a >> 15)
        b >>= 1
    return product


@functools.lru_cache(maxsize=None)
def inverse(element: int) -> int:
    """The element to the power of 2^16 - 2."""
    result = 1
    for _ in range(15):
        element = multiply(element, element)
        result = multiply(result, element)
    return result


def coefficient(row: int, shard: int) -> int:
    return inverse(row ^ (65535 - shard))


class Shard:
    """A list of elements, held as one integer with 16 bits for each."""

    def __init__(self, value: int, size: int) -> None:
        self.value = value
        self.size = size

    @staticmethod
    def parse(data: bytes) -> Shard:
        pairs = bytearray(len(data))
        pairs[0::2] = b"".join(data[at:at + 32] for at in range(0, len(data), 64))
        pairs[1::2] = b"".join(data[at + 32:at + 64] for at in range(0, len(data), 64))
        return Shard(int.from_bytes(pairs, "little"), len(data))

    def __bytes__(self) -> bytes:
        pairs = self.value.to_bytes(self.size, "little")
        return b"".join(pairs[at:at + 64:2] + pairs[at + 1:at + 64:2]
                        for at in range(0, self.size, 64))

    def __add__(self, other: Shard) -> Shard:
        return Shard(self.value ^ other.value, self.size)

    def __mul__(self, factor: int) -> Shard:
        """multiply(), for all the elements at once."""
        top_bits = int.from_bytes(b"\x00\x80" * (self.size // 2), "little")
        value, product = self.value, 0
        while factor:
            product ^= value * (factor & 1)
            carries = value & top_bits
            value = (value ^ carries) << 1 ^ (carries >> 15) * 0x100B
            factor >>= 1
        return Shard(product, self.size)


def syndromes(shards: Sequence[bytes], rows: Mapping[int, bytes]) -> dict[int, Shard]:
    """Each row plus the terms of all the shards, which leaves the terms of their errors."""
    parsed = [Shard.parse(shard) for shard in shards]
    return {row: sum((shard * coefficient(row, j) for j, shard in enumerate(parsed)),
                     Shard.parse(stored)) for row, stored in rows.items()}


def solve(shards: Sequence[bytes], lost: Sequence[int], sums: Mapping[int, Shard]) -> list[bytes]:
    """The shards with the lost ones rebuilt, by Gaussian elimination. No pivot is ever zero."""
    matrix = [[coefficient(row, shard) for shard in lost] for row in sums]
    errors = list(sums.values())
    for k in range(len(lost)):
        scale = inverse(matrix[k][k])
        matrix[k] = [multiply(element, scale) for element in matrix[k]]
        errors[k] *= scale
        for other in set(range(len(lost))) - {k}:
            factor = matrix[other][k]
            matrix[other] = [a ^ multiply(b, factor) for a, b in zip(matrix[other], matrix[k])]
            errors[other] += errors[k] * factor
    mended = list(shards)
    for shard, error in zip(lost, errors):
        mended[shard] = bytes(Shard.parse(shards[shard]) + error)
    return mended


def round_up(value: int, unit: int) -> int:
    return -(-value // unit) * unit


def take(data: bytes, offset: int, size: int) -> bytes:
    return data[offset:offset + size].ljust(size, b"\0")


@dataclass
class Group:
    """A descriptor, and the layout that follows from it."""

    start: int
    size: int
    rows: int
    table_rows: int
    shard_shift: int
    span_shift: int
    has_previous: int

    def __post_init__(self) -> None:
        self.shard_size = 1 << self.shard_shift
        self.span = 1 << self.span_shift
        self.data_end = self.start + self.size
        self.lead = self.start % self.shard_size
        self.shards = -(-(self.lead + self.size) // self.shard_size)
        self.spans = -(-self.shards // self.span)
        table_size = 4 * (self.spans + self.rows)
        self.slices = max(1, -(-table_size // 4032))
        self.slice_size = round_up(-(-table_size // self.slices), 64)
        aligned = self.shard_size == SECTOR and self.rows >= 16 and self.table_rows >= 1
        self.stride = SECTOR if aligned else TAG.size + self.slice_size
        self.table_rows_at = round_up(self.data_end + RECORD_HEADER_SIZE + TAG.size,
                                      SECTOR if aligned else 1)
        self.rows_at = round_up(self.table_rows_at + self.table_rows * self.stride, self.shard_size)
        self.table_at = self.rows_at + self.rows * self.shard_size
        self.end = self.table_at + self.slices * self.stride

    def is_within_limits(self) -> bool:
        coset = 1 << max(0, (self.rows - 1).bit_length() - 2)
        return (self.size >= 1 and 1 <= self.rows <= 32768 and self.table_rows <= 128
                and 6 <= self.shard_shift <= 12 and self.span_shift <= 4 and self.has_previous <= 1
                and self.rows * self.shard_size <= self.size + 16384
                and self.shards + round_up(self.rows, coset) <= 65536)

    def tag_offset(self, number: int) -> int:
        if number == HEAD_TAG:
            return self.data_end + RECORD_HEADER_SIZE
        if number < self.slices:
            return self.table_at + number * self.stride
        return self.table_rows_at + (number - self.slices) * self.stride


def read_tag(data: bytes, offset: int) -> tuple[Group, int] | None:
    """The group and the slice's CRC, if a tag belongs at this offset."""
    stored = take(data, offset, TAG.size)
    magic, *descriptor, number, slice_crc, _ = TAG.unpack(stored)
    if magic != TAG_MAGIC or not ends_with_its_crc(stored):
        return None
    group = Group(*descriptor)
    fits = group.is_within_limits() and group.tag_offset(number) == offset
    return (group, slice_crc) if fits else None


def find_groups(data: bytes) -> Iterator[Group]:
    offset = data.find(TAG_MAGIC)
    while offset >= 0:
        tag = read_tag(data, offset)
        if tag:
            yield tag[0]
        offset = data.find(TAG_MAGIC, tag[0].end if tag else offset + 1)


def read_table(data: bytes, group: Group) -> Sequence[int] | None:
    """The checksums of the spans and then of the rows, or None if they are lost."""
    slices, intact = [], []
    for number in range(group.slices + group.table_rows):
        offset = group.tag_offset(number)
        tag = read_tag(data, offset)
        slices.append(take(data, offset + TAG.size, group.slice_size))
        intact.append(tag is not None and tag[1] == crc(slices[-1]))
    table = slices[:group.slices]
    lost = [number for number in range(group.slices) if not intact[number]]
    rows = [row for row in range(group.table_rows) if intact[group.slices + row]][:len(lost)]
    if len(rows) < len(lost):
        return None
    note("mended table of checksums", lost)
    table = solve(table, lost, syndromes(table, {row: slices[group.slices + row] for row in rows}))
    return struct.unpack_from(f"<{group.spans + group.rows}I", b"".join(table))


def in_doubt(group: Group, shards: Sequence[bytes], table: Sequence[int]) -> list[int]:
    return [shard for first in range(0, group.shards, group.span)
            if crc(b"".join(shards[first:first + group.span])) != table[first // group.span]
            for shard in range(first, min(first + group.span, group.shards))]


def mend_group(data: bytes, group: Group) -> bytes:
    """The group's data: mended if it needs that and the parity is enough, else as it is."""
    stored = take(data, group.start, group.size)
    padded = bytes(group.lead) + stored
    size = group.shard_size
    shards = [take(padded, number * size, size) for number in range(group.shards)]
    table = read_table(data, group)
    doubtful = in_doubt(group, shards, table) if table else []
    if not table or not doubtful:
        return stored
    rows = [(row, take(data, group.rows_at + row * size, size)) for row in range(group.rows)]
    intact = [row for row in rows if crc(row[1]) == table[group.spans + row[0]]][:len(doubtful)]
    sums = syndromes(shards, dict(intact))
    for first in range(min(len(doubtful) - len(intact) + 1, group.span)):
        mended = solve(shards, doubtful[first:first + len(intact)], sums)
        if not in_doubt(group, mended, table):
            note("mended group")
            return b"".join(mended)[group.lead:][:group.size]
    return stored


def mend(data: bytes, faults: list[str]) -> bytes:
    """The archive with the data of each group mended as far as its parity allows."""
    mended = bytearray(data)
    for group in find_groups(data):
        right = mend_group(data, group)
        if right != data[group.start:group.data_end]:
            faults.append(f"the group at {group.start} was mended from its parity")
            mended[group.start:group.data_end] = right
        record = data[group.data_end:group.end]
        if crc(record[4:]).to_bytes(4, "little") != record[:4]:
            faults.append(f"the parity record at {group.data_end} fails its CRC")
    return bytes(mended)


def check_rows(data: bytes, group: Group) -> None:
    """Holds an intact group's first and last rows to the definition of the code."""
    padded = bytes(group.lead) + data[group.start:group.data_end]
    size = group.shard_size
    shards = [take(padded, number * size, size) for number in range(group.shards)]
    rows = {row: take(data, group.rows_at + row * size, size) for row in (0, group.rows - 1)}
    require(not any(row.value for row in syndromes(shards, rows).values()), "a row is wrong")
