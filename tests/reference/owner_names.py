"""Section 6 of a generation: the names of owners and groups."""

from __future__ import annotations

from typing import Dict

from reference.archive import Archive
from reference.conventions import Bytes, require
from reference.ends import SECTION, V2_FIELDS, Root
from reference.pages import Index, Page

SECTION_TYPE = 6
NAME_LIMIT = 255
COUNT_LIMIT = 131072
ID_LIMIT = (1 << 32) - 1

Names = Dict[int, bytes]


def parse(data: bytes) -> tuple[Names, Names]:
    """The users' names and the groups', by their IDs."""
    fields = Bytes(data or bytes(2))
    users: Names = {}
    groups: Names = {}
    for names in (users, groups):
        number = -1
        for _ in range(fields.varint(most=COUNT_LIMIT - len(users))):
            number += 1 + fields.varint()
            names[number] = fields.string()
            require(number <= ID_LIMIT, "an ID has more than 32 bits")
            require(1 <= len(names[number]) <= NAME_LIMIT, "an owner's name has a wrong length")
    require(not fields.left(), "bytes follow the owners' names")
    return users, groups


def _find_root(archive: Archive) -> Root:
    trailer = archive.trailer
    data = archive.data[trailer.backup_offset:][:trailer.size]
    sections = data[V2_FIELDS.size:-8 - len(trailer.label)] if trailer.version > 1 else b""
    return next((Root(*root) for *root, _, kind in SECTION.iter_unpack(sections)
                 if kind == SECTION_TYPE), Root())


def _read_leaf(page: Page, count: int) -> list[bytes]:
    require(count == 1, "a leaf of bytes has more than one record")
    return [page[0].take(page[0].left())]


def read(archive: Archive) -> tuple[Names, Names]:
    index = Index(archive.data, archive.trailer, archive.faults, archive.generations)
    return parse(b"".join(index.table(_find_root(archive), 1, _read_leaf)))
