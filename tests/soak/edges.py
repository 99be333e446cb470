"""Sweeps the size of a file, of a generation and of a tree across the library's thresholds."""

import filecmp
import os
import re
import shutil
import struct

from soak.checks import MIB, coffer, compare_unpacked, require, write_noise
from support import harness, trees

ARCHIVE = "edge.coffer"
FULL_GROUP = 256 * MIB
SIZES = range(2048, 64 * MIB + 1)
COUNTS = range(4, 8193)
TRAILER_SIZE_MIN = 140


def thresholds():
    """The shipped values, from the library's own header."""
    header = (harness.SOURCE / "format/base/thresholds.h").read_text()
    texts = re.findall(r"^#define \w+ THRESHOLD\(([^,]+),", header, re.MULTILINE)
    return sorted({eval(re.sub(r"\(size_t\)|U$", "", text), {"KIB": 1024, "MIB": MIB})
                   for text in texts})


def read_ending(archive):
    """The newest generation's size up to its backup trailer, and whether it has several groups."""
    with open(archive, "rb") as file:
        file.seek(-8, os.SEEK_END)
        file.seek(-struct.unpack("<I", file.read(4))[0], os.SEEK_END)
        trailer = file.read()
    start, _, index_offset, index_size = struct.unpack_from("<4Q", trailer, 32)
    return index_offset + index_size - start, trailer[131] == 1


class Probe:
    """Stores a file of noise as the first generation, or after one that has extent leaves."""

    def __init__(self, is_update, *options):
        self.is_update, self.options = is_update, options
        self.count = 0

    def __call__(self, size, compares=True):
        with open("noise", "rb") as noise, open("in/f", "wb") as file:
            os.sendfile(file.fileno(), noise.fileno(), 0, size)
        if self.is_update:
            shutil.copyfile("parent.coffer", ARCHIVE)
        command = "update" if self.is_update else "pack"
        coffer(command, "-q", *self.options, "-C", "in", ARCHIVE, "f")
        if compares:
            self.compare(size)
        ending = read_ending(ARCHIVE)
        os.remove(ARCHIVE)
        return ending

    def compare(self, size):
        coffer("verify", "-q", ARCHIVE)
        coffer("unpack", "-q", "-C", "out", ARCHIVE)
        for name in ["f"] + ["listed"] * self.is_update:
            require(filecmp.cmp(f"in/{name}", f"out/{name}", shallow=False),
                    f"{name} differs, beside a file of {size} bytes")
        trees.remove("out")
        self.count += 1


def sweep_size(probe, edge):
    """First the file ends at the edge. Then each part of the generation's ending lies across it."""
    overhead = [probe(size)[0] - size for size in (edge - 1, edge + 1, edge)][-1]
    before = (600, 450, 300, 200, 100) if edge <= 8 * MIB else ()
    for distance in (*before, TRAILER_SIZE_MIN, 1, 0, -1, -TRAILER_SIZE_MIN):
        probe(max(edge - overhead - distance, 0))


def sweep_full_group(probe):
    """Bisects to the size at which the generation first needs a second group."""
    low, high = FULL_GROUP * 15 // 16, FULL_GROUP
    while high - low > 64:
        middle = (low + high) // 2
        has_two_groups = probe(middle, compares=high - low <= 4096)[1]
        low, high = (low, middle) if has_two_groups else (middle, high)


def sweep_count(edge):
    """A tree grows past so many entries, and a file past so many extents, one at a time."""
    for count in range(edge - 3, edge + 2):
        stretches = {8192 * number: b"%d" % number * 999 for number in range((count + 1) // 2)}
        names = {f"{number:x}": "" for number in range(count)}
        trees.build("many", {**names, "0": trees.Sparse(4096 * count, {
            offset: data[:4096] for offset, data in stretches.items()})})
        coffer("update", "-q", "-C", "many", ARCHIVE, ".")
        compare_unpacked(ARCHIVE, "latest", trees.snapshot("many", ["root"]))
    coffer("verify", "-q", ARCHIVE)
    trees.remove("many")
    os.remove(ARCHIVE)


def run():
    with open("noise", "wb") as file:
        write_noise(file, FULL_GROUP, 1)
    trees.build("in", {"listed": trees.Sparse(200 << 16, {
        number << 16: b"%d" % number for number in range(200)})})
    coffer("pack", "-q", "-C", "in", "parent.coffer", "listed")
    probes = [Probe(False), Probe(True), Probe(True, "--parity", 5)]
    for probe in probes:
        for edge in (value for value in thresholds() if value in SIZES):
            sweep_size(probe, edge)
        sweep_full_group(probe)
    counts = [value for value in thresholds() if value in COUNTS]
    for edge in counts:
        sweep_count(edge)
    print(f"{sum(probe.count for probe in probes)} sizes, {5 * len(counts)} counts", flush=True)
