"""The part "large": packing, unpacking and reading in random order, on gigabytes."""

from __future__ import annotations

import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Callable

from bench import commands, large_inputs, mounts, storage, tools
from bench.results import Row, Sample
from bench.runner import Job, Runner
from bench.tools import DEFAULT, RANDOM_ACCESS, ZSTD_3, Tool

PART = "large"
PACK_TREE, UNPACK_TREE = (f"{job} the large tree" for job in ("packing", "unpacking"))
PACK_FILE, UNPACK_FILE = (f"{job} the large file" for job in ("packing", "unpacking"))
PACK_COLD = f"{PACK_TREE} from a cold page cache"
PACK_FILE_FAST = f"{PACK_FILE} with `-1`"
READ_ITEMS = "reading the data set in random order"
READ_ITEMS_APART = f"{READ_ITEMS}, with `--random-access`"
DEFAULT_LAYOUT = "the default layout"

FASTEST = tools.coffer("coffer-1", "-1")
SQUASHFS = tools.squashfs("zstd3", "-comp zstd -Xcompression-level 3")
ITEMS_READ = 10_000
READERS = 2
RUNS = 3


def _row(subject: str, tool: Tool) -> Row:
    return Row(PART, subject, DEFAULT.name if tool.is_coffer else tool.name)


def _job(runner: Runner, rows: list[Row], name: str, action: Callable[[], Sample],
         runs: int = RUNS) -> Job:
    """A job whose samples go to several rows, as a peer's do that is in several comparisons."""
    def act() -> Sample:
        sample = action()
        for row in rows[1:]:
            runner.results.add(row, sample)
        return sample

    return Job(rows[0], name, act, runs)


def _pack(tool: Tool, root: Path, archive: Path, threads: int) -> Sample:
    sample = tool.pack(root, archive, threads)
    return {"time": sample["pack_time"], "cpu": sample["pack_cpu"], "size": sample["size"]}


def _pack_cold(tool: Tool, root: Path, archive: Path, threads: int) -> Sample:
    storage.drop_caches()
    return _pack(tool, root, archive, threads)


def _unpack(tool: Tool, archive: Path, threads: int) -> Sample:
    return {"time": tool.unpack(archive, archive.with_name("unpacked"), threads)["unpack_time"]}


def _check(root: Path, archive: Path, threads: int) -> Sample:
    _unpack(DEFAULT, archive, threads)
    commands.output(["diff", "-rq", "--no-dereference", root, archive.with_name("unpacked")])
    return {"unpack_checked": True}


def _round_trips(runner: Runner, root: Path, packings: dict[Tool, list[str]], unpacking: str,
                 folder: Path) -> None:
    mounts.read_all(root)  # into the page cache
    threads = runner.threads
    runner.interleave(_job(runner, [_row(subject, tool) for subject in subjects], "pack",
                           partial(_pack, tool, root, folder / tool.name, threads))
                      for tool, subjects in packings.items())
    runner.interleave(Job(_row(unpacking, tool), "unpack",
                          partial(_unpack, tool, folder / tool.name, threads), RUNS)
                      for tool in (DEFAULT, ZSTD_3))
    runner.interleave([Job(_row(unpacking, DEFAULT), "check",
                           partial(_check, root, folder / DEFAULT.name, threads), runs=1)])


def _measure_tree(runner: Runner, root: Path, folder: Path) -> None:
    _round_trips(runner, root, {DEFAULT: [PACK_TREE], ZSTD_3: [PACK_TREE]}, UNPACK_TREE, folder)


def _measure_file(runner: Runner, root: Path, folder: Path) -> None:
    packings = {DEFAULT: [PACK_FILE], FASTEST: [PACK_FILE_FAST],
                ZSTD_3: [PACK_FILE, PACK_FILE_FAST]}
    _round_trips(runner, root, packings, UNPACK_FILE, folder)


def _measure_cold(runner: Runner, root: Path, folder: Path) -> None:
    """A trial with shrunk inputs leaves the machine's caches alone."""
    if storage.can_drop_caches() and runner.shrink == 1:
        runner.interleave(Job(_row(PACK_COLD, tool), "pack",
                              partial(_pack_cold, tool, root, folder / tool.name, runner.threads),
                              runs=1) for tool in (DEFAULT, ZSTD_3))


def _read_files(root: Path, names: list[str]) -> list[bytes]:
    contents = []
    for name in names:
        with open(f"{root}/{name}", "rb", buffering=0) as file:
            contents.append(file.read(large_inputs.ITEM_SIZE))
    return contents


def _read_items(tool: Tool, archive: Path, threads: int, shares: list[list[str]],
                expected: list[list[bytes]]) -> Sample:
    with mounts.mounted(tool, archive, threads) as mount, ThreadPoolExecutor(READERS) as readers:
        start = time.perf_counter()
        contents = list(readers.map(partial(_read_files, mount.point), shares))
        seconds = time.perf_counter() - start
        figures = mount.figures()
    if contents != expected:
        raise commands.Failure("an item has the wrong content")
    return {**figures, "time": seconds, "size": archive.stat().st_size}


def _rest_after_reading(archive: Path, threads: int, names: list[str]) -> Sample:
    with mounts.mounted(DEFAULT, archive, threads) as mount:
        _read_files(mount.point, names)
        return mounts.memory_at_rest(mount)


def _kept_image(root: Path, threads: int) -> Path:
    """mksquashfs takes minutes over so many files of one size, so its image stays beside them."""
    image, draft = root.with_suffix(".squashfs"), root.with_suffix(".part")
    if not image.exists():
        SQUASHFS.pack(root, draft, threads)
        draft.rename(image)
    return image


def _measure_dataset(runner: Runner, root: Path, folder: Path) -> None:
    if not (SQUASHFS.is_installed and SQUASHFS.can_mount and DEFAULT.can_mount):
        return
    rows = {DEFAULT: [_row(READ_ITEMS, DEFAULT), Row(PART, READ_ITEMS_APART, DEFAULT_LAYOUT)],
            RANDOM_ACCESS: [_row(READ_ITEMS_APART, DEFAULT)],
            SQUASHFS: [_row(READ_ITEMS, SQUASHFS), _row(READ_ITEMS_APART, SQUASHFS)]}
    names = sorted(item.name for item in root.iterdir())
    chosen = random.Random(0).sample(names, min(ITEMS_READ, len(names)))
    shares = [chosen[reader::READERS] for reader in range(READERS)]
    expected = [_read_files(root, share) for share in shares]
    shutil.copyfile(_kept_image(root, runner.threads), folder / SQUASHFS.name)
    for tool in (DEFAULT, RANDOM_ACCESS):
        with runner.guard(f"{READ_ITEMS}, {tool.name}, pack"):
            tool.pack(root, folder / tool.name, runner.threads)
    runner.interleave(_job(runner, rows[tool], "read", partial(
        _read_items, tool, folder / tool.name, runner.threads, shares, expected)) for tool in rows)
    if runner.shrink == 1:
        runner.interleave([Job(_row(READ_ITEMS, DEFAULT), "rest", partial(
            _rest_after_reading, folder / DEFAULT.name, runner.threads, chosen), runs=1)])


def measure(runner: Runner) -> None:
    large_inputs.make(runner.large, large_inputs.system_folders(),
                      large_inputs.FILE_SIZE // runner.shrink)
    for name, stage in ((large_inputs.ONE_FILE, _measure_file),
                        (large_inputs.DATASET, _measure_dataset),
                        (large_inputs.TREE, _measure_tree), (large_inputs.TREE, _measure_cold)):
        with runner.guard(name), runner.workspace() as folder:
            stage(runner, runner.large / name, folder)
