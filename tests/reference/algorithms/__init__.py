"""The algorithms' IDs."""

from __future__ import annotations

from typing import Callable

from reference.algorithms import (
    adaptive_huffman, bwt, bwt_cm, huffman, lz77, lz77_cm, lz77_cm2, lz78, rle)
from reference.conventions import TooNew, note, require

DECODERS: dict[int, tuple[str, Callable[[bytes, int], bytes]]] = {
    1: ("store", lambda payload, _: payload),
    2: ("rle-plain", rle.decode_plain),
    3: ("rle", rle.decode),
    4: ("shannon-fano", huffman.decode_shannon_fano),
    5: ("huffman", huffman.decode),
    6: ("huffman16", huffman.decode_pairs),
    7: ("adaptive-huffman", adaptive_huffman.decode),
    8: ("lz78", lz78.decode),
    9: ("lz78-primed", lz78.decode_primed),
    10: ("lz77", lz77.decode),
    11: ("bwt", bwt.decode),
    12: ("bwt-cm", bwt_cm.decode),
    13: ("lz77-cm", lz77_cm.decode),
    14: ("lz77-cm2", lz77_cm2.decode),
}


def decode(algorithm: int, payload: bytes, size: int) -> bytes:
    if algorithm not in DECODERS:
        raise TooNew(f"algorithm {algorithm} is unknown")
    name, decoder = DECODERS[algorithm]
    note(name)
    block = decoder(payload, size)
    require(len(block) == size, f"a payload of {name} gives {len(block)} bytes, not {size}")
    return block
