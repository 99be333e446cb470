"""The leaves of the block, extent and attribute tables."""

from __future__ import annotations

from typing import Iterator, NamedTuple

from reference.blocks import Block
from reference.conventions import note, require, stepped
from reference.ends import BLOCK_LIMIT, HEADER
from reference.pages import Page


class Extent(NamedTuple):
    file_offset: int
    length: int
    block: int | None  # None for a hole
    block_offset: int


class Places:
    """Reads the places of one page, which lie in a column and the next."""

    def __init__(self, page: Page, column: int) -> None:
        self.blocks, self.offsets = page[column], page[column + 1]
        self.block = 0
        self.end = 0

    def extent(self, file_offset: int, length: int) -> Extent:
        require(length >= 1, "an extent is empty")
        tag = self.blocks.varint()
        if tag == 0:
            note("hole")
            return Extent(file_offset, length, None, 0)
        block = stepped(self.block, tag - 1)
        offset = self.offsets.step(self.end if block == self.block else 0)
        self.block, self.end = block, offset + length
        return Extent(file_offset, length, block, offset)


def read_blocks(page: Page, count: int) -> Iterator[Block]:
    end = HEADER.size
    for _ in range(count):
        algorithm, filter_id, parameter = (page[0].varint(most=255) for _ in range(3))
        offset = page[1].step(end)
        size = page[2].varint(1, BLOCK_LIMIT)
        block = Block(algorithm, filter_id, parameter, offset, size, page[3].varint(most=size),
                      page[4].step(size))
        end = block.end
        yield block


def read_extents(page: Page, count: int) -> Iterator[Extent]:
    places = Places(page, 2)
    end = 0
    for _ in range(count):
        extent = places.extent(page[0].step(end), page[1].varint())
        end = extent.file_offset + extent.length
        yield extent


def read_attribute_sets(page: Page, count: int) -> Iterator[dict[bytes, bytes]]:
    for _ in range(count):
        attributes = {}
        previous = b""
        for _ in range(page[0].varint(1, 16384)):
            name = page[0].string()
            require(previous < name and len(name) <= 255, "an attribute's name is out of place")
            attributes[name] = page[0].take(page[0].varint(most=65536))
            previous = name
        require(sum(len(name + value) for name, value in attributes.items()) <= 262144,
                "an entry's attributes pass the limit")
        yield attributes
