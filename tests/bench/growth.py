"""The parts "age" and "million": what a history costs once it is old, or large."""

from __future__ import annotations

import os
import random
import shutil
import time
from functools import partial
from pathlib import Path

from bench import commands, history, inputs
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner
from bench.tools import DEFAULT
from support.harness import COFFER, COFFERFS

AGE, MILLION = "age", "million"
GENERATIONS = 300
FILE_SIZE = 64_000_000
EDITS = {"200 edits of 20 bytes": (200, 20), "250 rewritten pages": (250, 4096)}
SECOND, FRESH = "generation 2", "a fresh pack"

ENTRY_COUNT = 1_000_000
FOLDER_UPDATES = 10
FOLDER, FOLDER_DIFF = "an update of one folder of 1,000", "its `diff`"
IDLE, NEW_FILE = "an update of all, with nothing changed", "one new small file"
VERIFY = f"`verify` of {FOLDER_UPDATES + 1} generations"
ALONE, FIND, FIRST = "that folder alone", "find", "the first alone"


def added(edits: str) -> str:
    return f"{edits}: bytes added, on average"


def unpacked(edits: str) -> str:
    return f"{edits}: CPU time to unpack the newest"


def mounted(edits: str) -> str:
    return f"{edits}: the same by a mount with 32 MiB of cache"


def verified(edits: str) -> str:
    return f"{edits}: `verify` of all {GENERATIONS}"


def _update(tree: Path, archive: Path, path: str, threads: int) -> Sample:
    before = history.size_of(archive)
    sample = commands.timed([COFFER, "update", "-q", "-j", str(threads), "-C", tree, archive, path])
    return {**sample, "size": history.size_of(archive) - before}


def _unpack_cpu(archive: Path, copy: Path) -> Sample:
    shutil.rmtree(copy, ignore_errors=True)
    return {"time": commands.timed([COFFER, "unpack", "-q", "-C", copy, archive])["cpu"]}


def _mount_cpu(archive: Path, point: Path, plain: Path) -> Sample:
    point.mkdir(exist_ok=True)
    daemon = os.posix_spawn(COFFERFS, [str(word) for word in
                                       (COFFERFS, "-f", archive, point, "-o", "cache=32M")], {})
    try:
        deadline = time.monotonic() + 10
        while not os.path.ismount(point) and time.monotonic() < deadline:
            time.sleep(0.005)
        commands.output(["cmp", point / plain.name, plain])
    finally:
        commands.output(["fusermount3", "-uz", point])
        usage = os.wait4(daemon, 0)[2]
    return {"time": usage.ru_utime + usage.ru_stime}


def _measure_edits(edits: str, runner: Runner, tree: Tree, folder: Path) -> None:
    """The file is the start of the tree's bytes. New bytes are hexadecimal noise."""
    count, length = EDITS[edits]
    draw, plain, archive = random.Random(1), folder / "work/file", folder / "aged.coffer"
    plain.parent.mkdir()
    content = b"".join((tree.root / each.path).read_bytes() for each in tree.files)[:FILE_SIZE]
    plain.write_bytes(content)
    sizes = []
    for _ in range(max(3, GENERATIONS // runner.shrink)):
        sizes.append(_update(plain.parent, archive, ".", runner.threads)["size"])
        with open(plain, "r+b") as file:
            for _ in range(count):
                file.seek(draw.randrange(len(content) // length) * length)
                file.write(b"%0*x" % (length, draw.getrandbits(4 * length)))
    commands.output([COFFER, "unpack", "-q", "--force", "-C", plain.parent, archive])
    DEFAULT.pack(plain.parent, folder / "fresh.coffer", runner.threads)
    runner.results.add(Row(AGE, added(edits), "coffer"), {"size": sum(sizes[1:]) / len(sizes[1:])})
    runner.results.add(Row(AGE, added(edits), SECOND), {"size": sizes[1]})
    both = (("coffer", archive), (FRESH, folder / "fresh.coffer"))
    runner.interleave(Job(Row(AGE, unpacked(edits), name), "unpack",
                          partial(_unpack_cpu, each, folder / "copy")) for name, each in both)
    if DEFAULT.can_mount and os.access("/dev/fuse", os.W_OK):
        runner.interleave(Job(Row(AGE, mounted(edits), name), "mount",
                              partial(_mount_cpu, each, folder / "point", plain))
                          for name, each in both)
    runner.interleave(Job(Row(AGE, verified(edits), name), "verify",
                          partial(commands.timed, [COFFER, "verify", "-q", each]))
                      for name, each in both)


def measure_age(runner: Runner) -> None:
    for edits in EDITS:
        runner.on_tree("silesia", partial(_measure_edits, edits))


def _diff(archive: Path) -> Sample:
    """Status 1 says that the generations differ."""
    return commands.timed(commands.shell("{coffer} diff {archive} || [ $? = 1 ]",
                                         coffer=COFFER, archive=archive))


def _measure_million(runner: Runner, folder: Path) -> None:
    count = max(inputs.FILES_A_DIRECTORY, ENTRY_COUNT // runner.shrink)
    tree, first = folder / "tree", folder / "first.coffer"
    archives = {"coffer": folder / "all.coffer", ALONE: folder / "alone.coffer"}
    inputs.write_small_files(tree, count)
    changing = (tree / inputs.small_file(count // 2)[0]).parent
    time.sleep(history.CLOCK_TICK)
    update_all = partial(_update, tree, archives["coffer"], ".", runner.threads)
    update_all()
    shutil.copyfile(archives["coffer"], first)
    _update(tree, archives[ALONE], changing.name, runner.threads)
    runner.interleave([Job(Row(MILLION, IDLE, "coffer"), "update", update_all),
                       Job(Row(MILLION, IDLE, FIND), "find",
                           partial(commands.timed, ["find", tree, "-printf", r"%s %T@\n"]))])
    for number in range(FOLDER_UPDATES):
        for path in sorted(changing.iterdir())[number::100]:
            path.write_text(f"changed in update {number}\n")
        time.sleep(history.CLOCK_TICK)
        for name, archive in archives.items():
            runner.results.add(Row(MILLION, FOLDER, name),
                               _update(tree, archive, changing.name, runner.threads))
            runner.results.add(Row(MILLION, FOLDER_DIFF, name), _diff(archive))
    runner.interleave(Job(Row(MILLION, VERIFY, name), "verify",
                          partial(commands.timed, [COFFER, "verify", "-q", archive]))
                      for name, archive in (("coffer", archives["coffer"]), (FIRST, first)))
    (changing / "new").write_text("a small file\n")
    runner.results.add(Row(MILLION, NEW_FILE, "coffer"), update_all())


def measure_million(runner: Runner) -> None:
    with runner.guard(MILLION), runner.workspace(on_disk=True) as folder:
        _measure_million(runner, folder)
