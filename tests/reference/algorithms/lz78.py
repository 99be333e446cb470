"""lz78 and lz78-primed."""

from __future__ import annotations

from itertools import accumulate

from reference.algorithms.bits import Bits
from reference.conventions import note, require

PHRASE_LIMIT = 131072


def _choose(bits: Bits, choices: list[bytes]) -> bytes:
    width = len(choices).bit_length() - 1
    short = (2 << width) - len(choices)
    value = bits.field(width)
    if value >= short and bits.field(1):
        value += (1 << width) - short
    return choices[value]


def _read_phrases(bits: Bits, size: int, letters: list[bytes], first: list[bytes]) -> bytes:
    block = bytearray()
    phrases = list(first)
    while len(block) < size:
        phrase = _choose(bits, phrases)
        if len(block) + len(phrase) < size:
            phrase += _choose(bits, letters)
            phrases.append(phrase)
            if len(phrases) == PHRASE_LIMIT:
                note("lz78: full dictionary")
                phrases = list(first)
        block += phrase
    bits.finish()
    return bytes(block)


def decode(payload: bytes, size: int) -> bytes:
    return _read_phrases(Bits(payload), size, [bytes([byte]) for byte in range(256)], [b""])


def decode_primed(payload: bytes, size: int) -> bytes:
    bits = Bits(payload)
    steps = [bits.gamma() for _ in range(bits.field(8) + 1)]
    require(sum(steps) <= 256, "a letter is above 255")
    letters = [bytes([total - 1]) for total in accumulate(steps)]
    return _choose(bits, letters) + _read_phrases(bits, size - 1, letters, letters)
