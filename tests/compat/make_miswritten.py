"""Makes the archives in miswritten/ with the program of release 1.1.0, which has the faults.

    PYTHONPATH=tests python3 -m compat.make_miswritten COFFER_1_1_0 DIR

Each needs over 4 MiB of blocks. They are stored uncompressed, so that gzip makes them small.
"""

import gzip
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from compat import expected
from reference import contents, description, ends
from support import harness, samples, trees

MIB = 1 << 20


def numbered_lines(size):
    return b"".join((b"%d" % number).ljust(2048, b".") for number in range(size // 2048))


def perforated(count):
    return trees.Sparse(count << 16, {n << 16: b"%d of %d" % (n, count) for n in range(count)})


def run(program, *arguments):
    return subprocess.run([program, *arguments], env=harness.environment(),
                          stderr=subprocess.DEVNULL).returncode


def store(program, command, layout):
    contents.set_times(trees.build("tree", layout), [1_700_000_000 * 10**9])
    assert run(program, *command, "-q", "-a", "store", "-C", "tree", "archive", ".") == 0
    return description.of_tree("tree")


def misplaced_leaves(program):
    """The second update copies an extent leaf to the index, right behind a parity record."""
    names = {f"{number:0200}": "" for number in range(50)}
    return [store(program, ["update"], {"listed": perforated(200)}),
            store(program, ["update"], {**names, "large": numbered_lines(5 * MIB)})]


def wrong_parity(program):
    """Each pack shows better how much padding puts the backup trailer across 4 MiB."""
    padding = 1
    for _ in range(4):
        tree = store(program, ["pack", "--force"], {"large": numbered_lines(4 * MIB + 100 * 1024),
                                                    "padding": samples.noise(padding)})
        padding += 4 * MIB - 90 - ends.read_ends(Path("archive").read_bytes(), [])[0].backup_offset
    return [tree]


def make(program, folder, build):
    archive = folder / f"{build.__name__.replace('_', '-')}.coffer.gz"
    if archive.exists():
        return
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        generations = build(program)
        assert run(program, "verify", "-q", "archive") == 3, "this program lacks the fault"
        archive.write_bytes(gzip.compress(Path("archive").read_bytes(), mtime=0))
    for number, entries in enumerate(generations, 1):
        expected.save(folder / f"{archive.name.split('.')[0]}-{number}", entries)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    os.umask(0o022)
    old_program, target = (Path(argument).resolve() for argument in sys.argv[1:])
    for each in (misplaced_leaves, wrong_parity):
        make(old_program, target, each)
