"""The part "tar": `source` from a tar, and to one."""

from __future__ import annotations

import shutil
from functools import partial
from pathlib import Path

from bench import commands
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner
from support.harness import COFFER

FROM_TAR = "`pack --from` a tar of `source`, in the file system's order"
FROM_GZIP = "`pack --from` its tar.gz"
EXPORT = "`export` of `source`"
TREE, PIGZ = "packing the tree", "`pigz -d` piped in"
PACK = "{coffer} pack -q --force -j {threads}"
LINES = (  # the job, whose it is, the program that it needs, and the command
    (FROM_TAR, "coffer", "tar", PACK + " --from {tar} {archive}"),
    (FROM_TAR, TREE, "tar", PACK + " -C {dir} {archive} ."),
    (FROM_GZIP, "coffer", "pigz", PACK + " --from {tar}.gz {archive}"),
    (FROM_GZIP, PIGZ, "pigz", "pigz -dc {tar}.gz | " + PACK + " --from - {archive}"),
    (EXPORT, "coffer", "tar", "{coffer} export -q -j {threads} {packed} | cat"),
    (EXPORT, "sqfs2tar", "sqfs2tar", "sqfs2tar {image} | cat"),
)
PREPARATIONS = {"tar": "tar -C {dir} -cf {tar} . && " + PACK + " -C {dir} {packed} .",
                "pigz": "pigz -k {tar}",
                "sqfs2tar": "tar2sqfs -q -c zstd -X level=3 {image} < {tar}"}


def _measure_source(runner: Runner, tree: Tree, folder: Path) -> None:
    fill = partial(commands.shell, coffer=COFFER, dir=tree.root, threads=runner.threads,
                   **{name: folder / name for name in ("tar", "archive", "packed", "image")})

    def run(line: str) -> Sample:
        sample = commands.timed(fill(line))
        return {**sample, "size": (folder / "archive").stat().st_size}

    for program, line in PREPARATIONS.items():
        if shutil.which(program):
            commands.output(fill(line))
    runner.interleave(Job(Row("tar", job, name), "convert", partial(run, line), runs=5)
                      for job, name, program, line in LINES if shutil.which(program))


def measure(runner: Runner) -> None:
    runner.on_tree("source", _measure_source)
