"""Fresh mounts, and the jobs that read them."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import itertools
import os
import random
import re
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, ContextManager, Iterator

from bench import commands
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job
from bench.tools import DEFAULT, Tool
from support import harness

SCATTERED_READS = 200
FIRST_READS = 8
READ_SIZE = 4096
REST_SECONDS = 30
MANY_FILES = 1000  # with fewer, searching and shuffling measure nothing new
UNPACKED = "unpacked tree"
NOT_ROOT = "coffer, not root"
SQUASHFS = "squashfs-zstd"

# Each job costs a slow level the decoding of the whole archive, so it gets only these.
SLOW_TOOLS = ("coffer-9",)
SLOW_JOBS = ("first_byte", "walk", "read_all", "scattered")

Reader = Callable[[Path], float]  # reads below a root, and returns the seconds


@dataclass
class Mount:
    point: Path
    seconds: float  # until the mount command returned
    daemon: Path | None  # its folder in /proc; the kernel's drivers have none

    def figures(self) -> Sample:
        if not self.daemon:
            return {"mount": self.seconds}
        return {"mount": self.seconds, "daemon_peak": _memory(self.daemon, "VmHWM")}


def _memory(process: Path, field: str) -> int:
    return int(re.findall(field + r":\s*(\d+)", (process / "status").read_text())[0]) * 1024


def memory_at_rest(mount: Mount) -> Sample:
    """What the daemon holds at its peak, and after it has been left alone for a while."""
    if not mount.daemon:
        return {}
    time.sleep(REST_SECONDS)
    return {**mount.figures(), "daemon_rest": _memory(mount.daemon, "VmRSS")}


Mounter = Callable[[], ContextManager[Mount]]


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


@contextlib.contextmanager
def _mounted_by_kernel(image: Path) -> Iterator[Mount]:
    point = Path(tempfile.mkdtemp(dir=image.parent))
    seconds = commands.timed(["mount", "-o", "loop,ro", image, point])["time"]
    try:
        yield Mount(point, seconds, None)
    finally:
        commands.output(["umount", point])


@contextlib.contextmanager
def _served_by_user(archive: Path, threads: int) -> Iterator[Mount]:
    """Mounts the device as fusermount3 would, for a daemon that has no privileges."""
    point = Path(tempfile.mkdtemp(dir=archive.parent))
    start = time.perf_counter()
    with open("/dev/fuse", "r+b", buffering=0) as device, open(archive, "rb") as source:
        fds = (source.fileno(), device.fileno())
        os.fchmod(fds[0], 0o644)
        options = f"fd={fds[1]},rootmode=40000,user_id=0,group_id=0".encode()
        if ctypes.CDLL(None).mount(b"coffer", bytes(point), b"fuse", 0, options) != 0:
            raise commands.Failure("cannot mount the FUSE device")
        daemon = harness.start([harness.COFFERFS, *(f"/dev/fd/{fd}" for fd in fds), "-f", "-o",
                                f"threads={threads}"], as_user=True, pass_fds=fds,
                               stdout=subprocess.DEVNULL)
    try:
        os.stat(point)  # returns once the daemon answers
        yield Mount(point, time.perf_counter() - start, Path(f"/proc/{daemon.pid}"))
    finally:
        commands.output(["umount", point])
        harness.finish(daemon)


def _works(mounter: Mounter) -> bool:
    try:
        with mounter():
            return True
    except (commands.Failure, OSError):
        return False


def _root_mounters(tree: Tree, archives: dict[Tool, Path], folder: Path,
                   threads: int) -> dict[str, Mounter]:
    """What only root can set up, as far as this kernel has the drivers."""
    by_name = {tool.name: archive for tool, archive in archives.items()}
    mounters: dict[str, Mounter] = {}
    if DEFAULT.name in by_name:
        mounters[NOT_ROOT] = functools.partial(_served_by_user, by_name[DEFAULT.name], threads)
    if SQUASHFS in by_name:
        mounters["kernel squashfs"] = functools.partial(_mounted_by_kernel, by_name[SQUASHFS])
    if SQUASHFS in by_name and shutil.which("mkfs.erofs"):
        image = folder / "image.erofs"
        commands.output(["mkfs.erofs", "-zlz4hc", "-C65536", image, tree.root])
        mounters["kernel erofs"] = functools.partial(_mounted_by_kernel, image)
    return {name: mounter for name, mounter in mounters.items() if _works(mounter)}


def walk(root: Path) -> float:
    return commands.timed(["find", root, "-printf", r"%s\n"])["time"]


def read_all(root: Path) -> float:
    """Through a pipe, because GNU tar reads no content when it writes to /dev/null."""
    return commands.timed(commands.shell("tar -C {root} -c . | cat", root=root))["time"]


def _search(threads: int, root: Path) -> float:
    """rg's status is 1 if no file has the word, and 2 on an error."""
    line = "rg -j{threads} -uuu -c WORD {root} || test $? = 1"
    return commands.timed(commands.shell(line, threads=threads, root=root))["time"]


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


def _place_of(tree: Tree, byte: int) -> tuple[str, int]:
    """The file that holds this byte of the tree, and its offset there."""
    ends = itertools.accumulate(file.size for file in tree.files)
    return next((file.path, byte - end + file.size)
                for file, end in zip(tree.files, ends) if end > byte)


def _first_reads(tree: Tree, mounter: Mounter) -> Sample:
    """The mean over bytes that are spread evenly, each on a mount of its own."""
    seconds = 0.0
    for step in range(FIRST_READS):
        place = _place_of(tree, tree.size * (2 * step + 1) // (2 * FIRST_READS))
        with mounter() as mount:
            seconds += read_places([place], mount.point)
    return {"first_read": seconds / FIRST_READS}


def _shuffled_reader(tree: Tree, folder: Path) -> Reader:
    paths = [os.fsencode(file.path) + b"\0" for file in tree.files]
    random.Random(0).shuffle(paths)
    names = folder / "shuffled"
    names.write_bytes(b"".join(paths))
    line = "cd {root} && xargs -0 cat -- < {names}"
    return lambda root: commands.timed(commands.shell(line, root=root, names=names))["time"]


def _list_readers(tree: Tree, folder: Path) -> dict[str, Reader]:
    """One tar on a list of all the files, and two at once that each take half of the bytes."""
    ends = itertools.accumulate(file.size for file in tree.files)
    middle = sum(end <= tree.size // 2 for end in ends)
    lists = {"whole": tree.files, "first": tree.files[:middle], "second": tree.files[middle:]}
    for name, files in lists.items():
        (folder / name).write_bytes(b"".join(os.fsencode(file.path) + b"\0" for file in files))

    def read(line: str, root: Path) -> float:
        paths = {name: folder / name for name in lists}
        return commands.timed(commands.shell(line, root=root, **paths))["time"]

    whole, first, second = (f"tar -C {{root}} --null -T {{{name}}} -c | cat" for name in lists)
    return {"one_reader": functools.partial(read, whole),
            "two_readers": functools.partial(read, f"{first} & {second} && wait $!")}


def _readers(tree: Tree, folder: Path) -> dict[str, Reader]:
    readers: dict[str, Reader] = {
        "first_byte": functools.partial(read_places, [_place_of(tree, 0)]), "walk": walk,
        "read_all": read_all, "scattered": _scattered_reader(tree), **_list_readers(tree, folder)}
    if len(tree.files) > MANY_FILES:
        readers["shuffled"] = _shuffled_reader(tree, folder)
    if len(tree.files) > MANY_FILES and shutil.which("rg"):
        readers.update({f"search_{n}": functools.partial(_search, n) for n in (1, 2, 8)})
    return readers


def reading_jobs(tree: Tree, archives: dict[Tool, Path], folder: Path, threads: int) -> list[Job]:
    def on_fresh_mount(mounter: Mounter, name: str, read: Reader) -> Sample:
        with mounter() as mount:
            return {name: read(mount.point), **mount.figures()}

    def on_unpacked_tree(name: str, read: Reader) -> Sample:
        return {name: read(tree.root)}

    mounters: dict[str, Mounter] = {tool.name: functools.partial(mounted, tool, archive, threads)
                                    for tool, archive in archives.items()}
    if harness.IS_ROOT:
        mounters.update(_root_mounters(tree, archives, folder, threads))
    jobs = [Job(Row("mount", tree.name, tool), "first_read",
                functools.partial(_first_reads, tree, mounter), runs=1)
            for tool, mounter in mounters.items()]
    for name, read in _readers(tree, folder).items():
        jobs += [Job(Row("mount", tree.name, tool), name,
                     functools.partial(on_fresh_mount, mounter, name, read))
                 for tool, mounter in mounters.items()
                 if tool not in SLOW_TOOLS or name in SLOW_JOBS]
        jobs.append(Job(Row("mount", tree.name, UNPACKED), name,
                        functools.partial(on_unpacked_tree, name, read)))
    return jobs
