"""The benchmark's command line."""

from __future__ import annotations

import argparse
import contextlib
import fnmatch
import os
import platform
import re
import signal
import sys
import tempfile
import time
from pathlib import Path

from bench import (algorithms, archives, chart, commands, conversion, damage, growth, history,
                   kinds, large, levels, scale, serial, storage, tables, targets, tools)
from bench.inputs import Tree
from bench.results import Results
from bench.runner import Runner
from support import trees
from support.harness import BUILD, COFFER

STAGES = (  # the parts that ask for it, whether it needs a tree, and the stage
    (("trees", "mount"), True, archives.measure_trees),
    (("history",), True, history.measure),
    (("kinds",), True, kinds.measure),
    (("age",), True, growth.measure_age),
    (("million",), False, growth.measure_million),
    (("damage",), True, damage.measure),
    (("tar",), True, conversion.measure),
    (("storage",), True, storage.measure),
    (("threads",), True, archives.measure_threads),
    (("serial",), True, serial.measure),
    (("random",), False, archives.measure_random),
    (("scale",), False, scale.measure),
    (("large",), False, large.measure),
    (("codecs",), False, algorithms.measure_codecs),
    (("lz77",), True, algorithms.measure_lz77),
    (("levels",), True, levels.measure),
)
PARTS = [part for parts, _, _ in STAGES for part in parts]
TOOLS = [tool.name for tool in tools.ALL]
VERSION_COMMANDS = ("tar --version", "zstd --version", "pigz --version", "lbzip2 --version",
                    "bzip3 --version", "xz --version", "7zz i", "mksquashfs -version",
                    "zpaq; true", "borg --version", "restic version", "par2 --version")


def _positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tests/bench/run", description="Measures Coffer beside its peers, as Markdown.",
        epilog=f"Parts: {', '.join(PARTS)}. Tools: {', '.join(TOOLS)}. A LIST has names or globs "
               "with commas between them. COFFER_BUILD names the build folder, and COFFER_CALGARY "
               "the Calgary corpus.")
    add = parser.add_argument
    add("trees", nargs="*", type=Path, metavar="TREE", help="directories to measure")
    add("--parts", metavar="LIST", default="trees,mount", help="default: %(default)s; all: '*'")
    add("--tools", metavar="LIST", help="default: all installed but zip")
    add("--skip", metavar="LIST", default="", help="tools to leave out")
    add("--threads", metavar="N", type=_positive, default=len(os.sched_getaffinity(0)),
        help="for every tool; default: %(default)s")
    add("--runs", metavar="N", type=_positive, default=5,
        help="the most runs of a quick job; default: %(default)s")
    add("--shrink", metavar="N", type=_positive, default=1,
        help="make generated inputs N times smaller, for a trial")
    add("--scratch", metavar="DIR", type=Path, default="/dev/shm",
        help="where all output goes; default: %(default)s")
    add("--large", metavar="DIR", type=Path, default=BUILD / "large",
        help="a folder on a disk, for trees that are updated and the 5 GB that 'large' keeps; "
             "default: in the build folder")
    add("--results", metavar="FILE", type=Path, default=BUILD / "benchmark.json",
        help="where the raw samples are saved; default: in the build folder")
    add("--render", metavar="FILE", type=Path, nargs="+",
        help="measure nothing, and print saved results")
    add("--chart", metavar="FILE", type=Path, help="also draw size against pack time, as SVG")
    return parser


def _select(parser: argparse.ArgumentParser, patterns: str, names: list[str]) -> list[str]:
    chosen = set()
    for pattern in filter(None, patterns.split(",")):
        matches = fnmatch.filter(names, pattern)
        if not matches:
            parser.error(f"{pattern} matches none of: {', '.join(names)}")
        chosen.update(matches)
    return [name for name in names if name in chosen]


def _choose_tools(parser: argparse.ArgumentParser, given: argparse.Namespace) -> list[tools.Tool]:
    usual = ",".join(tool.name for tool in tools.ALL if tool.by_default)
    names = set(_select(parser, given.tools or usual, TOOLS))
    names -= set(_select(parser, given.skip, TOOLS))
    missing = [tool.name for tool in tools.ALL if tool.name in names and not tool.is_installed]
    if missing:
        print(f"not installed, so left out: {', '.join(missing)}", file=sys.stderr)
    return [tool for tool in tools.ALL if tool.name in names and tool.is_installed]


def _describe_run(threads: int, parts: list[str]) -> str:
    versions = [commands.output([COFFER, "--version"]).splitlines()[0]]
    for line in VERSION_COMMANDS:
        with contextlib.suppress(commands.Failure, IndexError):
            printed = commands.output(commands.shell(f"({line}) 2>&1"))
            name = re.split("[ ;]", line)[0]
            versions.append(name + " " + re.findall(r"\d+(?:\.\d+)+", printed)[0])
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (f"{time.strftime('%Y-%m-%d')}, parts {', '.join(parts)}: {threads} threads on "
            f"{os.cpu_count()} CPUs ({models[0] if models else platform.machine()}), Linux "
            f"{platform.release().split('-')[0]}; {', '.join(versions)}.")


def _check_inputs(parser: argparse.ArgumentParser, given: list[Tree], parts: list[str]) -> None:
    if not given and any(needs and set(asking) & set(parts) for asking, needs, _ in STAGES):
        parser.error("give at least one tree")
    if len({tree.name for tree in given}) < len(given):
        parser.error("two trees have the same name")
    for tree in given:
        if not tree.root.is_dir() or not tree.size:
            parser.error(f"{tree.root} is not a directory with content")
    if not (COFFER.exists() and (commands.HELPERS / "bench_time").exists()):
        parser.error(f"build the project in {BUILD} first, or set COFFER_BUILD")


def _measure(parser: argparse.ArgumentParser, given: argparse.Namespace, results: Results) -> None:
    parts, chosen = _select(parser, given.parts, PARTS), _choose_tools(parser, given)
    given_trees = [Tree(root) for root in given.trees]
    _check_inputs(parser, given_trees, parts)
    calgary = os.environ.get("COFFER_CALGARY")
    if "codecs" in parts and not calgary:
        print("COFFER_CALGARY is not set, so the Calgary table is left out", file=sys.stderr)
    results.runs.append(_describe_run(given.threads, parts))
    results.save(given.results)
    scratch = Path(tempfile.mkdtemp(prefix="coffer-bench-", dir=given.scratch)).resolve()
    runner = Runner(given_trees, chosen, parts, given.threads, given.runs, given.shrink,
                    Path(calgary) if calgary else None, given.large.resolve(), scratch, results,
                    given.results)
    try:
        for asking, _, stage in STAGES:
            if set(asking) & set(parts):
                with runner.guard(asking[0]):
                    stage(runner)
    except KeyboardInterrupt:
        results.failures.append("the run was interrupted")
        results.save(given.results)
    finally:
        trees.remove(scratch)


def main() -> int:
    parser = _parser()
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    results = Results()
    try:
        for path in given.render or ():
            results.merge(path)
        if not given.render:
            _measure(parser, given, results)
        print("".join(f"{run}\n\n" for run in results.runs), end="")
        print(targets.render(results) + tables.render(results), end="")
        print("".join(f"- Failed: {failure}\n" for failure in results.failures), end="")
        if given.chart:
            given.chart.write_text(chart.render(results))
    except (OSError, ValueError, commands.Failure) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    return 1 if results.failures else 0


if __name__ == "__main__":
    sys.exit(main())
