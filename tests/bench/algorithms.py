"""The parts "codecs" and "lz77": algorithms alone, on one core."""

from __future__ import annotations

import json
import re
import shutil
from functools import partial
from pathlib import Path

from bench import commands
from bench.inputs import MIB, Tree
from bench.results import Row, Sample
from bench.runner import Job, Runner
from support import samples
from support.harness import COFFER

CALGARY, GROWTH, SAMPLE = "Calgary", "growth", "sample"
LATER_CALGARY_FILES = ("paper3", "paper4", "paper5", "paper6")  # the usual 14 are without these
PEERS = {"gzip -9": "gzip -n", "bzip2 -9": "bzip2"}
DEFAULT_LEVEL = 3
GROWTH_SIZE, GROWTH_KINDS = 1_000_000, ("text", "periodic", "run")
LZ77_LEVELS = range(1, 7)
ZSTD_LEVELS = (1, 3, 5, 7, 9, 12, 19)
SAMPLE_PIECES = 24


def _alone(name: str, files: list[Path], seconds: float, level: int = DEFAULT_LEVEL,
           block: int = MIB) -> Sample:
    return commands.helper("bench_codec", name, level, block, seconds, *files)


def _totals(sizes: dict[str, int]) -> Sample:
    return {"total": sum(sizes.values()),
            "total_14": sum(sizes[name] for name in sizes if name not in LATER_CALGARY_FILES)}


def _codec_on_corpus(name: str, files: list[Path], archive: Path, seconds: float) -> Sample:
    commands.output([COFFER, "pack", "-q", "--force", "--no-solid", "-a", name,
                     "-C", files[0].parent, archive, *(file.name for file in files)])
    entries = map(json.loads, commands.output([COFFER, "list", "--json", archive]).splitlines())
    return {**_totals({entry["path"]: entry["stored_size"] for entry in entries}),
            **_alone(name, files, seconds)}


def _peer_on_corpus(program: str, files: list[Path], folder: Path) -> Sample:
    copies = [Path(shutil.copy(file, folder)) for file in files]
    packing = commands.timed([*program.split(), "-9", *copies])
    packed = list(folder.iterdir())
    sizes = {file.stem: file.stat().st_size for file in packed}
    unpacking = commands.timed([*program.split(), "-d", *packed])
    for copy in copies:
        copy.unlink()
    return {**_totals(sizes), "input": sum(file.stat().st_size for file in files),
            "encode_time": packing["cpu"], "decode_time": unpacking["cpu"],
            "encode_memory": packing["peak"], "decode_memory": unpacking["peak"]}


def _growth(name: str, file: Path, seconds: float) -> float:
    """The time on a file as one block over that on a tenth of it, in the worse direction. All ten
    tenths are coded, since a CPU would learn the branches of one by heart."""
    size = file.stat().st_size
    whole, tenths = (_alone(name, [file], seconds, block=block) for block in (size, size // 10))
    return max(10 * whole[metric] / tenths[metric] for metric in ("encode_time", "decode_time"))


def _growths(name: str, folder: Path, seconds: float) -> Sample:
    return {kind: _growth(name, folder / kind, seconds) for kind in GROWTH_KINDS}


def _write_growth_inputs(folder: Path, size: int) -> None:
    contents = (samples.text(size), samples.noise(25) * (size // 25), bytes(size))
    for kind, content in zip(GROWTH_KINDS, contents):
        (folder / kind).write_bytes(content)


def measure_codecs(runner: Runner) -> None:
    names = commands.output([commands.HELPERS / "bench_codec"]).split()
    with runner.workspace() as folder, runner.workspace() as peer_folder:
        if runner.calgary:
            files = sorted(runner.calgary.iterdir())
            seconds = 0.2 / runner.shrink
            runner.interleave(
                Job(Row("codecs", CALGARY, name), "code",
                    partial(_codec_on_corpus, name, files, folder / "archive", seconds), runs=1)
                for name in names)
            runner.interleave(
                Job(Row("codecs", CALGARY, name), "code",
                    partial(_peer_on_corpus, program, files, peer_folder))
                for name, program in PEERS.items() if shutil.which(program.split()[0]))
        _write_growth_inputs(folder, max(1000, GROWTH_SIZE // runner.shrink))
        runner.interleave(Job(Row("codecs", GROWTH, name), "ten times the input",
                              partial(_growths, name, folder, 0.03 / runner.shrink), runs=3)
                          for name in names)


def _write_sample(trees: list[Tree], pieces: int, path: Path) -> None:
    """Evenly spaced blocks from the files of all trees, laid end to end."""
    stride = max(MIB, sum(tree.size for tree in trees) // pieces)
    position = 0
    with open(path, "wb") as sample:
        for file in (tree.root / file.path for tree in trees for file in tree.files):
            content = file.read_bytes()
            for start in range(-(position % stride), len(content), stride):
                sample.write(content[max(start, 0):max(start + MIB, 0)])
            position += len(content)
        sample.truncate(min(sample.tell(), pieces * MIB))


def _zstd(level: int, sample: Path, seconds: int) -> Sample:
    printed = commands.output(["zstd", "-q", "-T1", f"-b{level}", f"-i{seconds}", "-B1M", sample])
    found = re.search(r"(\d+) \([\d.]+\) +([\d.]+) MB/s +([\d.]+) MB/s", printed)
    if not found:
        raise commands.Failure(f"cannot read zstd's figures in {printed!r}")
    size = sample.stat().st_size
    return {"input": size, "payload": int(found[1]), "encode_time": size / 1e6 / float(found[2]),
            "decode_time": size / 1e6 / float(found[3])}


def measure_lz77(runner: Runner) -> None:
    with runner.workspace() as folder:
        sample, seconds = folder / "sample", 1 // runner.shrink
        _write_sample(runner.trees, max(1, SAMPLE_PIECES // runner.shrink), sample)
        actions = {f"lz77 -{level}": partial(_alone, "lz77", [sample], seconds, level)
                   for level in LZ77_LEVELS}
        if shutil.which("zstd"):
            actions.update({f"zstd -{level}": partial(_zstd, level, sample, seconds)
                            for level in ZSTD_LEVELS})
        runner.interleave(Job(Row("lz77", SAMPLE, name), "code", action, runs=1)
                          for name, action in actions.items())
