"""A long history of real trees and large files, with every level, parity, repack and prune."""

import itertools
import os
import random
import shutil
import subprocess
from pathlib import Path

from soak.checks import MIB, coffer, compare_mounted, compare_unpacked, require, write_noise
from support import trees

ARCHIVE = "history.coffer"
LARGE_FILES_MAX = 2
LARGE_FILE_INTERVAL = 9
SNAPSHOT_INTERVAL = 10
REPACK_INTERVAL = 70
PRUNE_INTERVAL = 50
PART_SIZE_MAX = 8 * MIB
PART_ENTRIES_MAX = 1500


def is_small(part):
    size = 0
    for count, path in enumerate(itertools.chain([part], part.rglob("*"))):
        size += path.lstat().st_size
        if size > PART_SIZE_MAX or count > PART_ENTRIES_MAX:
            return False
    return True


class Workspace:
    """The plain tree "work", which is changed at random with parts of the real trees."""

    def __init__(self, sources, rng):
        self.rng = rng
        self.parts = sorted(path for source in sources for pattern in ("*", "*/*")
                            for path in source.glob(pattern) if is_small(path))
        self.root = trees.build("work", {"large": {}, "real": {}})

    def fresh_path(self, folder):
        return self.root / folder / f"{self.rng.getrandbits(40):010x}"

    def pick(self, folder):
        """A regular file below the folder, or a large one if the way down leads to none."""
        path = self.root / folder
        while path.is_dir() and not path.is_symlink() and any(path.iterdir()):
            path = self.rng.choice(sorted(path.iterdir()))
        return path if path.is_file() and not path.is_symlink() else self.pick("large")

    def add_large_file(self):
        present = sorted(self.root.glob("large/*"))
        if len(present) >= LARGE_FILES_MAX:
            self.rng.choice(present).unlink()
        with open(self.fresh_path("large"), "wb") as file:
            write_noise(file, self.rng.randint(100 * MIB, 330 * MIB), self.rng.getrandbits(32))

    def add_real_parts(self):
        for part in self.rng.sample(self.parts, min(8, len(self.parts))):
            subprocess.run(["cp", "-a", part, self.fresh_path("real")], check=True)

    def remove_real_parts(self):
        present = sorted(self.root.glob("real/*"))
        for path in self.rng.sample(present, len(present) // 6):
            trees.remove(path)

    def overwrite(self, path, count):
        with open(path, "r+b") as file:
            for _ in range(count):
                file.seek(self.rng.randint(0, path.stat().st_size))
                write_noise(file, self.rng.choice((1, 100, 9000)), self.rng.getrandbits(32))

    def append(self, path):
        with open(path, "ab") as file:
            write_noise(file, self.rng.randint(1, 9 * MIB), self.rng.getrandbits(32))

    def resize(self, path):
        os.truncate(path, int(path.stat().st_size * self.rng.uniform(0.8, 1.2)))

    def edit(self):
        large, real = self.pick("large"), self.pick("real")
        self.rng.choice((
            lambda: self.overwrite(large, self.rng.choice((1, 50, 2000))),
            lambda: self.overwrite(real, 3),
            lambda: self.append(self.rng.choice((large, real))),
            lambda: self.resize(self.rng.choice((large, real))),
            lambda: large.rename(self.fresh_path("large")),
            lambda: shutil.copy(real, self.fresh_path("real")),
            lambda: os.link(real, self.fresh_path("real")),
            lambda: os.setxattr(real, "user.soak", b"%d" % self.rng.getrandbits(32)),
            self.remove_real_parts,
        ))()

    def change(self, number):
        """Returns the highest level that the change is small enough for."""
        if number % LARGE_FILE_INTERVAL == 1:
            self.add_large_file()
            return 5
        if self.rng.random() < 0.25:
            self.add_real_parts()
            return 6
        for _ in range(self.rng.randint(1, 3)):
            self.edit()
        return 9


def check_repacks(rng, snapshots, newest):
    """The history goes on in a full repack. A shortened one is compared and dropped."""
    coffer("verify", "-q", ARCHIVE)
    coffer("repack", "-q", "-1", "--keep-last", 2, ARCHIVE, "short.coffer")
    compare_unpacked("short.coffer", newest, snapshots[newest])
    os.remove("short.coffer")
    coffer("repack", "-q", "--parity", rng.choice((1, 5)), ARCHIVE, "next.coffer")
    os.replace("next.coffer", ARCHIVE)
    compare_mounted(ARCHIVE, newest, snapshots[newest])


def prune(labels):
    coffer("prune", "-q", *(word for label in labels for word in ("--drop", label)), ARCHIVE)


def run(sources, generation_count, seed):
    rng = random.Random(seed)
    workspace = Workspace(sources, rng)
    snapshots, droppable = {}, []
    for number in range(1, generation_count + 1):
        label = f"g{number}"
        options = [f"-{rng.randint(1, workspace.change(number))}"]
        options += ["--parity", rng.choice((0, 1, 5, 20))] * (number > 20 and rng.random() < 0.3)
        options += ["--verify"] * (rng.random() < 0.1)
        coffer("update", "-q", *options, "--label", label, "-C", "work", ARCHIVE, ".")
        coffer("diff", "-C", "work", ARCHIVE)
        if number % SNAPSHOT_INTERVAL == 0 or number == generation_count:
            snapshots[label] = trees.snapshot("work", ["root"])
            print(f"generation {number}: {len(snapshots[label])} entries, "
                  f"an archive of {os.path.getsize(ARCHIVE) // MIB} MiB", flush=True)
        else:
            droppable.append(label)
        if number % PRUNE_INTERVAL == 0 and number < generation_count:
            rng.shuffle(droppable)
            prune([droppable.pop() for _ in range(10)])
        if number % REPACK_INTERVAL == 0 and number < generation_count:
            check_repacks(rng, snapshots, label)
    coffer("verify", "-q", ARCHIVE)
    require(generation_count < 200 or Path(ARCHIVE).stat().st_size > 1 << 32,
            "the archive has not passed 4 GiB")
    if droppable:
        prune(droppable)
    for label, snapshot in snapshots.items():
        compare_unpacked(ARCHIVE, label, snapshot)
