"""The header and the trailers, and the generations that they chain together."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass

from reference.conventions import Damaged, TooNew, ends_with_its_crc, note, require

HEADER_MAGIC = b"\x89COF\r\n\x1a\n"
TRAILER_MAGIC = b"\x89COFEND\0"
HEADER = struct.Struct("<8s3II")
V1_FIELDS = struct.Struct("<8s3II4Q3I")
V1_ROOT = struct.Struct("<2Q2I")
V1_TRAILER_SIZE = 168
V2_FIELDS = struct.Struct("<8s3II7Qq3IHBB2H24s")
SECTION = struct.Struct("<2QIBBH")
TABLE_COUNT = 8
STUB_PAGE_SIZE = 29
BLOCK_LIMIT = 64 << 20


@dataclass(frozen=True)
class Root:
    """Where a page is, how many records lie in or below it, and its origin."""

    records: int = 0
    offset: int = 0
    size: int = 0
    height: int = 0
    origin: tuple[int, int] = (0, 0)
    traits: int = 0


@dataclass
class Trailer:
    version: int
    required_features: int
    optional_features: int
    size: int
    largest_block: int
    index_offset: int
    index_size: int
    parity_size: int
    index_crc: int
    roots: list[Root]  # of the sections, by their types
    parity_crc: int = 0
    generation: int = 1
    start: int = 0
    jump: int = 0
    time: int | None = None
    label: bytes = b""
    needs_unknown_section: bool = False

    @property
    def backup_offset(self) -> int:
        return self.index_offset + self.index_size

    @property
    def parity_offset(self) -> int:
        return self.backup_offset + self.size

    @property
    def archive_size(self) -> int:
        """Where the generation ends."""
        return self.parity_offset + self.parity_size + self.size

    @property
    def is_stub(self) -> bool:
        """Whether it only holds the number of a generation that was pruned."""
        return (self.version > 1 and bool(self.optional_features & 1)
                and self.roots[0].records == 1 and self.parity_size == 0)


def _is_whole(data: bytes, magic: bytes, size: int) -> bool:
    return len(data) == size and data.startswith(magic) and ends_with_its_crc(data)


def _check_version(version: int, required_features: int) -> None:
    if version not in (1, 2) or required_features:
        raise TooNew(f"format version {version} with required features {required_features:#x}")


def _parse_v1(data: bytes) -> Trailer:
    (_, version, required, optional, largest_block, index_offset, index_size, _, _, parity_size,
     index_crc, parity_crc) = V1_FIELDS.unpack_from(data)
    roots = [Root(*fields) for fields in V1_ROOT.iter_unpack(data[V1_FIELDS.size:-4])]
    return Trailer(version, required, optional, len(data), largest_block, index_offset, index_size,
                   parity_size, index_crc, roots + [Root()] * (TABLE_COUNT - len(roots)),
                   parity_crc)


def _parse_v2(data: bytes) -> Trailer:
    (_, version, required, optional, size, generation, start, jump, index_offset, index_size,
     parity_size, _, time, largest_block, index_crc, _, _, _, flags, sections, label_length,
     _) = V2_FIELDS.unpack_from(data)
    label_at = V2_FIELDS.size + sections * SECTION.size
    require(sections <= 32 and label_length <= 255 and size == label_at + label_length + 8
            and data[-8:-4] == data[20:24], "a trailer has a wrong size")
    trailer = Trailer(version, required, optional, size, largest_block, index_offset, index_size,
                      parity_size, index_crc, [Root()] * TABLE_COUNT, 0, generation, start, jump,
                      time if flags & 1 else None, data[label_at:-8])
    previous = 0
    for *root, needed, kind in SECTION.iter_unpack(data[V2_FIELDS.size:label_at]):
        require(kind > previous, "the sections are out of order")
        note("unknown section", kind > TABLE_COUNT)
        if kind <= TABLE_COUNT:
            trailer.roots[kind - 1] = Root(*root)
        elif needed & 1:
            trailer.needs_unknown_section = True
        previous = kind
    return trailer


def _trailer_at(archive: bytes, offset: int) -> Trailer | None:
    is_v1 = archive[offset + 8:offset + 12] == b"\1\0\0\0"
    size = V1_TRAILER_SIZE if is_v1 else int.from_bytes(archive[offset + 20:offset + 24], "little")
    data = archive[offset:offset + size]
    if size < V2_FIELDS.size + 8 or not _is_whole(data, TRAILER_MAGIC, size):
        return None
    return _parse_v1(data) if is_v1 else _parse_v2(data)


def _last_trailer(archive: bytes, limit: int) -> Trailer:
    """The last trailer or backup trailer before `limit` that lies where it says."""
    offset = limit
    while (offset := archive.rfind(TRAILER_MAGIC, 0, offset)) >= 0:
        trailer = _trailer_at(archive, offset)
        if trailer and offset in (trailer.backup_offset, trailer.archive_size - trailer.size):
            note("backup trailer", offset == trailer.backup_offset)
            return trailer
    raise Damaged("there is no trailer")


def _check_limits(trailer: Trailer) -> None:
    require(trailer.index_offset >= max(HEADER.size, trailer.start), "the index begins too early")
    require(trailer.largest_block <= BLOCK_LIMIT, "the largest block passes the limit")
    least, most = min(trailer.index_size, 8192), min(trailer.index_size, 8 << 20)
    require(trailer.version > 1 or trailer.parity_size == 0 or least <= trailer.parity_size <= most,
            "the parity has a wrong size")
    for root in trailer.roots:
        require(root.records or root == Root(), "an empty table has pages")
        require(root.records <= 1 << 48 and root.height <= 8, "a table passes the limits")
    require(1 <= trailer.roots[0].records < 1 << 31, "the number of entries is out of range")
    require(trailer.roots[1].records < 1 << 32, "there are too many blocks")
    require(not re.search(rb"[/\0-\x1f\x7f]|^(\.|\.\.|latest|[-+]?\d+)$", trailer.label),
            "a label is not allowed")


def _is_partly_written(part: bytes, right: bytes) -> bool:
    written = part.rstrip(b"\0")
    return part == right or right.startswith(written) and len(written) <= max(len(part) - 8, 0)


def _is_torn(archive: bytes, trailer: Trailer) -> bool:
    """Whether the file ends with the trailer, of which some sectors were not written whole."""
    start, end = trailer.archive_size - trailer.size, trailer.archive_size
    edges = [start, *range(start // 512 * 512 + 512, end, 512), end]
    back = start - trailer.backup_offset
    return end == len(archive) and _trailer_at(archive, start) is None and all(
        _is_partly_written(archive[a:b], archive[a - back:b - back])
        for a, b in zip(edges, edges[1:]))


def _check_ending(archive: bytes, trailer: Trailer, faults: list[str]) -> None:
    is_cut = trailer.archive_size > len(archive)
    if trailer.generation > 1 and (is_cut or _is_torn(archive, trailer)):
        note("unfinished ending")
    elif _trailer_at(archive, trailer.archive_size - trailer.size) != trailer:
        faults.append("the trailer is damaged or missing")
    elif _trailer_at(archive, trailer.backup_offset) != trailer:
        faults.append("the backup trailer is damaged")


def _stubs_fill(earlier: Trailer | None, later: Trailer) -> bool:
    """Whether the stubs of the generations between the two would exactly fill the gap."""
    sections = 1 + sum(bool(root.records) for root in earlier.roots[1:4]) if earlier else 1
    stub_size = 16 + STUB_PAGE_SIZE + 2 * (140 + SECTION.size * sections)
    start, number = (earlier.archive_size, earlier.generation) if earlier else (HEADER.size - 16, 0)
    return start + (later.generation - number - 1) * stub_size == later.start


def read_header(archive: bytes) -> tuple[int, ...] | None:
    """The version and the features, or None if the header is damaged."""
    header = archive[:HEADER.size]
    if not _is_whole(header, HEADER_MAGIC, HEADER.size):
        return None
    stated = HEADER.unpack(header)[1:4]
    _check_version(*stated[:2])
    return stated


def read_ends(archive: bytes, faults: list[str]) -> list[Trailer]:
    """The generations that can be found, oldest first. Mended damage goes to `faults`."""
    stated = read_header(archive)
    if stated is None:
        faults.append("the header is damaged")
    found = [_last_trailer(archive, len(archive))]
    newest = found[0]
    own = (newest.version, newest.required_features, newest.optional_features)
    require(stated in (None, own) or stated and stated[0] == newest.version > 1,
            "the header and the trailer disagree")
    note("unfinished update", newest.archive_size < len(archive))
    if (newest.archive_size + 280 <= len(archive)
            and _trailer_at(archive, newest.archive_size - newest.size) is None):
        faults.append("the end is destroyed, perhaps with later generations")
    require(newest.version > 1 or newest.archive_size >= len(archive),
            "bytes follow the archive's end")
    while found[0].generation > 1 and archive.find(TRAILER_MAGIC, 0, found[0].start) >= 0:
        earlier = _last_trailer(archive, found[0].start)
        require(earlier.generation < found[0].generation, "the generations are out of order")
        found.insert(0, earlier)
    ends = {0: 0, **{trailer.generation: trailer.archive_size for trailer in found}}
    for before, later in zip([None, *found], found):
        if later.generation - 1 not in ends:
            faults.append("stubs are lost" if _stubs_fill(before, later)
                          else "a generation has lost both its trailers")
    if newest.is_stub:
        faults.append("it ends with a stub, so later generations are lost")
    for trailer in found:
        number = trailer.generation
        require(trailer.start == ends.get(number - 1, trailer.start)
                and trailer.jump in (0, ends.get(number & number - 1, trailer.jump)),
                "a generation's links are wrong")
        _check_ending(archive, trailer, faults)
    return found


def check_trailer(trailer: Trailer) -> None:
    require(not trailer.is_stub, "that generation was pruned")
    _check_version(trailer.version, trailer.required_features)
    if trailer.needs_unknown_section:
        raise TooNew("a required section is unknown")
    _check_limits(trailer)
