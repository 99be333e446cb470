"""The leaves of the entry table."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field
from typing import Iterator

from reference.conventions import require
from reference.pages import Page
from reference.records import Extent, Places

U32 = (1 << 32) - 1
INLINE_EXTENTS = 32


class Type(enum.IntEnum):
    FILE = 0
    DIRECTORY = 1
    SYMLINK = 2
    FIFO = 3
    SOCKET = 4
    CHARACTER_DEVICE = 5
    BLOCK_DEVICE = 6
    HARD_LINK = 7


@dataclass
class Entry:
    type: Type
    parent: int
    name: bytes
    link_distance: int = 0
    mode: int = 0
    implied: bool = False
    uid: int = 0
    gid: int = 0
    attribute_set: int = 0  # its record plus one
    link_count: int = 0
    mtime_ns: int = 0
    children: range = range(0)
    subdirectories: int = 0
    target: bytes = b""
    device: tuple[int, int] = (0, 0)
    algorithm: int = 0
    filter: int = 0
    size: int = 0
    crc: int = 0
    extents: list[Extent] = field(default_factory=list)
    extent_records: range = range(0)  # in the extent table, unless they are in the entry
    is_patched: bool = False  # then those records are in the patch table
    data_size: int = 0


class _Leaf:
    """A page of entries, with its "previous" values."""

    def __init__(self, page: Page) -> None:
        self.page = page
        self.places = Places(page, 8)
        self.parent, self.children_end = page.origin
        self.seconds = 0
        self.nanoseconds = 0
        self.list_end = 0
        self.has_list_kinds = len(page.columns) > 14 and bool(page[14].left())

    def entry(self) -> Entry:
        page = self.page
        self.parent = page[1].step(self.parent)
        entry = Entry(Type(page[0].varint(most=max(Type))), self.parent, page.name(2))
        if entry.type is Type.HARD_LINK:
            entry.link_distance = page[5].varint(least=1)
            return entry
        self._metadata(entry)
        if entry.type is Type.DIRECTORY:
            self._directory(entry)
        elif entry.type is Type.SYMLINK:
            entry.target = page[10].string()
            require(1 <= len(entry.target) <= 4095, "a symlink's target is empty or too long")
        elif entry.type in (Type.CHARACTER_DEVICE, Type.BLOCK_DEVICE):
            entry.device = (page[5].varint(most=U32), page[5].varint(most=U32))
        elif entry.type is Type.FILE:
            self._file(entry)
        return entry

    def _metadata(self, entry: Entry) -> None:
        page = self.page
        may_be_implied = page.version > 1 and entry.type is Type.DIRECTORY
        mode = page[0].varint(most=0o17777 if may_be_implied else 0o7777)
        entry.mode, entry.implied = mode & 0o7777, mode > 0o7777
        entry.uid, entry.gid = page[0].varint(most=U32), page[0].varint(most=U32)
        entry.attribute_set = page[0].varint()
        if entry.type is not Type.DIRECTORY:
            entry.link_count = page[0].varint(least=1)
        self.seconds = page[4].step(self.seconds)
        self.nanoseconds = page[4].step(self.nanoseconds)
        require(self.nanoseconds < 10**9, "a time has too many nanoseconds")
        signed_seconds = self.seconds - (self.seconds >> 63 << 64)
        entry.mtime_ns = signed_seconds * 10**9 + self.nanoseconds

    def _directory(self, entry: Entry) -> None:
        count = self.page[5].varint()
        if count:
            entry.subdirectories = self.page[5].varint()
            first = self.page[5].step(self.children_end)
            self.children_end = first + count
            entry.children = range(first, self.children_end)

    def _file(self, entry: Entry) -> None:
        page = self.page
        entry.algorithm, entry.filter = page[0].varint(most=255), page[0].varint(most=255)
        entry.size = page[6].varint(most=(1 << 63) - 1)
        if entry.size == 0:
            return
        entry.crc = page[7].integer(4)
        count = page[8 if page.version == 1 else 11].varint(least=1)
        if count > INLINE_EXTENTS:
            self._list(entry, count)
            return
        lengths = page[6 if page.version == 1 else 12]
        offset = 0
        for number in range(1, count + 1):
            length = lengths.varint() if number < count else entry.size - offset
            entry.extents.append(self.places.extent(offset, length))
            offset += length

    def _list(self, entry: Entry, code: int) -> None:
        page = self.page
        if page.version == 1:
            first, count, has_holes = page[5].varint(), code, True
        else:
            first, count, has_holes = page[13].step(self.list_end), (code - 31) // 2, code % 2 == 0
        self.list_end = first + count
        entry.is_patched = self.has_list_kinds and bool(page[14].varint(most=1))
        entry.extent_records = range(first, self.list_end)
        entry.data_size = page[5].varint() if has_holes else entry.size


def read_entries(page: Page, count: int) -> Iterator[Entry]:
    leaf = _Leaf(page)
    return (leaf.entry() for _ in range(count))
