"""The part "damage": what parity costs on `source`, and what repair gives back."""

from __future__ import annotations

import filecmp
import shutil
from functools import partial
from pathlib import Path

from bench import commands, tools
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner
from support.harness import COFFER

DEFAULT_COST = "packing `source` with the default parity and checkpoints"
FIVE_PERCENT = "packing `source` with `--parity 5`"
REPAIR = "repairing 3.6% of that, lost in one stretch"
CUT = "what `repair` saves of `source`, cut at 90%"
NO_PARITY, WHOLE = "--parity 0", "the whole tree"


def _pack(tree: Tree, options: str, archive: Path, threads: int) -> Sample:
    sample = tools.coffer("coffer", options).pack(tree.root, archive, threads)
    return {"time": sample["pack_time"], "size": sample["size"]}


def _damage(whole: Path, copy: Path) -> None:
    data = bytearray(whole.read_bytes())
    start, size = len(data) // 3, len(data) * 36 // 1000
    data[start:start + size] = bytes(size)
    copy.write_bytes(data)


def _repair(whole: Path, damaged: Path, mended: Path, command: commands.Command) -> Sample:
    _damage(whole, damaged)
    sample = commands.timed(command)
    if not filecmp.cmp(whole, mended, shallow=False):
        raise commands.Failure("the repaired archive differs")
    return sample


def _repair_jobs(folder: Path, threads: int) -> list[Job]:
    ours, theirs, mended = folder / "ours", folder / "theirs", folder / "mended"
    jobs = [Job(Row("damage", REPAIR, "coffer"), "repair", partial(
        _repair, folder / "5", ours, mended,
        [COFFER, "repair", "-q", "--force", "-j", str(threads), ours, mended]))]
    if shutil.which("par2"):
        shutil.copy(folder / "0", theirs)
        commands.output(["par2", "create", "-q", "-r5", f"{theirs}.par2", theirs])
        jobs.append(Job(Row("damage", REPAIR, "par2"), "repair", partial(
            _repair, folder / "0", theirs, theirs,
            ["par2", "repair", "-q", f"-t{threads}", f"{theirs}.par2"])))
    return jobs


def _salvage(runner: Runner, tree: Tree, folder: Path) -> None:
    data = (folder / "default").read_bytes()
    (folder / "cut").write_bytes(data[:len(data) * 9 // 10])
    commands.output(commands.shell("{coffer} repair -q {cut} {saved} || test $? = 1",
                                   coffer=COFFER, cut=folder / "cut", saved=folder / "saved"))
    tools.DEFAULT.unpack(folder / "saved", folder / "out", runner.threads)
    saved = sum(file.size for file in Tree(folder / "out").files
                if filecmp.cmp(folder / "out" / file.path, tree.root / file.path, shallow=False))
    runner.results.add(Row("damage", CUT, "coffer"), {"size": saved})
    runner.results.add(Row("damage", CUT, WHOLE), {"size": tree.size})


def _measure_source(runner: Runner, tree: Tree, folder: Path) -> None:
    packs = ((DEFAULT_COST, "coffer", "", "default"), (DEFAULT_COST, NO_PARITY, NO_PARITY, "0"),
             (FIVE_PERCENT, "coffer", "--parity 5", "5"), (FIVE_PERCENT, NO_PARITY, NO_PARITY, "0"))
    runner.interleave(Job(Row("damage", subject, name), "pack",
                          partial(_pack, tree, options, folder / file, runner.threads), runs=5)
                      for subject, name, options, file in packs)
    runner.interleave(_repair_jobs(folder, runner.threads))
    _salvage(runner, tree, folder)


def measure(runner: Runner) -> None:
    runner.on_tree("source", _measure_source)
