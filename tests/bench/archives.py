"""The parts that pack and unpack whole trees: "trees", "mount", "threads" and "random"."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from bench import commands, inputs, mounts, tools
from bench.inputs import Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner
from bench.tools import Tool

ORIGINAL = "original"
RANDOM_SIZE = 256 * inputs.MIB


def _check_unpacked(tree: Tree, tool: Tool, archive: Path, threads: int) -> Sample:
    target = archive.with_name("unpacked")
    tool.unpack(archive, target, threads)
    tree.check(target)
    return {"unpack_checked": True}


def _check_mounted(tree: Tree, tool: Tool, archive: Path, threads: int) -> Sample:
    with mounts.mounted(tool, archive, threads) as mount:
        tree.check(mount.point)
    return {"mount_checked": True}


def _pack(runner: Runner, part: str, tree: Tree, chosen: list[Tool],
          folder: Path) -> dict[Tool, Path]:
    """Returns the archives of the tools that succeeded."""
    runner.results.add(Row(part, tree.name, ORIGINAL),
                       {"size": tree.size, "entries": len(tree.snapshot)})
    archives = {tool: folder / f"{tool.name}.archive" for tool in chosen}
    rows = {tool: Row(part, tree.name, tool.name) for tool in chosen}
    runner.interleave(Job(rows[tool], "pack", partial(tool.pack, tree.root, path, runner.threads))
                      for tool, path in archives.items())
    return {tool: path for tool, path in archives.items()
            if runner.results.get(rows[tool], "size")}


def _unpack(runner: Runner, part: str, tree: Tree, archives: dict[Tool, Path]) -> None:
    runner.interleave(Job(Row(part, tree.name, tool.name), "unpack",
                          partial(tool.unpack, path, path.with_name("unpacked"), runner.threads))
                      for tool, path in archives.items())
    for tool, path in archives.items():
        if tool.is_coffer:
            row = Row(part, tree.name, tool.name)
            check = partial(_check_unpacked, tree, tool, path, runner.threads)
            runner.interleave([Job(row, "check unpacked", check, runs=1)])


def _inspect(runner: Runner, tree: Tree, tool: Tool, archive: Path) -> None:
    row = Row("trees", tree.name, tool.name)
    jobs = [Job(row, "index", partial(commands.helper, "bench_info", archive), runs=1)]
    if "mount" in runner.parts and tool.can_mount:
        check = partial(_check_mounted, tree, tool, archive, runner.threads)
        jobs.append(Job(row, "check mounted", check, runs=1))
    runner.interleave(jobs)


def _measure_tree(runner: Runner, tree: Tree, folder: Path) -> None:
    mountable = [tool for tool in runner.tools if tool.can_mount and tool.times_mount]
    if "trees" in runner.parts:
        archives = _pack(runner, "trees", tree, runner.tools, folder)
        _unpack(runner, "trees", tree, archives)
        for tool in archives:
            if tool.is_coffer:
                _inspect(runner, tree, tool, archives[tool])
    else:
        archives = {tool: folder / f"{tool.name}.archive" for tool in mountable}
        for tool, path in archives.items():
            tool.pack(tree.root, path, runner.threads)
    if "mount" in runner.parts:
        images = {tool: archives[tool] for tool in mountable if tool in archives}
        runner.interleave(mounts.reading_jobs(tree, images, folder, runner.threads))


def measure_trees(runner: Runner) -> None:
    """The parts "trees" and "mount" together, since they share the archives."""
    for tree in runner.trees:
        with runner.guard(tree.name), runner.workspace() as folder:
            _measure_tree(runner, tree, folder)


def measure_threads(runner: Runner) -> None:
    tool = tools.DEFAULT
    for tree in runner.trees:
        with runner.workspace() as folder:
            archive, target = folder / "archive", folder / "unpacked"
            rows = {threads: Row("threads", tree.name, f"-j{threads}") for threads in (1, 2)}
            runner.interleave(Job(row, "pack", partial(tool.pack, tree.root, archive, threads))
                              for threads, row in rows.items())
            runner.interleave(Job(row, "unpack", partial(tool.unpack, archive, target, threads))
                              for threads, row in rows.items())


def measure_random(runner: Runner) -> None:
    with runner.workspace() as folder:
        tree = Tree(folder / "random")
        tree.root.mkdir()
        inputs.write_noise(tree.root / "noise", RANDOM_SIZE // runner.shrink)
        chosen = [tool for tool in (tools.DEFAULT, tools.ZSTD_3) if tool.is_installed]
        _unpack(runner, "random", tree, _pack(runner, "random", tree, chosen, folder))
