"""The part "scale": many small files, and one very large file."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from bench import commands, inputs, mounts
from bench.results import Row, Sample, named
from bench.runner import Job, Runner
from bench.tools import DEFAULT
from support.harness import COFFER

FILE_COUNTS = (1000, 100_000, 1_000_000)
FILE_SIZES = (500_000_000, 5_000_000_000)
MANY, LARGE = "small files", "one file"


def _list(archive: Path) -> Sample:
    return named("list", commands.timed([COFFER, "list", archive]))


def _cat(archive: Path, number: int) -> Sample:
    path, content = inputs.small_file(number)
    command: commands.Command = [COFFER, "cat", archive, path]
    sample = commands.timed(command)
    if commands.output(command) != content.decode():
        raise commands.Failure(f"{path} has the wrong content")
    return named("cat", sample)


def _mount(archive: Path, threads: int) -> Sample:
    with mounts.mounted(DEFAULT, archive, threads) as mount:
        return {"mount": mount.seconds}


def _compare(tree: Path, copy: Path) -> Sample:
    commands.output(["diff", "-rq", tree, copy])
    return {"unpack_checked": True}


def _round_trip(runner: Runner, row: Row, tree: Path, archive: Path) -> None:
    copy = tree.with_name("unpacked")
    runner.interleave([Job(row, "pack", partial(DEFAULT.pack, tree, archive, runner.threads))])
    runner.interleave([Job(row, "unpack", partial(DEFAULT.unpack, archive, copy, runner.threads))])
    runner.interleave([Job(row, "check", partial(_compare, tree, copy), runs=1)])


def _update(tree: Path, count: int, archive: Path, threads: int) -> Sample:
    """Ten files change, in a copy of the archive, which has no stat cache: all are read."""
    copy = tree.with_name("updated.coffer")
    commands.output(["cp", "-a", archive, copy])
    for number in range(0, count, -(-count // 10)):
        (tree / inputs.small_file(number)[0]).write_text("changed")
    return named("update", commands.timed(
        [COFFER, "update", "-q", "-j", str(threads), "-C", tree, copy, "."]))


def _measure_many(runner: Runner, folder: Path) -> None:
    lookups = []
    for count in (max(1, count // runner.shrink) for count in FILE_COUNTS):
        row, archive = Row("scale", MANY, f"{count:,}"), folder / f"{count}.coffer"
        with runner.workspace() as work:
            inputs.write_small_files(work / "tree", count)
            _round_trip(runner, row, work / "tree", archive)
            runner.interleave([Job(row, "update", partial(_update, work / "tree", count, archive,
                                                          runner.threads))])
        lookups += [Job(row, "list", partial(_list, archive)),
                    Job(row, "cat", partial(_cat, archive, count // 2))]
        if DEFAULT.can_mount:
            lookups.append(Job(row, "mount", partial(_mount, archive, runner.threads)))
    runner.interleave(sorted(lookups, key=lambda job: job.name))


def _measure_large(runner: Runner, size: int, folder: Path) -> None:
    tree = folder / "tree"
    tree.mkdir()
    inputs.write_text(tree / "large", size)
    _round_trip(runner, Row("scale", LARGE, f"{size:,}"), tree, folder / "archive")


def measure(runner: Runner) -> None:
    with runner.guard(MANY), runner.workspace() as folder:
        _measure_many(runner, folder)
    for size in FILE_SIZES:
        with runner.guard(LARGE), runner.workspace() as folder:
            _measure_large(runner, size // runner.shrink, folder)
