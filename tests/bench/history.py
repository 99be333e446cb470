"""The part "history": generations, beside the backup tools that are installed."""

from __future__ import annotations

import filecmp
import os
import re
import shutil
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bench import commands, inputs, mounts, tools
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner
from support import trees
from support.harness import COFFER

RELEASES = "`releases` as generations of one directory"
UNCHANGED = "an update of `versions` with nothing changed"
ONE_FILE = "an update of `versions` with one small new file"
DEEP_HISTORY = 1000
LISTING, READING = (f"{job} the newest of {DEEP_HISTORY:,} generations"
                    for job in ("listing", "reading"))
ONE_GENERATION = "one generation"
CLOCK_TICK = 0.05  # a file that is younger than this when it is read is read again next time


class Keeper(NamedTuple):
    """A tool that keeps the history of {dir}, in a file or directory {store}."""

    name: str
    create_line: str
    update_line: str

    def run(self, line: str, store: Path, tree: Path, threads: int) -> float:
        return commands.timed(commands.shell(
            f"cd {{dir}} && export HOME={{home}} RESTIC_PASSWORD=none && {line}", coffer=COFFER,
            store=store, dir=tree, home=store.parent, name=time.time_ns(), threads=threads))["time"]


KEEPERS = (
    Keeper("coffer", "true", "{coffer} update -q -j {threads} {store} ."),
    Keeper("zpaq", "true", "zpaq add {store} . -threads {threads}"),
    Keeper("borg", "borg init -e none {store}", "borg create -C zstd {store}::{name} ."),
    Keeper("restic", "restic -r {store} init", "restic -r {store} backup ."),
)


def keepers() -> list[Keeper]:
    return [each for each in KEEPERS if each.name == "coffer" or shutil.which(each.name)]


def size_of(store: Path) -> int:
    return sum(path.stat().st_size for path in [store, *store.rglob("*")] if path.is_file())


def releases_in(root: Path) -> list[Path]:
    return sorted(root.iterdir(), key=lambda path: list(map(int, re.findall(r"\d+", path.name))))


def turn_into(work: Path, release: Path) -> None:
    """Touches only what differs, as a checkout does."""
    for path in sorted(work.rglob("*"), reverse=True):
        twin = release / path.relative_to(work)
        if not twin.exists() or twin.is_dir() != path.is_dir():
            trees.remove(path)
    for twin in sorted(release.rglob("*")):
        path = work / twin.relative_to(release)
        if twin.is_dir():
            path.mkdir(exist_ok=True)
        elif not path.exists() or not filecmp.cmp(twin, path, shallow=False):
            shutil.copyfile(twin, path)


def _measure_releases(runner: Runner, tree: Tree, folder: Path) -> None:
    work = folder / "work"
    work.mkdir()
    stores = {keeper: folder / f"store.{keeper.name}" for keeper in keepers()}
    times = {keeper: keeper.run(keeper.create_line, store, work, runner.threads)
             for keeper, store in stores.items()}
    for release in releases_in(tree.root):
        turn_into(work, release)
        next_second = 1 - time.time() % 1  # zpaq tells changes by whole seconds
        time.sleep(next_second if len(stores) > 1 else CLOCK_TICK)
        for keeper, store in stores.items():
            times[keeper] += keeper.run(keeper.update_line, store, work, runner.threads)
    commands.output([COFFER, "diff", "-C", work, stores[KEEPERS[0]]])
    for keeper, store in stores.items():
        runner.results.add(Row("history", RELEASES, keeper.name),
                           {"time": times[keeper], "size": size_of(store)})


def _measure_small_updates_on_disk(runner: Runner, tree: Tree, folder: Path) -> None:
    with runner.workspace(on_disk=True) as disk:
        _measure_small_updates(runner, tree, folder, disk / "work")


def _measure_small_updates(runner: Runner, tree: Tree, folder: Path, work: Path) -> None:
    commands.output(["cp", "-a", tree.root, work])
    time.sleep(CLOCK_TICK)

    def update(keeper: Keeper) -> Sample:
        store = folder / f"store.{keeper.name}"
        before = size_of(store)
        seconds = keeper.run(keeper.update_line, store, work, runner.threads)
        return {"time": seconds, "size": size_of(store) - before}

    for keeper in keepers():
        keeper.run(keeper.create_line, folder / f"store.{keeper.name}", work, runner.threads)
        update(keeper)
    runner.interleave(Job(Row("history", UNCHANGED, keeper.name), "update",
                          partial(update, keeper)) for keeper in keepers())
    (work / tree.files[len(tree.files) // 3].path).with_name("new").write_text("a small file\n")
    runner.interleave(Job(Row("history", ONE_FILE, keeper.name), "update",
                          partial(update, keeper), runs=1) for keeper in keepers())


def _measure_deep_history(runner: Runner, folder: Path) -> None:
    """A tree of 2,000 small files, of which each generation appends a line to one."""
    work, deep, flat = folder / "work", folder / "deep.coffer", folder / "flat.coffer"
    inputs.write_small_files(work, 2000)
    for number in range(max(2, DEEP_HISTORY // runner.shrink)):
        with open(work / inputs.small_file(number * 7 % 2000)[0], "a") as file:
            file.write(f"a line of generation {number}\n")
        commands.output([COFFER, "update", "-q", "-C", work, deep, "."])
    tools.DEFAULT.pack(work, flat, runner.threads)

    def read(archive: Path) -> Sample:
        with mounts.mounted(tools.DEFAULT, archive, runner.threads) as mount:
            return {"time": mount.seconds + mounts.read_all(mount.point)}

    for name, archive in (("coffer", deep), (ONE_GENERATION, flat)):
        runner.interleave([Job(Row("history", LISTING, name), "list",
                               partial(commands.timed, [COFFER, "list", "-l", archive]))])
        if tools.DEFAULT.can_mount and os.access("/dev/fuse", os.W_OK):
            runner.interleave([Job(Row("history", READING, name), "read", partial(read, archive))])


def measure(runner: Runner) -> None:
    runner.on_tree("releases", _measure_releases)
    runner.on_tree("versions", _measure_small_updates_on_disk)
    with runner.guard(LISTING), runner.workspace() as folder:
        _measure_deep_history(runner, folder)
