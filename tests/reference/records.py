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
        self.slot_count = 1 if page.version == 1 else 16
        self.slots: dict[int, tuple[int, int]] = {}  # a block, and where its latest place ended

    def extent(self, file_offset: int, length: int) -> Extent:
        require(length >= 1, "an extent is empty")
        tag = self.blocks.varint()
        if tag == 0:
            note("hole")
            return Extent(file_offset, length, None, 0)
        block = stepped(self.block, tag - 1)
        remembered, end = self.slots.get(block % self.slot_count, (0, 0))
        offset = self.offsets.step(end if block == remembered else 0)
        self.block = block
        self.slots[block % self.slot_count] = (block, offset + length)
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


SAME, HEAD, TAIL, PLAIN = range(4)
STEPS, NEW_LIST = 4, 8


def _modelled(model: Extent, form: int, file_offset: int, length: int) -> Extent:
    require(length >= 1, "an extent is empty")
    if model.block is None or form != TAIL:
        return Extent(file_offset, length, model.block, model.block_offset)
    offset = model.block_offset + model.length - length
    require(offset >= 0, "an extent starts before its block")
    return Extent(file_offset, length, model.block, offset)


def read_extents(page: Page, count: int) -> Iterator[Extent]:
    if page.version == 1:
        return _read_extents_version_1(page, count)
    places = Places(page, 3)
    extents: list[Extent] = []
    model = list_start = file_offset = 0
    for number in range(count):
        flags = page[0].varint(most=15)
        form = flags & 3
        if flags & NEW_LIST:
            file_offset = page[5].varint()
            model, list_start = list_start, number
        if flags & STEPS:
            model = page[1].step(model)
        require(model < number or flags & ~NEW_LIST == PLAIN, "a model is no earlier record")
        length = extents[model].length if form == SAME else page[2].varint()
        extents.append(places.extent(file_offset, length) if form == PLAIN
                       else _modelled(extents[model], form, file_offset, length))
        model += form in (SAME, TAIL)
        file_offset += length
    return iter(extents)


def _read_extents_version_1(page: Page, count: int) -> Iterator[Extent]:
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
