"""The part "storage": packing from a cold or slow disk, and reading files that share blocks."""

from __future__ import annotations

import hashlib
import os
import shutil
from functools import partial
from pathlib import Path

from bench import commands, tools
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner
from bench.tools import Tool
from support.harness import COFFER

COLD = "packing `source` from a cold page cache"
SLOW = "packing `source` at 1 ms for each open and read"
VERIFY, UNPACK = (f"`{job}` of four trees and a store of the same files by their hashes"
                  for job in ("verify", "unpack"))
NO_STORE = "without the store"
STORED_TREES = ("source", "versions", "data", "releases")
DROP_CACHES = Path("/proc/sys/vm/drop_caches")
SLOW_STORAGE = commands.HELPERS / "libslow_storage.so"


def can_drop_caches() -> bool:
    return os.access(DROP_CACHES, os.W_OK)


def drop_caches() -> None:
    os.sync()
    DROP_CACHES.write_text("3")


def _pack_cold(tool: Tool, tree: Tree, archive: Path, threads: int) -> Sample:
    drop_caches()
    return {"time": tool.pack(tree.root, archive, threads)["pack_time"]}


def _pack_slowly(tool: Tool, tree: Tree, archive: Path, threads: int) -> Sample:
    """Only the program that reads the tree is slowed, which is the first of the pipeline."""
    slowed = Tool(tool.name, tool.programs, f"env LD_PRELOAD={SLOW_STORAGE} {tool.pack_line}", "")
    return {"time": slowed.pack(tree.root, archive, threads)["pack_time"]}


def _measure_reading(runner: Runner, tree: Tree, folder: Path) -> None:
    ways = [(COLD, _pack_cold)] if can_drop_caches() else []
    for subject, pack in ways + [(SLOW, _pack_slowly)]:
        runner.interleave(Job(Row("storage", subject, tool.name), "pack",
                              partial(pack, tool, tree, folder / "archive", runner.threads))
                          for tool in (tools.DEFAULT, tools.ZSTD_3) if tool.is_installed)


def _measure_store(runner: Runner, chosen: list[Tree], folder: Path) -> None:
    root, plain, stored = folder / "root", folder / "plain", folder / "stored"
    (root / "checkout").mkdir(parents=True)
    commands.output(["cp", "-a", *(tree.root for tree in chosen), root / "checkout"])
    tools.DEFAULT.pack(root, plain, runner.threads)
    (root / "store").mkdir()
    for path in (tree.root / file.path for tree in chosen for file in tree.files):
        shutil.copyfile(path, root / "store" / hashlib.sha256(path.read_bytes()).hexdigest())
    tools.DEFAULT.pack(root, stored, runner.threads)

    def unpack(archive: Path) -> Sample:
        return {"time": tools.DEFAULT.unpack(archive, root, runner.threads)["unpack_time"]}

    archives = {"coffer": stored, NO_STORE: plain}
    runner.interleave(Job(Row("storage", VERIFY, name), "verify", partial(
        commands.timed, [COFFER, "verify", "-q", "-j", str(runner.threads), archive]))
        for name, archive in archives.items())
    runner.interleave(Job(Row("storage", UNPACK, name), "unpack", partial(unpack, archive), runs=3)
                      for name, archive in archives.items())


def measure(runner: Runner) -> None:
    chosen = [tree for tree in runner.trees if tree.name in STORED_TREES]
    if len(chosen) == len(STORED_TREES):
        with runner.guard(VERIFY), runner.workspace() as folder:
            _measure_store(runner, chosen, folder)
    runner.on_tree("source", _measure_reading)
