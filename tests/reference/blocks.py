"""Blocks."""

from __future__ import annotations

import struct
from typing import NamedTuple

from reference import algorithms
from reference.algorithms import deflate, filters
from reference.conventions import crc, require

BLOCK_HEADER = struct.Struct("<I4B2I")


class Block(NamedTuple):
    """A record of the block table."""

    algorithm: int
    filter: int
    parameter: int
    offset: int
    original_size: int
    payload_size: int
    referenced: int

    @property
    def end(self) -> int:
        return self.offset + BLOCK_HEADER.size + self.payload_size


def decode_block(archive: bytes, block: Block) -> bytes:
    stored = archive[block.offset:block.end]
    stated_crc, *fields = BLOCK_HEADER.unpack_from(stored)
    require(stated_crc == crc(stored[4:]), f"the block at {block.offset} fails its CRC")
    require(fields == [block.algorithm, block.filter, block.parameter, 0, block.original_size,
                       block.payload_size], "a block's header and its record disagree")
    if block.filter == deflate.FILTER_ID:
        return deflate.decode(block.algorithm, block.parameter, stored[BLOCK_HEADER.size:],
                              block.original_size)
    filtered = algorithms.decode(block.algorithm, stored[BLOCK_HEADER.size:], block.original_size)
    return filters.undo(block.filter, block.parameter, filtered)
