"""Fresh mounts, and the jobs that read them."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import random
import re
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterator

from bench import commands
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job
from bench.tools import Tool

SCATTERED_READS = 200
READ_SIZE = 4096
UNPACKED = "unpacked tree"

Reader = Callable[[Path], float]  # reads below a root, and returns the seconds


@dataclass
class Mount:
    point: Path
    seconds: float  # until the mount command returned
    daemon: Path  # its folder in /proc

    def peak(self) -> float:
        kibibytes = re.findall(r"VmHWM:\s*(\d+)", (self.daemon / "status").read_text())
        return int(kibibytes[0]) * 1024


def _serves(process: Path, point: Path) -> bool:
    try:
        return os.fsencode(point) in (process / "cmdline").read_bytes().split(b"\0")
    except OSError:
        return False


@contextlib.contextmanager
def mounted(tool: Tool, archive: Path, threads: int) -> Iterator[Mount]:
    point = Path(tempfile.mkdtemp(dir=archive.parent))
    seconds = commands.timed(tool.mount_command(archive, point, threads))["time"]
    daemons = [process for process in Path("/proc").glob("[0-9]*") if _serves(process, point)]
    try:
        if not daemons or not os.path.ismount(point):
            raise commands.Failure("nothing is mounted")
        yield Mount(point, seconds, daemons[0])
    finally:
        commands.output(["fusermount3", "-uz", point])
        deadline = time.monotonic() + 10  # a daemon that is still ending would slow the next job
        while any(_serves(daemon, point) for daemon in daemons) and time.monotonic() < deadline:
            time.sleep(0.002)


def walk(root: Path) -> float:
    return commands.timed(["find", root, "-printf", r"%s\n"])["time"]


def read_all(root: Path) -> float:
    """Through a pipe, because GNU tar reads no content when it writes to /dev/null."""
    return commands.timed(commands.shell("tar -C {root} -c . | cat", root=root))["time"]


def read_places(places: list[tuple[str, int]], root: Path) -> float:
    start = time.perf_counter()
    for path, offset in places:
        fd = os.open(f"{root}/{path}", os.O_RDONLY)
        try:
            if not os.pread(fd, READ_SIZE, offset):
                raise commands.Failure(f"{path} is too short")
        finally:
            os.close(fd)
    return time.perf_counter() - start


def _scattered_reader(tree: Tree) -> Reader:
    rng = random.Random(0)
    files = rng.choices(tree.files, [file.size for file in tree.files], k=SCATTERED_READS)
    return functools.partial(read_places, [(file.path, rng.randrange(file.size)) for file in files])


def _two_readers(tree: Tree, folder: Path) -> Reader:
    """Each takes half of the bytes, in order."""
    ends = itertools.accumulate(file.size for file in tree.files)
    middle = sum(end <= tree.size // 2 for end in ends)
    first, second = folder / "first-half", folder / "second-half"
    for names, files in ((first, tree.files[:middle]), (second, tree.files[middle:])):
        names.write_bytes(b"".join(os.fsencode(file.path) + b"\0" for file in files))
    line = ("tar -C {root} --null -T {first} -c | cat & "
            "tar -C {root} --null -T {second} -c | cat && wait $!")
    return lambda root: commands.timed(
        commands.shell(line, root=root, first=first, second=second))["time"]


def reading_jobs(tree: Tree, archives: dict[Tool, Path], folder: Path, threads: int) -> list[Job]:
    def on_fresh_mount(tool: Tool, name: str, read: Reader) -> Sample:
        with mounted(tool, archives[tool], threads) as mount:
            return {name: read(mount.point), "mount": mount.seconds, "daemon_peak": mount.peak()}

    def on_unpacked_tree(name: str, read: Reader) -> Sample:
        return {name: read(tree.root)}

    readers: dict[str, Reader] = {"walk": walk, "read_all": read_all,
                                  "scattered": _scattered_reader(tree),
                                  "two_readers": _two_readers(tree, folder)}
    jobs = []
    for name, read in readers.items():
        jobs += [Job(Row("mount", tree.name, tool.name), name,
                     functools.partial(on_fresh_mount, tool, name, read)) for tool in archives]
        jobs.append(Job(Row("mount", tree.name, UNPACKED), name,
                        functools.partial(on_unpacked_tree, name, read)))
    return jobs
