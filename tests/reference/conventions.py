"""The notation of spec/format.md, and the two ways in which reading fails."""

from __future__ import annotations

import zlib
from collections import Counter
from typing import TypeVar

U64 = (1 << 64) - 1
Record = TypeVar("Record")

# How often each feature of the format was met, so that a test can tell what its data reaches.
features_seen: Counter[str] = Counter()


class Damaged(Exception):
    """The archive breaks a rule of the specification."""


class TooNew(Exception):
    """The archive needs a version, feature, algorithm or filter that this reader lacks."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Damaged(complaint)


def present(record: Record | None, complaint: str) -> Record:
    if record is None:
        raise Damaged(complaint)
    return record


def note(feature: str, is_seen: object = True) -> None:
    if is_seen:
        features_seen[feature] += 1


def crc(data: bytes) -> int:
    return zlib.crc32(data)


def ends_with_its_crc(data: bytes) -> bool:
    return crc(data[:-4]).to_bytes(4, "little") == data[-4:]


class Bytes:
    """Reads fields from the start of some bytes."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def left(self) -> int:
        return len(self.data) - self.position

    def take(self, size: int) -> bytes:
        require(size <= self.left(), "a field passes the end of its bytes")
        self.position += size
        return self.data[self.position - size:self.position]

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def varint(self, least: int = 0, most: int = U64) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self.integer(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                require(least <= value <= most, f"{value} is not from {least} to {most}")
                return value
        raise Damaged("a varint has more than 10 bytes")

    def step(self, previous: int) -> int:
        return stepped(previous, self.varint())

    def string(self) -> bytes:
        end = self.data.find(0, self.position)
        require(end >= 0, "a string has no end")
        return self.take(end + 1 - self.position)[:-1]


def stepped(previous: int, step: int) -> int:
    """The value that lies a `step` from another."""
    difference = step // 2 if step % 2 == 0 else -(step + 1) // 2
    return (previous + difference) & U64
