"""Parity."""

from reference.conventions import require


def rebuild(index: bytes, parity: bytes, offset: int, size: int) -> bytes:
    """A stretch of the index, from the bytes that lie a multiple of the parity's size away."""
    width = len(parity)
    require(size <= width, "a damaged page is longer than the parity")
    whole = index + parity
    stretch = bytearray()
    for position in range(offset, offset + size):
        byte = whole[position]  # taken twice, so that it drops out
        for other in whole[position % width::width]:
            byte ^= other
        stretch.append(byte)
    return bytes(stretch)
