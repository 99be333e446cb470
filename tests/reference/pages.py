"""The index's pages, and the trees that branch pages make of them."""

from __future__ import annotations

from typing import Callable, Iterable, Iterator, TypeVar

from reference.algorithms import lz77
from reference.conventions import Bytes, ends_with_its_crc, note, require
from reference.ends import Root
from reference.parity import rebuild

PAGE_LIMIT = 1 << 20
RECORD_LIMIT = 4096
COLUMN_LIMIT = 16
NAME_LIMIT = 1024

Record = TypeVar("Record")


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

    def __init__(self, page: bytes, known_columns: int) -> None:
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
    """Loads pages, mending them from the parity where it must."""

    def __init__(self, index: bytes, parity: bytes, faults: list[str]) -> None:
        self.index = index
        self.parity = parity
        self.faults = faults

    def page_bytes(self, root: Root) -> bytes:
        require(8 <= root.size <= PAGE_LIMIT and root.offset + root.size <= len(self.index),
                "a page lies outside the index")
        page = self.index[root.offset:root.offset + root.size]
        if not ends_with_its_crc(page):
            page = rebuild(self.index, self.parity, root.offset, root.size)
            require(ends_with_its_crc(page), "a page is damaged beyond repair")
            note("repaired page")
            self.faults.append(f"the page at {root.offset} was rebuilt from the parity")
        return page

    def table(self, root: Root, known_columns: int,
              read_leaf: Callable[[Page, int], Iterable[Record]],
              name_of: Callable[[Record], bytes] = lambda _: b"") -> list[Record]:
        """All the records in or below a page. `read_leaf` gets a leaf and its record count."""
        records: list[Record] = []
        if root.height > 0:
            for child, name in self._children(root):
                below = self.table(child, known_columns, read_leaf, name_of)
                require(name == name_of(below[0]), "a branch misnames its child")
                records += below
        elif root.records > 0:
            require(root.records <= RECORD_LIMIT, "a leaf has too many records")
            page = Page(self.page_bytes(root), known_columns)
            records += read_leaf(page, root.records)
            page.finish()
        require(len(records) == root.records, "a branch's counts do not add up")
        return records

    def _children(self, branch: Root) -> Iterator[tuple[Root, bytes]]:
        page = Page(self.page_bytes(branch), 5)
        end = 0
        for _ in range(page[0].varint(1, RECORD_LIMIT)):
            child = Root(page[0].varint(least=1), end + page[1].varint(), page[2].varint(),
                         branch.height - 1)
            end = child.offset + child.size
            require(end <= branch.offset, "a child ends after its branch begins")
            yield child, page.name(3)
        page.finish()
