"""The filters."""

from reference.conventions import TooNew, note

ELF = b"\x7fELF"
BEFORE_OPERAND = {0x10, 0x11, *range(0x38, 0x3C), 0x6F, *range(0x80, 0x90), 0xC6, 0xC7}


def _is_lead(byte: int, before: int) -> bool:
    if byte == 0xE8:
        return before not in (0x83, 0x89, 0xC1)
    if byte == 0x45:
        return before == 0x7F
    return byte in range(0x05, 0x3E, 8) and before in BEFORE_OPERAND


def _undo_x86(block: bytearray, reach: int) -> None:
    i, origin = 1, 0
    while i + 5 <= len(block):
        if not _is_lead(block[i], block[i - 1]):
            i += 1
            continue
        address = int.from_bytes(block[i + 4:i + 5] + block[i + 1:i + 4], "big", signed=True)
        if -reach <= address < reach:
            distance = (address - (i + 5 - origin) + reach) % (2 * reach) - reach
            block[i + 1:i + 5] = distance.to_bytes(4, "little", signed=True)
        if block[i - 1:i + 5] == ELF + b"\2\1":
            origin = i - 1
            note("filter: x86 origin", origin)
        i += 5


def _undo_arm64_word(word: int, position: int) -> int:
    if word >> 26 == 0x25:
        return 0x25 << 26 | (word - (position >> 2)) % (1 << 26)
    if word & 0x9F000000 != 0x90000000:
        return word
    pages = (word >> 29 & 3) | (word >> 5 & 0x7FFFF) << 2
    if 1 << 17 <= pages < (1 << 21) - (1 << 17):
        return word
    pages = (pages - (position >> 12) + (1 << 17)) % (1 << 18) - (1 << 17)
    return word & 0x9F00001F | (pages & 3) << 29 | (pages >> 2 & 0x7FFFF) << 5


def _undo_arm64(block: bytearray) -> None:
    i = origin = first_word = 0
    while i + 4 <= len(block):
        word = _undo_arm64_word(int.from_bytes(block[i:i + 4], "little"), i - origin)
        block[i:i + 4] = word.to_bytes(4, "little")
        start = block.find(ELF, max(i - 3, first_word), i + 4)
        if start < 0:
            i += 4
        else:
            note("filter: arm64 origin", start)
            origin = start
            i = first_word = start + 8


def _undo_delta(block: bytearray, stride: int) -> None:
    for i in range(stride, len(block)):
        block[i] = (block[i] + block[i - stride]) % 256


def undo(filter_id: int, parameter: int, filtered: bytes) -> bytes:
    block = bytearray(filtered)
    if (filter_id, parameter) == (1, 0):
        note("filter: x86")
        _undo_x86(block, 1 << 24)
    elif (filter_id, parameter) == (4, 0):
        note("filter: x86-far")
        _undo_x86(block, 1 << 27)
    elif (filter_id, parameter) == (2, 0):
        note("filter: arm64")
        _undo_arm64(block)
    elif filter_id == 3 and 1 <= parameter <= 32:
        note("filter: delta")
        _undo_delta(block, parameter)
    elif (filter_id, parameter) != (0, 0):
        raise TooNew(f"filter {filter_id} with the parameter {parameter} is unknown")
    return bytes(block)
