"""Writes archives whose CRCs are right and whose index says anything, from spec/format.md."""

import struct
import zlib
from dataclasses import dataclass

FILE, DIRECTORY, SYMLINK = 0, 1, 2
PAGE_RECORDS = 500


@dataclass
class Entry:
    name: bytes
    parent: int = 0
    type: int = FILE
    size: int = 0  # a file is one hole
    first_child: int = 0
    child_count: int = 0
    target: bytes = b""
    mode: int = 0o755
    uid: int = 0


def _varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _step(difference):
    return _varint(2 * difference if difference >= 0 else -2 * difference - 1)


def _checked(data):
    return data + struct.pack("<I", zlib.crc32(data))


def _page(columns):
    return _checked(_varint(len(columns)) + b"".join(2 * _varint(len(c)) + c for c in columns))


def _leaf(entries):
    columns = [bytearray() for _ in range(11)]
    parent = children_end = 0
    for entry in entries:
        columns[0] += b"".join(map(_varint, (entry.type, entry.mode, entry.uid, 0, 0)))
        columns[1] += _step(entry.parent - parent)
        parent = entry.parent
        columns[2] += b"\0"
        columns[3] += entry.name + b"\0"
        columns[4] += b"\0\0"
        if entry.type == DIRECTORY:
            columns[5] += _varint(entry.child_count)
            if entry.child_count:
                columns[5] += b"\0" + _step(entry.first_child - children_end)
                children_end = entry.first_child + entry.child_count
        elif entry.type == SYMLINK:
            columns[0] += b"\1"
            columns[10] += entry.target + b"\0"
        else:
            columns[0] += b"\1\1\0"
            columns[6] += _varint(entry.size)
            if entry.size:
                columns[7] += bytes(4)
                columns[8] += b"\1\0"
    return _page(columns)


def archive(entries, entry_count=None, version=1):
    """The bytes of an archive. The entries' places in the list are their ids."""
    groups = [entries[at:at + PAGE_RECORDS] for at in range(0, len(entries), PAGE_RECORDS)]
    counts = [len(group) for group in groups]
    counts[-1] += (entry_count or len(entries)) - len(entries)
    leaves = [_leaf(group) for group in groups]
    branch = _page([b"".join(map(_varint, [len(groups), *counts])), bytes(len(groups)),
                    b"".join(_varint(len(leaf)) for leaf in leaves), bytes(len(groups)),
                    b"".join(group[0].name + b"\0" for group in groups)])
    index = b"".join(leaves) + branch
    features = struct.pack("<3I", version, 0, 0)
    trailer = _checked(
        b"\x89COFEND\0" + features
        + struct.pack("<I4Q3I", 0, 24, len(index), 0, 0, 0, zlib.crc32(index), 0)
        + struct.pack("<2Q2I", sum(counts), len(index) - len(branch), len(branch), 1) + bytes(72))
    return _checked(b"\x89COF\r\n\x1a\n" + features) + index + 2 * trailer


def root(child_count):
    return Entry(b"", type=DIRECTORY, first_child=1, child_count=child_count)


def chain(name, depth):
    """The entries of so many directories, each within the one before."""
    return [root(1)] + [Entry(name, level, DIRECTORY, first_child=level + 2,
                              child_count=int(level + 1 < depth)) for level in range(depth)]
