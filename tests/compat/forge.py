"""Turns a small archive into one that a later release might write, with every CRC right."""

from reference import ends
from reference.archive import Archive
from reference.conventions import crc
from reference.pages import split_columns

# Values that no release may give a meaning to.
UNKNOWN_FEATURE = 1 << 31
UNKNOWN_ID = 127
UNKNOWN_SECTION = 65535
UNKNOWN_VERSION = (1 << 32) - 1


def _varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _sealed(data):
    return data + crc(data).to_bytes(4, "little")


def _page(columns):
    return _sealed(_varint(len(columns)) + b"".join(2 * _varint(len(c)) + c for c in columns))


class Forgery:
    """The parts of a version 1 archive with a page a table at most. Change them, then join()."""

    def __init__(self, data):
        archive = Archive(data)
        self.trailer = archive.trailer
        self.content_size = sum(entry.size for entry in archive.entries)
        self.blocks = [bytearray(data[block.offset + 4:block.end]) for block in archive.blocks]
        index = data[self.trailer.index_offset:]
        self.tables = [split_columns(index[root.offset:][:root.size]) if root.records else []
                       for root in self.trailer.roots[:4]]

    def join(self, version=1, required_features=0, optional_features=0, unused=0):
        index = roots = b""
        for root, columns in zip(self.trailer.roots, self.tables):
            page = _page(columns) if columns else b""
            roots += ends.V1_ROOT.pack(root.records, len(index) if page else 0, len(page), 0)
            index += page
        edition = (version, required_features, optional_features)
        header = _sealed(ends.HEADER.pack(ends.HEADER_MAGIC, *edition, 0)[:-4])
        blocks = b"".join(crc(block).to_bytes(4, "little") + block for block in self.blocks)
        trailer = _sealed(ends.V1_FIELDS.pack(
            ends.TRAILER_MAGIC, *edition, self.trailer.largest_block, self.trailer.index_offset,
            len(index), self.content_size, unused, len(index), crc(index), crc(index)) + roots)
        return header + blocks + index + trailer + index + trailer


def with_optional_feature(data):
    forgery = Forgery(data)
    for columns in filter(None, forgery.tables):
        columns += [b""] * (15 - len(columns)) + [b"from a later release"]
    return forgery.join(optional_features=UNKNOWN_FEATURE, unused=12345)


def with_required_feature(data):
    return Forgery(data).join(required_features=UNKNOWN_FEATURE)


def with_later_version(data):
    return Forgery(data).join(version=UNKNOWN_VERSION)


def _with_unknown_id(data, field):
    """Changes the algorithm (field 0) or filter (1) of the last block and the last entry."""
    forgery = Forgery(data)
    forgery.blocks[-1][field] = UNKNOWN_ID
    for columns, place in zip(forgery.tables, (field - 2, field - 3)):
        columns[0] = bytearray(columns[0])
        columns[0][place] = UNKNOWN_ID
    return forgery.join()


def with_unknown_algorithm(data):
    return _with_unknown_id(data, 0)


def with_unknown_filter(data):
    return _with_unknown_id(data, 1)


def with_parent_as_name(data):
    """Renames the last entry, whose name must share nothing with the one before, to `..`."""
    forgery = Forgery(data)
    names = forgery.tables[0][3].split(b"\0")
    forgery.tables[0][3] = b"\0".join([*names[:-2], b"..", b""])
    return forgery.join()


def with_unknown_section(data, required):
    """For version 2: adds a section to the trailers of one generation, and drops its parity."""
    old = Archive(data).trailer
    fields = bytearray(data[old.backup_offset:old.parity_offset - 8])
    fields += ends.SECTION.pack(1, old.index_offset, old.index_size, 0, required, UNKNOWN_SECTION)
    size = (len(fields) + 8).to_bytes(4, "little")
    fields[20:24], fields[64:72], fields[108:132] = size, bytes(8), bytes(24)
    fields[104] += 1
    return data[:old.backup_offset] + 2 * _sealed(bytes(fields) + size)
