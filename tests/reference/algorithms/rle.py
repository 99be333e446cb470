"""rle-plain and rle."""

from reference.conventions import Bytes, require


def decode_plain(payload: bytes, size: int) -> bytes:
    packets = Bytes(payload)
    block = bytearray()
    while packets.left() and len(block) <= size:
        count = packets.integer(1)
        require(count, "a run is empty")
        block += packets.take(1) * count
    return bytes(block)


def decode(payload: bytes, size: int) -> bytes:
    packets = Bytes(payload)
    block = bytearray()
    while packets.left() and len(block) <= size:
        count = packets.integer(1)
        block += packets.take(count + 1) if count < 128 else packets.take(1) * (count - 126)
    return bytes(block)
