"""The part "kinds": ten generations of each kind of history, beside the backup tools."""

from __future__ import annotations

import contextlib
import random
import shutil
import sqlite3
import subprocess
import time
from pathlib import Path
from typing import Callable, Dict, Iterator

from bench import commands, history
from bench.results import Row
from bench.runner import Runner
from support.harness import COFFER

PART = "kinds"
GENERATIONS = 10
BEST_PEER = "the best peer"
TABLE_ROWS = 400_000

Trees = Dict[str, Path]

# Each yields whenever the directory has its next state.
Kind = Callable[[Trees, Path], Iterator[None]]


def _files(root: Path) -> list[Path]:
    return [path for path in sorted(root.rglob("*")) if path.is_file() and not path.is_symlink()]


def _orders(trees: Trees) -> Iterator[dict[int, tuple[str, int]]]:
    """What each night changes in a table: first all of it, then 1 row in 200, and as many new."""
    draw = random.Random(1)
    words = (trees["calgary"] / "book1").read_text("latin-1").split()
    notes: list[str] = []
    new_count = TABLE_ROWS
    while True:
        keys = draw.sample(range(len(notes)), min(len(notes), new_count))
        keys += range(len(notes), len(notes) + new_count)
        notes += (" ".join(draw.choices(words, k=14)) for _ in range(new_count))
        yield {key: (notes[key], draw.getrandbits(40)) for key in keys}
        new_count = TABLE_ROWS // 200


def _dumps(trees: Trees, work: Path) -> Iterator[None]:
    lines: dict[int, str] = {}
    for night, changes in enumerate(_orders(trees)):
        lines.update((key, f"{key}\t{note}\t{total}\n") for key, (note, total) in changes.items())
        dump = work / f"night-{night}.sql"
        dump.write_text("".join(lines.values()), "latin-1")
        yield
        dump.unlink()


def _database(trees: Trees, work: Path) -> Iterator[None]:
    for changes in _orders(trees):
        with contextlib.closing(sqlite3.connect(work / "orders.db")) as base, base:
            base.execute("create table if not exists t (id integer primary key, note, total)")
            base.executemany("insert into t values (?1, ?2, ?3) on conflict do update set total=?3",
                             ((key, *fields) for key, fields in changes.items()))
        yield


def _image(trees: Trees, work: Path) -> Iterator[None]:
    draw, image, source = random.Random(1), work / "ext4.img", trees["source"]
    commands.output(["mke2fs", "-qt", "ext4", "-b", "4096", "-d", source, image, "400M"])
    stored = _files(source)
    for release in history.releases_in(trees["releases"]):
        yield
        script = [f"write {path} /{release.name}-{number}"
                  for number, path in enumerate(draw.sample(_files(release), 20))]
        script += [f"rm /{path.relative_to(source)}" for path in draw.sample(stored, 20)]
        subprocess.run(["debugfs", "-wf", "-", image], input="\n".join(script).encode(),
                       check=True, capture_output=True)


def _branches(trees: Trees, work: Path) -> Iterator[None]:
    releases = history.releases_in(trees["releases"])
    while True:
        for release in (releases[len(releases) // 2], releases[-1], releases[0]):
            history.turn_into(work, release)
            yield


def _restored(trees: Trees, work: Path) -> Iterator[None]:
    commands.output(["cp", "-a", trees["data"], work / "data"])
    while True:
        commands.output(["cp", "-a", trees["programs"], work / "programs"])
        yield
        shutil.rmtree(work / "programs")
        yield


def _moves(trees: Trees, work: Path) -> Iterator[None]:
    draw, top = random.Random(1), work / "0"
    commands.output(["cp", "-a", trees["source"], top])
    while True:
        yield
        top = top.rename(work / str(int(top.name) + 1))
        for path in draw.sample(_files(top), 300):
            content = bytearray(path.read_bytes())
            middle = len(content) // 2
            content[middle:middle] = f"// changed in {top.name}\n".encode()
            path.write_bytes(content)


def _logs(trees: Trees, work: Path) -> Iterator[None]:
    draw, log = random.Random(1), work / "requests.log"
    pages = [path.relative_to(trees["releases"])
             for path in _files(history.releases_in(trees["releases"])[0])]
    for half_day in range(2 * GENERATIONS):
        with open(log, "a") as file:
            file.writelines(f"{half_day * 43200 + 2 * line} 10.0.{draw.getrandbits(13)} "
                            f"GET /{draw.choice(pages)} 200 {draw.randrange(90_000)}\n"
                            for line in range(20_000))
        if half_day % 4 == 2:
            for old in sorted(work.iterdir(), key=lambda path: -len(path.name)):
                old.rename(f"{old}~")
        if half_day % 2 == 1:
            yield


def _tarballs(trees: Trees, work: Path) -> Iterator[None]:
    for release in history.releases_in(trees["releases"]):
        commands.output(["tar", "--sort=name", "-cf", work / f"{release.name}.tar",
                         "-C", release.parent, release.name])
        yield


# The job, its states, the trees that it needs, and the most that it may add over the best peer.
KINDS: tuple[tuple[str, Kind, tuple[str, ...], float], ...] = (
    ("a 40 MB dump, under a new name each night", _dumps, ("calgary",), 0.05),
    ("the same table in an SQLite file", _database, ("calgary",), 0.02),
    ("a 400 MB disk image that gains and loses 20 files", _image, ("source", "releases"), 0.15),
    ("a checkout that goes round three releases", _branches, ("releases",), 0.6),
    ("half of a tree is away every other night", _restored, ("data", "programs"), 3),
    ("`source`, renamed and with 300 files edited", _moves, ("source",), 0.4),
    ("a log that grows and is rotated", _logs, ("releases",), 1),
    ("one more release's tar each time", _tarballs, ("releases",), 0.15),
)


def _measure_kind(runner: Runner, job: str, states: Iterator[None], folder: Path) -> None:
    work = folder / "work"
    stores = {keeper: folder / f"store.{keeper.name}" for keeper in history.keepers()}
    added = {keeper: {"size": 0.0, "time": 0.0} for keeper in stores}
    for keeper, store in stores.items():
        keeper.run(keeper.create_line, store, work, runner.threads)
    for generation, _ in zip(range(GENERATIONS), states):
        time.sleep(history.CLOCK_TICK)
        for keeper, store in stores.items():
            before = history.size_of(store)
            seconds = keeper.run(keeper.update_line, store, work, runner.threads)
            if generation > 0:
                added[keeper]["size"] += history.size_of(store) - before
                added[keeper]["time"] += seconds
        time.sleep(1 - time.time() % 1 if len(stores) > 1 else 0)  # zpaq goes by whole seconds
    ours, *peers = stores
    commands.output([COFFER, "diff", "-C", work, stores[ours]])
    for keeper in stores:
        runner.results.add(Row(PART, job, keeper.name), added[keeper])
    if peers:
        runner.results.add(Row(PART, job, BEST_PEER), {
            metric: min(added[peer][metric] for peer in peers) for metric in ("size", "time")})


def measure(runner: Runner) -> None:
    trees = {tree.name: tree.root for tree in runner.trees}
    for job, kind, needed, _ in KINDS:
        if set(needed) <= set(trees):
            with runner.guard(job), runner.workspace() as folder:
                (folder / "work").mkdir()
                _measure_kind(runner, job, kind(trees, folder / "work"), folder)
