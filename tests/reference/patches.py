"""The leaves of the patch table and of the sketch table."""

from __future__ import annotations

from bisect import bisect_right
from typing import Iterator, NamedTuple, Sequence, Union

from reference.conventions import note, require
from reference.pages import Page
from reference.records import Extent, Places

DEPTH_LIMIT = 128
EXTENT, COPY, START = range(3)


class Start(NamedTuple):
    base_is_patch: bool
    base: range


class Copy(NamedTuple):
    file_offset: int
    length: int
    source: int


PatchRecord = Union[Extent, Copy, Start]


def read_patch_records(page: Page, count: int) -> Iterator[PatchRecord]:
    places = Places(page, 2)
    file_offset, shift = page[5].varint(), 0
    for _ in range(count):
        form = page[0].varint(most=START)
        if form == START:
            page[5].varint(most=3)  # the rank is only for writers
            base_is_patch, first = bool(page[5].varint(most=1)), page[5].varint()
            yield Start(base_is_patch, range(first, first + page[5].varint(least=1)))
            file_offset = shift = 0
            continue
        length = page[1].varint(least=1)
        if form == COPY:
            shift = page[4].step(shift)
            yield Copy(file_offset, length, (file_offset + shift) % (1 << 64))
        else:
            yield places.extent(file_offset, length)
        file_offset += length


def _copied(copy: Copy, base: list[Extent], starts: list[int]) -> Iterator[Extent]:
    done = 0
    while done < copy.length:
        extent = base[bisect_right(starts, copy.source + done) - 1]
        skipped = copy.source + done - extent.file_offset
        require(0 <= skipped < extent.length, "a copy leaves its base")
        length = min(extent.length - skipped, copy.length - done)
        yield Extent(copy.file_offset + done, length, extent.block,
                     0 if extent.block is None else extent.block_offset + skipped)
        done += length


def resolve(numbers: range, patches: Sequence[PatchRecord | None],
            plain: Sequence[Extent | None], depth: int = 1) -> list[Extent]:
    """The extents that a patch stands for."""
    require(depth <= DEPTH_LIMIT and numbers.stop <= len(patches), "a patch is out of range")
    start, *records = (patches[number] for number in numbers)
    require(isinstance(start, Start), "a patch has no start")
    assert isinstance(start, Start)
    note("patch on a patch" if start.base_is_patch else "patch")
    if start.base_is_patch:
        require(start.base.stop <= numbers.start, "a patch comes before its base")
        base = resolve(start.base, patches, plain, depth + 1)
    else:
        base = [extent for extent in plain[start.base.start:start.base.stop] if extent]
        require(len(base) == len(start.base), "a patch's base is lost")
    starts = [extent.file_offset for extent in base]
    extents: list[Extent] = []
    for record in records:
        require(isinstance(record, (Extent, Copy)), "a patch is lost, or runs into the next")
        if isinstance(record, Copy):
            extents += _copied(record, base, starts)
        elif isinstance(record, Extent):
            extents.append(record)
        require(len(extents) <= len(patches) + len(plain), "a patch gives too many extents")
    return extents


class Feature(NamedTuple):
    key: int
    block: int
    cell: int
    run_size: int


def read_features(page: Page, count: int) -> Iterator[Feature]:
    run_size, first_block, key = page[0].varint(least=count), page[1].varint(), 0
    for _ in range(count):
        key += page[0].varint(most=(1 << 32) - 1 - key)
        yield Feature(key, first_block + page[1].varint(), page[2].varint(most=63), run_size)
