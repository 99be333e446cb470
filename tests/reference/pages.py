"""The index's pages, and the trees that branch pages make of them."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, Iterable, Iterator, TypeVar

from reference.algorithms import lz77
from reference.conventions import Bytes, Damaged, ends_with_its_crc, note, require
from reference.ends import Root, Trailer
from reference.groups import find_groups
from reference.parity import rebuild

PAGE_LIMIT = 1 << 20
RECORD_LIMIT = 4096
COLUMN_LIMIT = 16
NAME_LIMIT = 1024

Record = TypeVar("Record")


class LostPage(Damaged):
    """A page that fails its CRC, and that nothing mends."""


def split_columns(page: bytes) -> list[bytes]:
    """The original columns of a page whose CRC is right."""
    fields = Bytes(page[:-4])
    columns = []
    room = PAGE_LIMIT
    for _ in range(fields.varint(most=COLUMN_LIMIT)):
        size = fields.varint(most=room)
        stored = fields.take(fields.varint(most=size))
        note("compressed column", len(stored) < size)
        columns.append(stored if len(stored) == size else lz77.decode(stored, size))
        room -= size
    require(not fields.left(), "bytes follow a page's last column")
    return columns


class Page:
    """The columns that this version knows, each read from its start."""

    def __init__(self, page: bytes, known_columns: int, version: int = 2,
                 origin: tuple[int, int] = (0, 0)) -> None:
        self.version = version
        self.origin = origin
        columns = split_columns(page)
        note("unknown column", len(columns) > known_columns)
        self.columns = [Bytes(column) for column in (columns + [b""] * known_columns)]
        del self.columns[known_columns:]
        self.previous_name = b""

    def __getitem__(self, column: int) -> Bytes:
        return self.columns[column]

    def name(self, column: int) -> bytes:
        shared = self[column].varint(most=len(self.previous_name))
        name = self.previous_name[:shared] + self[column + 1].string()
        require(len(name) <= NAME_LIMIT and b"/" not in name and name not in (b".", b".."),
                f"{name!r} is no valid name")
        self.previous_name = name
        return name

    def finish(self) -> None:
        require(not any(column.left() for column in self.columns), "a column is not used up")


class Index:
    """Loads a generation's pages. In version 1 it mends them from the parity where it must."""

    def __init__(self, archive: bytes, trailer: Trailer, faults: list[str],
                 generations: Iterable[Trailer] = ()) -> None:
        self.generations = generations
        self.version = trailer.version
        self.own_start = trailer.index_offset if self.version > 1 else 0
        self.index = archive[trailer.index_offset - self.own_start:trailer.backup_offset]
        self.parity = archive[trailer.parity_offset:][:trailer.parity_size]
        self.faults = faults

    def page_bytes(self, root: Root) -> bytes:
        require(8 <= root.size <= PAGE_LIMIT and root.offset + root.size <= len(self.index),
                "a page lies outside the index")
        note("shared page", root.offset < self.own_start)
        page = self.index[root.offset:root.offset + root.size]
        if not ends_with_its_crc(page) and self.version == 1:
            page = rebuild(self.index, self.parity, root.offset, root.size)
            note("repaired page")
            self.faults.append(f"the page at {root.offset} was rebuilt from the parity")
        if not ends_with_its_crc(page):
            raise LostPage("a page is damaged beyond repair")
        return page

    def locate_extent_leaf(self, leaf: Root) -> Root:
        """Where the leaf lies, which is further on if release 1.1.0 misplaced it."""
        if ends_with_its_crc(self.index[leaf.offset:][:leaf.size]):
            return leaf
        owners = [each for each in self.generations if 0 < each.start <= leaf.offset]
        for group in find_groups(self.index) if owners else ():
            moved = replace(leaf, offset=leaf.offset + group.end - group.data_end)
            if (group.end == owners[-1].index_offset and leaf.offset >= group.data_end
                    and ends_with_its_crc(self.index[moved.offset:][:moved.size])):
                note("misplaced leaf")
                self.faults.append(f"the leaf at {moved.offset} is misplaced")
                return moved
        return leaf

    def numbered_table(self, root: Root, known_columns: int,
                       read_leaf: Callable[[Page, int], Iterable[Record]],
                       locate: Callable[[Root], Root] = lambda leaf: leaf) -> list[Record | None]:
        """A table that only grows. It may keep lost pages of earlier generations, whose records
        are None."""
        try:
            if root.height == 0:
                return [*self.table(locate(root) if root.records else root, known_columns,
                                    read_leaf)]
            children = list(self.children(root))
        except LostPage:
            if root.offset >= self.own_start:
                raise
            note("lost page")
            self.faults.append(f"the page at {root.offset} is lost")
            return [None] * root.records
        require(not any(name for _, name in children), "a branch misnames its child")
        records = [record for child, _ in children
                   for record in self.numbered_table(child, known_columns, read_leaf, locate)]
        require(len(records) == root.records, "a branch's counts do not add up")
        return records

    def table(self, root: Root, known_columns: int,
              read_leaf: Callable[[Page, int], Iterable[Record]],
              name_of: Callable[[Record], bytes] = lambda _: b"") -> list[Record]:
        """All the records in or below a page. `read_leaf` gets a leaf and its record count."""
        records: list[Record] = []
        if root.height > 0:
            for child, name in self.children(root):
                below = self.table(child, known_columns, read_leaf, name_of)
                require(name == name_of(below[0]), "a branch misnames its child")
                records += below
        elif root.records > 0:
            require(root.records <= RECORD_LIMIT, "a leaf has too many records")
            page = Page(self.page_bytes(root), known_columns, self.version, root.origin)
            records += read_leaf(page, root.records)
            page.finish()
        require(len(records) == root.records, "a branch's counts do not add up")
        return records

    def children(self, branch: Root) -> Iterator[tuple[Root, bytes]]:
        page = Page(self.page_bytes(branch), 5 if self.version == 1 else 7)
        has_traits = self.version > 1 and page[6].left()
        end = 0
        origin = branch.origin
        for _ in range(page[0].varint(1, RECORD_LIMIT)):
            if self.version == 1:
                offset = end + page[1].varint()
            else:
                offset = page[1].step(end)
                origin = (origin[0] + page[5].varint(), origin[1] + page[5].varint())
            child = Root(page[0].varint(least=1), offset, page[2].varint(), branch.height - 1,
                         origin, page[6].varint() & 7 if has_traits else 0)
            end = child.offset + child.size
            require(end <= branch.offset, "a child ends after its branch begins")
            yield child, page.name(3)
        page.finish()
