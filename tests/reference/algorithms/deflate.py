"""The deflate filter: its payload, layers, streams and blocks."""

from __future__ import annotations

import zlib
from collections import Counter

from reference import algorithms
from reference.algorithms import filters
from reference.algorithms.deflate_header import read_header
from reference.algorithms.deflate_recipe import Recipe
from reference.algorithms.deflate_tokens import SETTING_LIMITS, WINDOW, Parser, Settings
from reference.algorithms.deflate_writer import (END_OF_BLOCK, FIXED_DISTANCE, FIXED_LITLEN,
                                                 StreamWriter, Symbol, symbols_of)
from reference.conventions import Bytes, crc, note, require

FILTER_ID = 8
COUNTED_TOKENS = 1 << 18
CHUNK_SIZE_MAX = (1 << 31) - 1


def _pad(recipe: Recipe, writer: StreamWriter) -> None:
    writer.field(recipe.number("padding"), -writer.bit_count % 8)


def _stored_block(parser: Parser, writer: StreamWriter, size: int) -> None:
    _pad(parser.recipe, writer)
    writer.field(size, 16)
    writer.field(size ^ 0xFFFF, 16)
    for byte in parser.text[parser.position:parser.position + size]:
        writer.field(byte, 8)
    parser.position += size
    if size:
        parser.deferred = None


def _read_symbols(parser: Parser, most: int) -> tuple[list[Symbol], int]:
    """The symbols of so many tokens, or of as many as the text holds, and how many those are."""
    symbols: list[Symbol] = []
    count = 0
    while count < most and parser.position < len(parser.text):
        first_byte = parser.text[parser.position]
        symbols += symbols_of(parser.read_token(), first_byte)
        count += 1
    return symbols, count


def _coded_block(parser: Parser, writer: StreamWriter, is_dynamic: bool, most: int) -> int:
    """Returns the number of tokens."""
    symbols, count = _read_symbols(parser, min(most, COUNTED_TOKENS))
    litlen, distance = FIXED_LITLEN, FIXED_DISTANCE
    if is_dynamic:
        counts: tuple[Counter[int], Counter[int]] = Counter([END_OF_BLOCK]), Counter()
        for symbol in symbols:
            counts[symbol.is_distance][symbol.value] += 1
        header = read_header(parser.recipe, *counts)
        writer.header(header)
        litlen, distance = header.litlen, header.distance
    rest, rest_count = _read_symbols(parser, most - count)
    writer.symbols(litlen, distance, [*symbols, *rest, Symbol(False, END_OF_BLOCK)])
    return count + rest_count


def _block(parser: Parser, writer: StreamWriter, is_first: bool) -> int:
    """Returns whether it is final."""
    recipe = parser.recipe
    is_final = recipe.bit(("is_final", is_first))
    kind = recipe.tree(("type", is_final), 2)
    require(kind < 3, "a deflate block has type 3")
    note(f"deflate: type {kind}")
    writer.field(is_final, 1)
    writer.field(kind, 2)
    left = len(parser.text) - parser.position
    takes_rest = recipe.bit(("takes_rest", is_final))
    count = left if takes_rest else recipe.repeat(("count", kind == 0), left)
    if kind == 0:
        _stored_block(parser, writer, count)
    else:
        token_count = _coded_block(parser, writer, kind == 2, count)
        require(takes_rest or token_count == count, "the text ends before a block's tokens")
    return is_final


def _read_settings(recipe: Recipe) -> Settings:
    keeps = recipe.bit("keeps_settings")
    settings = Settings(*(
        recipe.remembered.get(("setting", name), 0) if keeps
        else recipe.repeat(("setting", name), limit)
        for name, limit in zip(Settings._fields, SETTING_LIMITS)))
    note("deflate: greedy", settings.greedy)
    note("deflate: wide hash", settings.hash_bits == 17)
    return settings


def _append_in_chunks(recipe: Recipe, stream: Bytes, check: int, output: bytearray) -> None:
    crc_start = len(output) - 6

    def chunk_crc() -> int:
        require(crc_start >= 0, "a chunk begins before the output")
        return crc(bytes(output[crc_start:]))

    seam_count = recipe.number("seam_count")
    size = recipe.repeat("first_chunk_size", CHUNK_SIZE_MAX) if seam_count else 0
    for _ in range(seam_count):
        output += stream.take(size)
        is_right = recipe.bit("crc_is_right")
        note(f"deflate: seam with right CRC {is_right}")
        output += (chunk_crc() if is_right else recipe.raw(32)).to_bytes(4, "big")
        size = recipe.repeat("chunk_size", CHUNK_SIZE_MAX)
        output += size.to_bytes(4, "big") + b"IDAT"
        crc_start = len(output) - 4
    output += stream.take(stream.left())
    if recipe.bit(("closes_chunk", check == 1)):
        output += chunk_crc().to_bytes(4, "big")


def _stream(recipe: Recipe, expanded: Bytes, output: bytearray) -> None:
    output += expanded.take(recipe.number("gap"))
    history = expanded.take(recipe.number("history_size", WINDOW))
    plain = expanded.take(recipe.number("plain_size"))
    note("deflate: history", history)
    writer = StreamWriter()
    lead_count = recipe.tree("lead_count", 3)
    writer.field(recipe.raw(lead_count), lead_count)
    parser = Parser(recipe, _read_settings(recipe), history + plain, len(history))
    is_first = True
    while not _block(parser, writer, is_first) and recipe.bit("has_block"):
        is_first = False
    require(parser.position == len(parser.text), "a stream ends before its text")
    _pad(recipe, writer)
    check = recipe.number("check", 2)
    note(f"deflate: check {check}")
    trailer = [b"", zlib.adler32(plain).to_bytes(4, "big"),
               crc(plain).to_bytes(4, "little") + len(plain).to_bytes(4, "little")][check]
    _append_in_chunks(recipe, Bytes(writer.finish() + trailer), check, output)


def _restore(recipe: Recipe, expanded: Bytes, size: int) -> bytes:
    output = bytearray()
    while recipe.bit("has_stream"):
        _stream(recipe, expanded, output)
        require(len(output) <= size, "a layer gives too many bytes")
    output += expanded.take(expanded.left())
    recipe.coder.finish()
    require(len(output) == size, "a layer gives the wrong number of bytes")
    return bytes(output)


def decode(algorithm: int, size_class: int, payload: bytes, size: int) -> bytes:
    fields = Bytes(payload)
    inner_filter, inner_parameter, layer_count = fields.take(3)
    require(1 <= layer_count <= 3 and size_class <= 112, "a deflate block is past its limits")
    note(f"deflate: {layer_count} layers")
    size_max = min(8 + size_class % 8 << 9 + size_class // 8, 1032 * size + 65536)
    layers = []
    for _ in range(layer_count):
        expanded_size = fields.varint(1, size_max)
        layers.append((Recipe(fields.take(fields.varint())), size))
        size = expanded_size
    filtered = algorithms.decode(algorithm, fields.take(fields.left()), size)
    block = filters.undo(inner_filter, inner_parameter, filtered)
    for recipe, restored_size in reversed(layers):
        block = _restore(recipe, Bytes(block), restored_size)
    return block
