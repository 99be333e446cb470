"""Seeded content and trees that reach the corners of the format."""

from __future__ import annotations

import itertools
import os
import random
import stat
import struct
from pathlib import Path
from typing import Callable

from support import samples, trees


def runs(size: int, seed: int = 0) -> bytes:
    """Runs of a few bytes, short and long."""
    rng = random.Random(seed)
    data = bytearray()
    while len(data) < size:
        data += bytes([rng.randrange(6)]) * rng.choice((1, 1, 1, 2, 3, 9, 40, 130, 700))
    return bytes(data[:size])


def skewed(size: int, seed: int = 0, first: int = 0, symbols: int = 64) -> bytes:
    """Independent bytes, of which some are far more common than others."""
    weights = [1 / (rank + 1) for rank in range(symbols)]
    return bytes(random.Random(seed).choices(range(first, first + symbols), weights, k=size))


def records(size: int, seed: int = 0) -> bytes:
    """Rows whose fields repeat at a few distances, as recent offsets are made for."""
    rng = random.Random(seed)
    data = bytearray(samples.noise(200, seed))
    while len(data) < size:
        distance = rng.choice((48, 48, 80, 144))
        data += data[-distance:][:rng.randint(6, 30)] + bytes([rng.getrandbits(8)])
    return bytes(data[:size])


def numbered_lines(count: int) -> bytes:
    """Very many short matches that cost little, and whose statistics drift."""
    return b"".join(b"%05d and so on " % number for number in range(count))


def x86_code(size: int, seed: int = 0) -> bytes:
    """Common instructions, with calls, jumps and loads that aim at a few places."""
    rng = random.Random(seed)
    targets = [rng.randrange(-3000, size + 3000) for _ in range(6)]
    plain = ["4889df", "4889e5", "31c0", "85c0", "4883c408", "5b", "55", "c3", "488b45f8", "7405"]
    relative = ["e8", "e8", "e8", "e9", "0f84", "488d3d", "488b05", "ff15"]
    code = bytearray()
    while len(code) < size:
        code += bytes.fromhex("".join(rng.choices(plain, k=2)) + rng.choice(relative))
        code += struct.pack("<i", rng.choice(targets) - len(code) - 4)
    return bytes(code[:size])


def arm64_code(size: int, seed: int = 0) -> bytes:
    """Common instructions, with BL and ADRP that aim at a few places."""
    rng = random.Random(seed)
    targets = [rng.randrange(-3000, size + 30000) for _ in range(6)]
    plain = [0xAA1303E0, 0xF9400260, 0xA9BF7BFD, 0x910003FD, 0xD65F03C0, 0x52800001]
    words = []
    for place in range(0, size, 4):
        target = rng.choice(targets)
        pages = (target >> 12) - (place >> 12)
        call = 0x94000000 | (target - place >> 2) & 0x3FFFFFF
        page = 0x90000000 | (pages & 3) << 29 | (pages >> 2 & 0x7FFFF) << 5
        words.append(rng.choice((call, call, page, *plain)))
    return struct.pack(f"<{len(words)}I", *words)[:size]


def programs(code: Callable[[int, int], bytes], size: int) -> bytes:
    """ELF files in a row, at every alignment, and noise in which any byte may meet any other."""
    header = b"\x7fELF\2\1\1\0"
    files = [header + code(size // 2 + 1, 0)]
    files += [header + code(size // 40 * 4 + 1, seed) for seed in range(1, 5)]
    return b"".join(files) + samples.noise(size // 10)


def edited_copies(size: int, seed: int = 0) -> bytes:
    """Copies of one stretch, each with a byte changed: long repeats at one distance."""
    rng = random.Random(seed)
    stretch = bytearray(samples.text(5000, seed))
    data = bytearray()
    while len(data) < size:
        stretch[2500] = rng.getrandbits(8)
        data += stretch
    return bytes(data[:size])


def waves(size: int, seed: int = 0, channels: int = 3) -> bytes:
    """Interleaved signals that change slowly, as in a picture or a recording."""
    rng = random.Random(seed)
    levels = [rng.randrange(256) for _ in range(channels)]
    data = bytearray()
    for channel in itertools.islice(itertools.cycle(range(channels)), size):
        levels[channel] += rng.choice((-1, 0, 1, 1, 2))
        data.append(levels[channel] % 256)
    return bytes(data)


def striped(pieces: int) -> trees.Sparse:
    """A file with so many stretches of data, each between two holes."""
    return trees.Sparse((2 * pieces + 1) << 13, {
        (2 * number + 1) << 13: b"piece %d" % number for number in range(pieces)})


def every_type(root: Path) -> Path:
    """A tree with each type of entry and each kind of metadata. Devices and owners need root."""
    layout = {
        "dir/empty": {}, "dir/empty file": b"", "dir/text": samples.text(300),
        "dir/\udcff\n é": "an odd name", "copy": samples.text(300), "sparse": striped(2),
        "all hole": trees.Sparse(1 << 20, {}), "link": trees.HardLink("dir/text"),
        "symlink": trees.Symlink("dir/text"), "symlink 2": trees.HardLink("symlink"),
        "fifo": trees.Special(stat.S_IFIFO), "socket": trees.Special(stat.S_IFSOCK)}
    if os.geteuid() == 0:
        layout["null"] = trees.Special(stat.S_IFCHR, os.makedev(1, 3))
        layout["disk"] = trees.Special(stat.S_IFBLK, os.makedev(259, 70000))
    trees.build(root, layout)
    if os.geteuid() == 0:
        os.chown(root / "copy", 1000, 60000)
    os.chmod(root / "copy", 0o6751)
    os.chmod(root / "dir/empty", 0o1777)
    for path in ("dir", "copy"):
        os.setxattr(root / path, "user.shared", b"by two entries")
    os.setxattr(root / "sparse", "user.empty", b"")
    os.setxattr(root / "sparse", "user.binary", b"\0\xff\0")
    set_times(root, [-1_250_000_000, 0, (1 << 32) * 10**9 + 1, 1_700_000_000_123_456_789])
    return root


def set_times(root: Path, times_ns: list[int]) -> None:
    """Hands the times round to a tree's entries."""
    for path, time in zip([".", *trees.paths(root)], itertools.cycle(times_ns)):
        os.utime(root / path, ns=(0, time), follow_symlinks=False)
