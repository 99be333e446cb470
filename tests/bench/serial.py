"""The part "serial": the share of a pack's CPU time that its committing thread takes."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path

from bench import commands
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner
from support.harness import COFFER


def _pack(tree: Tree, archive: Path, threads: int) -> Sample:
    """The first thread's own time can still be read while the process waits to be reaped."""
    words = [COFFER, "pack", "-q", "--force", "-j", threads, "-C", tree.root, archive, "."]
    pid = os.posix_spawn(COFFER, list(map(str, words)), os.environ)
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    nanoseconds = int(Path(f"/proc/{pid}/task/{pid}/schedstat").read_text().split()[0])
    _, status, usage = os.wait4(pid, 0)
    if status != 0:
        raise commands.Failure(f"pack ended with the wait status {status}")
    return {"share": nanoseconds / 1e9 / (usage.ru_utime + usage.ru_stime)}


def measure(runner: Runner) -> None:
    with runner.workspace() as folder:
        runner.interleave(Job(Row("serial", tree.name, "coffer"), "pack",
                              partial(_pack, tree, folder / "archive", runner.threads), runs=5)
                          for tree in runner.trees)
