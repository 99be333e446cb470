"""The part "levels": what each level costs in memory and in the delay of a first read."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from bench import commands, mounts, tools
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner

LEVELS = range(1, 10)
LARGEST_BLOCK = 64 << 20


def _choose(trees: list[Tree]) -> Tree:
    """The smallest tree that can fill any block, or else the largest."""
    by_size = sorted(trees, key=lambda tree: tree.size)
    return next((tree for tree in by_size if tree.size >= LARGEST_BLOCK), by_size[-1])


def _pack(tree: Tree, level: int, archive: Path) -> Sample:
    sample = tools.coffer("coffer", f"-{level}").pack(tree.root, archive, threads=1)
    return {**sample, **commands.helper("bench_info", archive)}


def _first_read(tree: Tree, archive: Path) -> Sample:
    largest = max(tree.files, key=lambda file: file.size)
    with mounts.mounted(tools.DEFAULT, archive, threads=1) as mount:
        delay = mounts.read_places([(largest.path, largest.size // 2)], mount.point)
        return {"first_read": delay, **mount.figures()}


def measure(runner: Runner) -> None:
    tree = _choose(runner.trees)
    rows = {level: Row("levels", tree.name, f"-{level}") for level in LEVELS}
    with runner.workspace() as folder:
        # No wall time is taken from these packs, so they may run side by side, the slowest first.
        with ThreadPoolExecutor(runner.threads) as pool:
            packs = {level: pool.submit(_pack, tree, level, folder / str(level))
                     for level in reversed(LEVELS)}
        runner.interleave(Job(rows[level], "pack", packs[level].result, runs=1) for level in LEVELS)
        if tools.DEFAULT.can_mount:
            runner.interleave(
                Job(row, "first read", partial(_first_read, tree, folder / str(level)))
                for level, row in rows.items())
