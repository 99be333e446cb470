"""The header and the trailer."""

from __future__ import annotations

import struct
from typing import NamedTuple

from reference.conventions import Damaged, TooNew, ends_with_its_crc, note, require

HEADER_MAGIC = b"\x89COF\r\n\x1a\n"
TRAILER_MAGIC = b"\x89COFEND\0"
HEADER = struct.Struct("<8s3II")
TRAILER_FIELDS = struct.Struct("<8s3II4Q3I")
ROOT = struct.Struct("<2Q2I")
TRAILER_SIZE = 168
BLOCK_LIMIT = 64 << 20


class Root(NamedTuple):
    """Where a page is, and how many records lie in or below it."""

    records: int
    offset: int
    size: int
    height: int


class Trailer(NamedTuple):
    magic: bytes
    version: int
    required_features: int
    optional_features: int
    largest_block: int
    index_offset: int
    index_size: int
    content_size: int
    unused: int
    parity_size: int
    index_crc: int
    parity_crc: int
    roots: list[Root]  # of the entry, block, extent and attribute tables

    @property
    def spare_offset(self) -> int:
        return self.index_offset + self.index_size

    @property
    def parity_offset(self) -> int:
        return self.spare_offset + TRAILER_SIZE

    @property
    def archive_size(self) -> int:
        return self.parity_offset + self.parity_size + TRAILER_SIZE


def _is_whole(data: bytes, magic: bytes, size: int) -> bool:
    return len(data) == size and data.startswith(magic) and ends_with_its_crc(data)


def _check_version(version: int, required_features: int) -> None:
    if version != 1 or required_features:
        raise TooNew(f"format version {version} with required features {required_features:#x}")


def _trailer_at(archive: bytes, offset: int) -> Trailer | None:
    data = archive[offset:offset + TRAILER_SIZE]
    if offset < 0 or not _is_whole(data, TRAILER_MAGIC, TRAILER_SIZE):
        return None
    roots = [Root(*fields) for fields in ROOT.iter_unpack(data[TRAILER_FIELDS.size:-4])]
    return Trailer._make((*TRAILER_FIELDS.unpack_from(data), roots))


def _find_spare(archive: bytes) -> Trailer:
    offset = len(archive)
    while (offset := archive.rfind(TRAILER_MAGIC, 0, offset)) >= 0:
        trailer = _trailer_at(archive, offset)
        if trailer and trailer.spare_offset == offset:
            note("spare trailer")
            return trailer
    raise Damaged("there is no trailer")


def _check_limits(trailer: Trailer) -> None:
    require(trailer.index_offset >= HEADER.size, "the index begins within the header")
    require(trailer.largest_block <= BLOCK_LIMIT, "the largest block passes the limit")
    least, most = min(trailer.index_size, 8192), min(trailer.index_size, 8 << 20)
    require(trailer.parity_size == 0 or least <= trailer.parity_size <= most,
            "the parity has a wrong size")
    for root in trailer.roots:
        require(root.records or not any(root), "an empty table has pages")
        require(root.records <= 1 << 48 and root.height <= 8, "a table passes the limits")
    require(1 <= trailer.roots[0].records < 1 << 31, "the number of entries is out of range")
    require(trailer.roots[1].records < 1 << 32, "there are too many blocks")


def read_ends(archive: bytes, faults: list[str]) -> Trailer:
    """The trailer, checked against the header. Damage that was made good goes to `faults`."""
    header = archive[:HEADER.size]
    stated = None
    if _is_whole(header, HEADER_MAGIC, HEADER.size):
        stated = HEADER.unpack(header)[1:4]
        _check_version(*stated[:2])
    else:
        faults.append("the header is damaged")

    trailer = _trailer_at(archive, len(archive) - TRAILER_SIZE)
    if trailer is None or trailer.archive_size != len(archive):
        trailer = _find_spare(archive)
        require(len(archive) <= trailer.archive_size, "bytes follow the archive's end")
        faults.append("the trailer is damaged or missing")
    elif _trailer_at(archive, trailer.spare_offset) != trailer:
        faults.append("the spare trailer is damaged")

    require(stated in (None, trailer[1:4]), "the header and the trailer disagree")
    _check_version(trailer.version, trailer.required_features)
    _check_limits(trailer)
    return trailer
