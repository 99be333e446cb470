"""Checkpoints: the entries that an archive without its index still names (spec/parity.md)."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass, field
from typing import Iterator

from reference.conventions import Bytes, crc, ends_with_its_crc, require, stepped
from reference.pages import Page

FILE, DIRECTORY, SYMLINK, CHARACTER_DEVICE, BLOCK_DEVICE, HARD_LINK, PARENT = 0, 1, 2, 5, 6, 7, 8
RECORD_HEADER = struct.Struct("<4I")


@dataclass
class Named:
    """An entry. Each extent is its length, its block's offset or None, and its offset there."""

    type: int
    mode: int = 0
    uid: int = 0
    gid: int = 0
    implied: int = 0
    mtime: int = 0
    nanoseconds: int = 0
    attributes: dict[bytes, bytes] = field(default_factory=dict)
    target: bytes = b""
    device: tuple[int, int] = (0, 0)
    extents: list[tuple[int, int | None, int]] = field(default_factory=list)


def read_attributes(column: Bytes) -> dict[bytes, bytes]:
    pairs = [(column.string(), column.take(column.varint())) for _ in range(column.varint(least=1))]
    return dict(pairs)


class Checkpoint:
    def __init__(self, payload: bytes) -> None:
        require(ends_with_its_crc(payload), "a checkpoint's page fails its CRC")
        self.page = Page(payload, 12)
        self.mtime = self.nanoseconds = self.block = 0
        self.block_ends = [0] * 64
        self.attributes: dict[bytes, bytes] = {}
        self.offsets: dict[int, int] = {}
        number = offset = 0
        while self.page[11].left():
            number += self.page[11].varint()
            offset = self.offsets[number] = self.page[11].step(offset)

    def entries(self) -> Iterator[tuple[bytes, Named]]:
        names: list[bytes] = []
        while self.page[0].left():
            entry = Named(self.page[0].varint(most=PARENT))
            names[self.page[1].varint(most=len(names)):] = [self.page.name(2)]
            if entry.type < HARD_LINK:
                self._read_metadata(entry)
            if entry.type in (SYMLINK, HARD_LINK):
                entry.target = self.page[10].string()
            elif entry.type in (CHARACTER_DEVICE, BLOCK_DEVICE):
                entry.device = (self.page[5].varint(), self.page[5].varint())
            elif entry.type == FILE:
                entry.extents = [self._read_extent() for _ in range(self.page[5].varint())]
            yield b"/".join(names[1:]), entry
        self.page.finish()

    def _read_metadata(self, entry: Named) -> None:
        entry.mode, entry.uid, entry.gid, entry.implied = (self.page[0].varint() for _ in range(4))
        attributes = self.page[0].varint(most=2)
        if attributes == 1:
            self.attributes = read_attributes(self.page[7])
        entry.attributes = self.attributes if attributes else {}
        self.mtime = self.page[4].step(self.mtime)
        entry.mtime = self.mtime - (self.mtime >> 63 << 64)
        entry.nanoseconds = self.nanoseconds = self.page[4].step(self.nanoseconds)

    def _read_extent(self) -> tuple[int, int | None, int]:
        length, place = self.page[6].varint(least=1), self.page[8].varint()
        if place == 0:
            return length, None, 0
        self.block = stepped(self.block, place - 1)
        offset = self.page[9].step(self.block_ends[self.block % 64])
        self.block_ends[self.block % 64] = offset + length
        require(self.block in self.offsets, "a checkpoint does not list a block that it uses")
        return length, self.offsets[self.block], offset


def named_entries(data: bytes) -> dict[bytes, Named]:
    """What all the intact checkpoints name, by path."""
    entries: dict[bytes, Named] = {}
    for kind in re.finditer(b"\0\0\0\3", data[:-8]):
        offset = max(kind.start() - 4, 0)
        stored_crc, _, value, size = RECORD_HEADER.unpack_from(data, offset)
        if value != offset % 2**32:
            continue
        record = data[offset:offset + RECORD_HEADER.size + size]
        if crc(record[4:]) == stored_crc:
            entries.update((path, entry)
                           for path, entry in Checkpoint(record[RECORD_HEADER.size:]).entries()
                           if entry.type != PARENT)
    return entries
