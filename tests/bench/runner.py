"""Repeats and interleaves jobs, and records their samples and failures."""

from __future__ import annotations

import contextlib
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterable, Iterator

from bench.inputs import Tree
from bench.results import Results, Row, Sample
from bench.tools import Tool
from support import trees

RUNS_BY_SECONDS = ((0.5, 5), (3.0, 3))  # a job that takes longer runs once


@dataclass
class Job:
    row: Row
    name: str
    action: Callable[[], Sample]
    runs: int = 0  # 0: as its first run's time decides


@dataclass
class Runner:
    trees: list[Tree]
    tools: list[Tool]
    parts: list[str]
    threads: int
    most_runs: int
    shrink: int  # divides the size of every generated input
    calgary: Path | None
    large: Path  # where the inputs of the part "large" are kept
    scratch: Path
    results: Results
    results_path: Path

    @contextlib.contextmanager
    def guard(self, what: str) -> Iterator[None]:
        """Records whatever goes wrong inside, so that one failure cannot cost a long run."""
        try:
            yield
        except Exception as error:
            self.results.failures.append(f"{what}: {error or type(error).__name__}")
            print(f"FAILED {self.results.failures[-1]}", file=sys.stderr)
        self.results.save(self.results_path)

    @contextlib.contextmanager
    def workspace(self, on_disk: bool = False) -> Iterator[Path]:
        """An update reads every file of a tmpfs, so a tree that is updated lies on a disk."""
        parent = self.large if on_disk else self.scratch
        parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(dir=parent))
        try:
            yield folder
        finally:
            trees.remove(folder)

    def on_tree(self, name: str, measure: Callable[[Runner, Tree, Path], None]) -> None:
        """Runs jobs that are made for the tree of one name, if it was given."""
        for tree in self.trees:
            if tree.name == name:
                with self.guard(name), self.workspace() as folder:
                    measure(self, tree, folder)

    def interleave(self, jobs: Iterable[Job]) -> None:
        """Runs jobs in rounds, so that a slow spell of the machine hits all of them alike."""
        waiting = list(jobs)
        for done in range(1, self.most_runs + 1):
            waiting = [job for job in waiting if self._run(job) and job.runs > done]

    def _run(self, job: Job) -> bool:
        what = f"{job.row.subject}, {job.row.tool}, {job.name}"
        start = time.perf_counter()
        with self.guard(what):
            self.results.add(job.row, job.action())
            taken = time.perf_counter() - start
            job.runs = job.runs or next((n for most, n in RUNS_BY_SECONDS if taken < most), 1)
            print(f"{taken:8.2f} s  {what}", file=sys.stderr)
            return True
        return False
