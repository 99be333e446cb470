"""The trees that are measured, given or generated."""

from __future__ import annotations

import functools
import os
import random
import stat
from pathlib import Path
from typing import NamedTuple

from bench.commands import Failure
from support import samples, trees

MIB = 1 << 20
FILES_A_DIRECTORY = 1000


class File(NamedTuple):
    path: str
    size: int


class Tree:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.name = self.root.name

    @functools.cached_property
    def files(self) -> list[File]:
        """The regular files, depth first and sorted by name."""
        return [File(path, status.st_size) for path, _, _, status in trees.walk(self.root)
                if stat.S_ISREG(status.st_mode)]

    @functools.cached_property
    def size(self) -> int:
        return sum(file.size for file in self.files)

    @functools.cached_property
    def snapshot(self) -> dict[str, object]:
        """Taking it also brings the tree into the page cache."""
        return dict(trees.snapshot(self.root))

    def check(self, copy: Path) -> None:
        """Raises a Failure unless the copy has the same content and metadata."""
        ignored = () if os.geteuid() == 0 else ("uid", "gid")
        differences = trees.differences(self.snapshot, copy, ignored)
        if differences:
            raise Failure(f"{len(differences)} differences, the first: {differences[0]}")


@functools.lru_cache(maxsize=None)
def _prose() -> bytes:
    return bytes(samples.text(MIB))


def small_file(number: int) -> tuple[str, bytes]:
    """The path and content of a generated file: 100 to 400 bytes, and like no other."""
    start = number * 7919 % (MIB - 400)
    content = b"%d\n" % number + _prose()[start:start + 100 + number % 300]
    return f"d{number // FILES_A_DIRECTORY:04}/f{number:07}.txt", content


def write_small_files(root: Path, count: int) -> None:
    for number in range(count):
        path, content = small_file(number)
        if number % FILES_A_DIRECTORY == 0:
            (root / path).parent.mkdir(parents=True)
        with open(f"{root}/{path}", "wb", buffering=0) as file:
            file.write(content)


def write_text(path: Path, size: int) -> None:
    """Each MiB is the same prose in another alphabet: it compresses, but no stretch repeats."""
    rng = random.Random(0)
    with open(path, "wb") as file:
        for offset in range(0, size, MIB):
            alphabet = bytes(rng.sample(range(256), 256))
            file.write(_prose().translate(alphabet)[:size - offset])


def write_noise(path: Path, size: int) -> None:
    with open(path, "wb") as file:
        for offset in range(0, size, MIB):
            file.write(samples.noise(min(MIB, size - offset), seed=offset))
