"""An archive: a generation's tables, the rules that bind them, and the files' content."""

from __future__ import annotations

from collections import Counter
from operator import attrgetter
from typing import Iterator

from reference import groups, patches, records
from reference.blocks import BLOCK_HEADER, decode_block
from reference.conventions import crc, note, present, require
from reference.ends import HEADER, Root, check_trailer, read_ends, read_header
from reference.entries import Entry, Type, read_entries
from reference.pages import Index

TABLES = ("entry", "block", "extent", "attribute")


class Archive:
    """Reads and checks the whole index at once. `faults` lists the damage that cost nothing."""

    def __init__(self, data: bytes, generation: int | None = None) -> None:
        self.faults: list[str] = []
        header = read_header(data)
        self.data = data if header and header[0] == 1 else groups.mend(data, self.faults)
        self.generations = read_ends(self.data, self.faults)
        chosen = [each for each in self.generations if generation in (None, each.generation)]
        require(chosen, "there is no such generation")
        self.trailer = chosen[-1]
        check_trailer(self.trailer)
        self._read_tables()
        self._decoded: dict[int, bytes] = {}
        self._check_blocks()
        self._check_tree()
        self._check_links()
        for entry in self.entries:
            require(entry.attribute_set <= len(self.attribute_sets), "no such attribute set")
            require(self.attributes(entry) is not None, "an entry's attributes are lost")
            if entry.extent_records:
                self._fetch_extents(entry)
            self._check_extents(entry)

    def walk(self) -> Iterator[tuple[bytes, int]]:
        """Every path, depth first, with its entry's id; for a hard link, that of its first name."""
        pending = [(b"", 0, 0)]
        while pending:
            path, number, depth = pending.pop()
            require(len(path) <= 65535 and depth <= 4096, "a path is too long or too deep")
            yield path, number - self.entries[number].link_distance
            prefix = path + b"/" if path else b""
            pending += [(prefix + self.entries[child].name, child, depth + 1)
                        for child in reversed(self.entries[number].children)]

    def attributes(self, entry: Entry) -> dict[bytes, bytes]:
        if not entry.attribute_set:
            return {}
        return present(self.attribute_sets[entry.attribute_set - 1], "an attribute set is lost")

    def content(self, entry: Entry) -> bytes:
        content = b"".join(map(self._extent_bytes, entry.extents))
        require(crc(content) == entry.crc, "a file fails its CRC")
        return content

    def _extent_bytes(self, extent: records.Extent) -> bytes:
        if extent.block is None:
            return bytes(extent.length)
        if extent.block not in self._decoded:
            block = present(self.blocks[extent.block], "a block's record is lost")
            self._decoded[extent.block] = decode_block(self.data, block)
        return self._decoded[extent.block][extent.block_offset:extent.block_offset + extent.length]

    def _read_tables(self) -> None:
        trailer = self.trailer
        index = Index(self.data, trailer, self.faults, self.generations)
        if crc(self.data[trailer.index_offset:trailer.backup_offset]) != trailer.index_crc:
            self.faults.append("the index fails its CRC")
        if trailer.version == 1 and crc(index.parity) != trailer.parity_crc:
            self.faults.append("the parity fails its CRC")
        for name, root in zip(TABLES, trailer.roots):
            note(f"{name} table", root.records)
            note(f"{name} branch", root.height)
        entries, blocks, extents, attributes, _, _, sketches, patched = trailer.roots
        entry_columns, extent_columns = (11, 4) if trailer.version == 1 else (14, 6)
        entry_columns += patched.records > 0
        self.entries = index.table(entries, entry_columns, read_entries, attrgetter("name"))
        self.blocks = index.numbered_table(blocks, 5, records.read_blocks)
        self.extents = index.numbered_table(extents, extent_columns, records.read_extents,
                                            index.locate_extent_leaf)
        self.attribute_sets = index.numbered_table(attributes, 1, records.read_attribute_sets)
        self.patches = index.numbered_table(patched, 6, patches.read_patch_records)
        self.features = index.numbered_table(sketches, 3, patches.read_features)
        note("sketches", self.features)
        self._check_traits(index, entries)

    def _check_traits(self, index: Index, page: Root, first: int = 0) -> None:
        """What a branch says of its leaves must be true, since an update relies on it."""
        entries = self.entries[first:first + page.records]
        if page.height == 0 and page.traits & 1:
            note("leaf traits")
            has_links = any(entry.link_distance or entry.link_count > 1 for entry in entries)
            has_patches = any(entry.is_patched for entry in entries)
            require(page.traits == 1 + 2 * has_links + 4 * has_patches, "a leaf has wrong traits")
        for child, _ in index.children(page) if page.height > 0 else ():
            self._check_traits(index, child, first)
            first += child.records

    def _check_blocks(self) -> None:
        """The generation's own blocks, and the records between them, fill it up to its index."""
        end = max(HEADER.size, self.trailer.start)
        for block in sorted(filter(None, self.blocks), key=lambda block: block.offset):
            require(block.original_size <= self.trailer.largest_block, "a block is too large")
            if block.offset >= self.trailer.start:
                self._pass_records(end, block.offset)
                end = block.end
        self._pass_records(end, self.trailer.index_offset)

    def _pass_records(self, offset: int, end: int) -> None:
        while offset + BLOCK_HEADER.size <= end and self.trailer.version > 1:
            stated_crc, *zeros, kind, _, size = BLOCK_HEADER.unpack_from(self.data, offset)
            record = self.data[offset:offset + BLOCK_HEADER.size + size]
            if stated_crc != crc(record[4:]):
                self.faults.append(f"the record at {offset} fails its CRC")
                return
            require(not any(zeros), "a block is in no table")
            note(f"record of kind {kind}")
            offset += len(record)
        require(offset == end, "the blocks overlap or leave a gap")

    def _check_tree(self) -> None:
        root = self.entries[0]
        require((root.type, root.name, root.parent) == (Type.DIRECTORY, b"", 0), "a wrong root")
        for number, entry in enumerate(self.entries):
            note(entry.type.name.lower().replace("_", " "))
            require(number == 0 or entry.parent < number
                    and number in self.entries[entry.parent].children, "an entry is an orphan")
            if entry.children:
                self._check_children(number, entry)

    def _check_children(self, number: int, directory: Entry) -> None:
        require(number < directory.children.start and directory.children.stop <= len(self.entries),
                "a directory's children are out of range")
        children = [self.entries[child] for child in directory.children]
        names = [b""] + [child.name for child in children]
        require(all(a < b for a, b in zip(names, names[1:])), "names are out of order")
        require(all(child.parent == number for child in children), "a child has another parent")
        require(sum(child.type is Type.DIRECTORY for child in children) == directory.subdirectories,
                "a wrong number of subdirectories")

    def _check_links(self) -> None:
        names = Counter(number - entry.link_distance for number, entry in enumerate(self.entries))
        for number, count in names.items():
            require(number >= 0 and self.entries[number].type is not Type.HARD_LINK,
                    "a hard link leads nowhere")
            entry = self.entries[number]
            require(count == (1 if entry.type is Type.DIRECTORY else entry.link_count),
                    "a wrong link count")

    def _fetch_extents(self, entry: Entry) -> None:
        if entry.is_patched:
            entry.extents = patches.resolve(entry.extent_records, self.patches, self.extents)
        else:
            require(entry.extent_records.stop <= len(self.extents), "no such extent")
            entry.extents = [present(self.extents[number], "a file's extents are lost")
                             for number in entry.extent_records]
        data_size = sum(extent.length for extent in entry.extents if extent.block is not None)
        require(data_size == entry.data_size, "a wrong size without holes")

    def _check_extents(self, entry: Entry) -> None:
        end = 0
        for extent in entry.extents:
            require(extent.file_offset == end, "a file's extents leave a gap")
            end += extent.length
            if extent.block is not None:
                require(extent.block < len(self.blocks), "no such block")
                block = present(self.blocks[extent.block], "a block's record is lost")
                require(extent.block_offset + extent.length <= block.original_size,
                        "an extent leaves its block")
        require(end == entry.size, "a file's extents do not end at its size")
