"""Deflate streams from several encoders, and the file formats that hold them. All are seeded."""

import struct
import zlib
from collections import Counter, defaultdict

from reference.algorithms.codes import huffman_lengths
from reference.algorithms.deflate_header import PRECODE_ORDER, Header, Run
from reference.algorithms.deflate_tokens import LITERAL, Token
from reference.algorithms.deflate_writer import (FIXED_DISTANCE, FIXED_LITLEN, StreamWriter, Symbol,
                                                 symbols_of)
from support import samples


def raw(data, level=6, memory=8, strategy=zlib.Z_DEFAULT_STRATEGY, window=15, flush_every=None):
    """A bare stream from zlib."""
    encoder = zlib.compressobj(level, zlib.DEFLATED, -window, memory, strategy)
    step = flush_every or len(data) + 1
    parts = [encoder.compress(data[at:at + step]) + encoder.flush(zlib.Z_SYNC_FLUSH)
             for at in range(0, len(data) - step, step)]
    return b"".join(parts) + encoder.compress(data[len(parts) * step:]) + encoder.flush()


def gzip(data, stream=None):
    return (b"\x1f\x8b\x08\x08\0\0\0\0\0\x03name\0" + (stream or raw(data))
            + struct.pack("<II", zlib.crc32(data), len(data)))


def zip_of(members):
    """The local entries of a zip, which is all that the packer looks at."""
    entries = []
    for name, data in members.items():
        stream = raw(data)
        entries += [struct.pack("<4s5H3I2H", b"PK\3\4", 20, 0, 8, 0, 0, zlib.crc32(data),
                                len(stream), len(data), len(name), 0), name.encode(), stream]
    return b"".join(entries)


def png(pixels, chunk_size, wrong_crc_at=None, memory=8):
    def chunk(kind, data, error=0):
        crc = zlib.crc32(kind + data) ^ error
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", crc)

    stream = (b"\x78\x9c" + raw(pixels, memory=memory, strategy=zlib.Z_FILTERED)
              + struct.pack(">I", zlib.adler32(pixels)))
    chunks = [chunk(b"IDAT", stream[at:at + chunk_size], index == wrong_crc_at)
              for index, at in enumerate(range(0, len(stream), chunk_size))]
    return b"".join([b"\x89PNG\r\n\x1a\n", chunk(b"IHDR", bytes(13)), *chunks, chunk(b"IEND", b"")])


def pdf(pages):
    objects = [b"%d 0 obj\n<</Filter/FlateDecode>>\nstream\n%s\nendstream\nendobj\n"
               % (number, zlib.compress(page, 9)) for number, page in enumerate(pages)]
    return b"%PDF-1.5\n" + b"".join(objects)


def _parse(data, spoil):
    """A lazy parse over chains of four bytes, like that of Go's level 4."""
    chains = defaultdict(list)
    for at in range(len(data) - 3):
        chains[data[at:at + 4]].append(at)

    def search(at):
        best = LITERAL
        for earlier in [each for each in chains[data[at:at + 4]] if each < at][:-17:-1]:
            length = 4
            while length < min(258, len(data) - at) and data[earlier + length] == data[at + length]:
                length += 1
            best = max(best, Token(length, at - earlier), key=lambda token: token.length)
            if length >= 16:
                break
        return LITERAL if best.length == 4 and best.distance > 4096 else best

    at = count = 0
    while at < len(data):
        token = search(at)
        count += 1
        if spoil and token.length == 258:
            token = token._replace(is_long_form=count % 2 == 0)
        elif spoil and token.distance and count % 23 == 0:
            token = LITERAL if count % 2 else token._replace(length=token.length - 1)
        yield token, data[at]
        at += token.length


def _lengths(symbols, alphabet, limit):
    lengths = huffman_lengths(Counter(symbols) + Counter([0, 1]), limit)
    return [lengths.get(symbol, 0) for symbol in range(alphabet)]


def _unusual_header(symbols):
    """It sends every length by itself, the unused ones too."""
    litlen = _lengths([each.value for each in symbols if not each.is_distance], 286, 15)
    distance = _lengths([each.value for each in symbols if each.is_distance], 30, 15)
    precode = _lengths(litlen + distance, 19, 7)
    return Header(litlen, distance, [Run(0, 1, length) for length in litlen + distance],
                  [precode[symbol] for symbol in PRECODE_ORDER])


def unusual(data, spoil):
    """A valid stream with choices that zlib never makes. `spoil` adds odd tokens to those."""
    writer = StreamWriter()
    tokens = list(_parse(data, spoil))
    for is_last, part in enumerate([tokens[:-40], tokens[-40:]]):
        symbols = [symbol for token, byte in part for symbol in symbols_of(token, byte)]
        symbols.append(Symbol(False, 256))
        writer.field(2 if is_last else 4, 3)
        if is_last:
            writer.symbols(FIXED_LITLEN, FIXED_DISTANCE, symbols)
        else:
            header = _unusual_header(symbols)
            writer.header(header)
            writer.symbols(header.litlen, header.distance, symbols)
    writer.field(1, 3)
    padding = -writer.bit_count % 8
    writer.field((1 << padding) - 1, padding)
    writer.field(0xFFFF0000, 32)
    assert zlib.decompress(writer.finish(), -15) == data
    return writer.finish()


def every_feature():
    """Small files that reach each part of the filter, if packed with -7 --block-size 16K."""
    def text(size, seed):
        return samples.text(size, seed)

    def with_gzip(data, **options):
        return gzip(data, raw(data, **options))

    # Counts that grow like Fibonacci's make a code too deep for deflate.
    counts = [1, 2]
    while len(counts) < 17:
        counts.append(counts[-1] + counts[-2])
    deep = b"".join(bytes([65 + index]) * count for index, count in enumerate(counts))
    plain, odd = text(9000, 1), text(5000, 2) + bytes(1500) + text(1000, 3)
    return {
        "deep.gz": with_gzip(deep, strategy=zlib.Z_HUFFMAN_ONLY),
        "document.pdf": pdf([text(2000, 4), text(100, 5)]),
        "fast.gz": with_gzip(text(5000, 6), level=1),
        "filler.gz": with_gzip(text(40000, 12), level=2),
        "flushed.gz": with_gzip(text(3000, 7), flush_every=1000),
        "image.png": png(text(5000, 8), 500, wrong_crc_at=1),
        "long.gz": with_gzip(text(30000, 9), memory=3, level=4),
        "nested.zip": zip_of({"a": text(2000, 10), "b.gz": gzip(gzip(text(3000, 11)))}),
        "odd.gz": gzip(odd, unusual(odd, spoil=True)),
        "wide.zlib": (b"\x78\x9c" + unusual(plain, spoil=False)
                      + struct.pack(">I", zlib.adler32(plain))),
    }
