"""The project's targets, and how a run's figures stand to them."""

from __future__ import annotations

import itertools
from typing import Iterator, NamedTuple

from bench import algorithms, comparisons, damage, growth, history, large, scale
from bench.archives import ORIGINAL
from bench.inputs import MIB
from bench.markdown import figure, table
from bench.results import Results, Row, divide

LARGE = ("silesia", "source", "programs", "versions")
WITHOUT_DEFLATE = (*LARGE, "data", "releases")
EVERY = ("calgary", *WITHOUT_DEFLATE, "packed")
LEVELS = ["coffer" if level == 3 else f"coffer-{level}" for level in range(1, 10)]
SMALL_FILES, LARGE_FILES = ("source", "versions"), ("silesia", "programs")
WORDS = {"size": "size", "pack_time": "pack time", "unpack_time": "unpack time",
         "list_time": "list time", "pack_peak": "pack peak", "unpack_peak": "unpack peak",
         "walk": "walk", "read_all": "read all", "scattered": "scattered reads",
         "daemon_peak": "daemon's peak", "search_2": "search, -j2", "search_8": "search, -j8",
         "shuffled": "every file, shuffled", "update_time": "update time"}


class Target(NamedTuple):
    part: str
    tool: str
    metric: str
    peer: str  # or "" for a limit in MiB
    most: float
    trees: tuple[str, ...] = LARGE  # that it is set for; others get a figure and no verdict


TARGETS = (
    Target("trees", "coffer-1", "size", "tar+pigz", 1),
    Target("trees", "coffer-1", "pack_time", "tar+zstd-3", 1),
    Target("trees", "coffer-1", "unpack_time", "tar+zstd-3", 1),
    Target("trees", "coffer", "size", "squashfs-zstd", 1),
    Target("trees", "coffer", "size", "tar+pigz", 1, ("source",)),
    Target("trees", "coffer", "pack_time", "squashfs-zstd", 0.2, LARGE[:3]),
    Target("trees", "coffer", "pack_time", "squashfs-zstd", 0.3, ("versions",)),
    Target("trees", "coffer", "pack_time", "tar+zstd-3", 0.9, (*LARGE[:3], "data")),
    Target("trees", "coffer", "pack_time", "tar+zstd-9", 1),
    Target("trees", "coffer", "pack_time", "tar+pigz", 1, ("source",)),
    Target("trees", "coffer", "unpack_time", "tar+zstd-3", 1),
    Target("trees", "coffer", "unpack_time", "squashfs-zstd", 0.8),
    Target("trees", "coffer", "pack_peak", "", 200),
    Target("trees", "coffer", "unpack_peak", "", 200),
    Target("trees", "coffer", "size", "tar+zstd-3-long", 0.98, (*LARGE, "data")),
    Target("trees", "coffer", "size", "tar+zstd-3-long", 1.1, ("releases",)),
    Target("trees", "coffer", "pack_time", "tar+zstd-3-long", 1, WITHOUT_DEFLATE),
    Target("trees", "coffer", "unpack_time", "tar+zstd-3-long", 0.7, WITHOUT_DEFLATE),
    *(Target("trees", higher, "size", lower, 1.002, EVERY)
      for lower, higher in zip(LEVELS, LEVELS[1:])),
    Target("trees", "coffer-bwt", "size", "tar+lbzip2", 1),
    Target("trees", "coffer-bwt", "pack_time", "tar+lbzip2", 1.2),
    Target("trees", "coffer-bwt", "unpack_time", "tar+lbzip2", 0.6),
    Target("trees", "coffer-6", "size", "tar+zstd-19", 1.03),
    Target("trees", "coffer-6", "pack_time", "tar+zstd-19", 0.7),
    Target("trees", "coffer-6", "unpack_time", "tar+zstd-19", 1.2),
    Target("trees", "coffer-9", "size", "tar+xz", 1),
    Target("trees", "coffer-9", "size", "tar+bzip3", 1),
    Target("trees", "coffer-9", "size", "7z-9", 1, ("calgary", "silesia", "versions")),
    Target("trees", "coffer-9", "size", "7z-9", 0.97, ("source", "programs", "releases")),
    Target("trees", "coffer-9", "size", "7z-9", 0.65, ("packed",)),
    Target("trees", "coffer-9", "pack_time", "7z-9", 6, ("packed",)),
    Target("trees", "coffer-9", "pack_time", "tar+xz", 1, WITHOUT_DEFLATE),
    Target("trees", "coffer-9", "unpack_time", "tar+bzip3", 1),
    Target("trees", "coffer-9", "pack_peak", "", 2048),
    Target("trees", "coffer-9", "unpack_peak", "", 2048),
    Target("mount", "coffer", "walk", "squashfs-zstd", 0.5, SMALL_FILES),
    Target("mount", "coffer", "read_all", "squashfs-zstd", 0.4, SMALL_FILES),
    Target("mount", "coffer", "read_all", "squashfs-zstd", 0.7, LARGE_FILES),
    Target("mount", "coffer-random", "scattered", "squashfs-zstd", 0.7, ("source",)),
    Target("mount", "coffer", "read_all", "kernel squashfs", 1, ("source", "releases")),
    Target("mount", "coffer", "search_2", "kernel squashfs", 1.1, ("source", "releases")),
    Target("mount", "coffer", "search_8", "kernel squashfs", 1.1, ("source", "releases")),
    Target("mount", "coffer", "shuffled", "squashfs-zstd", 0.45, ("source", "releases")),
    Target("mount", "coffer", "scattered", "squashfs-zstd", 1.2, ("source", "releases")),
    Target("mount", "coffer", "daemon_peak", "", 256 + 64),
)

CALGARY_TOTALS = {"rle": 2_830_000, "shannon-fano": 1_837_000, "huffman": 1_833_000,
                  "huffman16": 1_590_000, "adaptive-huffman": 1_830_389, "lz78": 1_550_000,
                  "lz77": 1_020_000}


class Check(NamedTuple):
    words: str
    value: float | None
    most: float


def _verdict(value: float, most: float) -> str:
    return f"{figure(value)} met" if value <= most else f"**{figure(value)} missed**"


def _cell(results: Results, limits: list[Target], tree: str) -> str:
    part, tool, metric, peer, *_ = limits[0]
    row = Row(part, tree, tool)
    base = results.get(row._replace(tool=peer), metric) if peer else MIB
    value = divide(results.get(row, metric), base)
    if value is None:
        return ""
    verdicts = (_verdict(value, limit.most) for limit in limits if tree in limit.trees)
    return next(verdicts, f"({figure(value)})")


def _tree_targets(results: Results) -> str:
    """Targets that differ only in their limits and trees share a row."""
    trees = list(dict.fromkeys(results.subjects("trees") + results.subjects("mount")))
    rows = []
    for (_, tool, metric, peer), group in itertools.groupby(TARGETS, lambda target: target[:4]):
        limits = list(group)
        against = f" over {peer}'s" if peer else ", MiB"
        others = "".join(f"; {limit.most} on {', '.join(limit.trees)}" for limit in limits[1:])
        cells = [_cell(results, limits, tree) for tree in trees]
        if any(cells):
            rows.append([f"{tool}: {WORDS[metric]}{against}", f"{limits[0].most}{others}", *cells])
    return table("Targets by tree (in brackets: no target for that tree)",
                 ["target", "at most", *trees], rows)


def _many_file_checks(results: Results, few: Row, many: Row, most: Row) -> Iterator[Check]:
    for metric in ("pack_time", "list_time", "unpack_time", "update_time"):
        yield Check(f"{most.tool} files: {WORDS[metric]} over that of {many.tool}",
                    results.ratio(most, many, metric), 12)
    for job in ("pack", "update"):
        yield Check(f"{most.tool} files: {job} peak, MiB",
                    divide(results.get(most, f"{job}_peak"), MIB), 400)
    for words, metric in (("cat of one", "cat_time"), ("mounting", "mount")):
        yield Check(f"{most.tool} files: {words} over the same with {few.tool}",
                    results.ratio(most, few, metric), 2)


def _large_file_checks(results: Results, smaller: Row, larger: Row) -> Iterator[Check]:
    for job in ("pack", "unpack"):
        yield Check(f"a file of {larger.tool} bytes: {job} time over that of a tenth",
                    results.ratio(larger, smaller, f"{job}_time"), 12)
        yield Check(f"a file of {larger.tool} bytes: {job} peak, MiB",
                    divide(results.get(larger, f"{job}_peak"), MIB), 200)


def _scale_checks(results: Results) -> Iterator[Check]:
    many, large = (results.rows("scale", subject) for subject in (scale.MANY, scale.LARGE))
    if len(many) == len(scale.FILE_COUNTS):
        yield from _many_file_checks(results, *many)
    if len(large) == len(scale.FILE_SIZES):
        yield from _large_file_checks(results, *large)


def _container_checks(results: Results) -> Iterator[Check]:
    noise = Row("random", "random", "coffer")
    yield Check("random data: pack time over tar+zstd-3's",
                results.ratio(noise, noise._replace(tool="tar+zstd-3"), "pack_time"), 1)
    growth = results.ratio(noise, noise._replace(tool=ORIGINAL), "size")
    yield Check("random data: growth, %", growth and 100 * (growth - 1), 0.1)


def _job_checks(results: Results) -> Iterator[Check]:
    for each in comparisons.ALL:
        if each.most is not None:
            yield Check(f"{each.job}: {each.metric} over that of {each.beside}",
                        divide(*each.figures(results)), each.most)
    yield Check(f"{history.ONE_FILE}: bytes added",
                results.get(Row("history", history.ONE_FILE, "coffer"), "size"), 12288)
    yield Check(f"a million entries, {growth.NEW_FILE}: bytes added",
                results.get(Row(growth.MILLION, growth.NEW_FILE, "coffer"), "size"), 12288)
    peaks = [(Row(growth.MILLION, growth.IDLE, "coffer"), 100),
             *((Row(growth.AGE, growth.verified(edits), "coffer"), 150) for edits in growth.EDITS)]
    for row, most in peaks:
        yield Check(f"{row.subject}: peak, MiB", divide(results.get(row, "peak"), MIB), most)
    resting = Row(large.PART, large.READ_ITEMS, "coffer")
    yield Check(f"{large.READ_ITEMS}: the daemon after a rest, MiB",
                divide(results.get(resting, "daemon_rest"), MIB), 16)
    for tree in ("source", "releases"):
        yield Check(f"`{tree}`: the serial share of a pack",
                    results.get(Row("serial", tree, "coffer"), "share"), 0.06)
    slowest = Row("mount", "source", "coffer-9")
    yield Check("`source` at -9: the first byte through the mount, s",
                results.get(slowest, "first_byte"), 0.1)
    yield Check("`source` at -9: reading all through the mount over unpacking",
                divide(results.get(slowest, "read_all"),
                       results.get(slowest._replace(part="trees"), "unpack_time")), 1.2)
    salvaged = Row("damage", damage.CUT, "coffer")
    share = results.ratio(salvaged, salvaged._replace(tool=damage.WHOLE), "size")
    yield Check(f"{damage.CUT}: the share that is lost", share and 1 - share, 0.25)


def _codec_checks(results: Results) -> Iterator[Check]:
    bzip2 = Row("codecs", algorithms.CALGARY, "bzip2 -9")
    for name, most in CALGARY_TOTALS.items():
        yield Check(f"{name}: Calgary total, bytes",
                    results.get(bzip2._replace(tool=name), "total"), most)
    yield Check("bwt: the usual 14 Calgary files over bzip2 -9's",
                results.ratio(bzip2._replace(tool="bwt"), bzip2, "total_14"), 1)
    for row in results.rows("codecs", algorithms.CALGARY):
        if row.tool not in algorithms.PEERS and "-cm" not in row.tool:
            slower = max(results.get(row, f"{way}_time") or 0 for way in ("encode", "decode"))
            yield Check(f"{row.tool}: its slower direction on Calgary over bzip2 -9's packing",
                        divide(slower, results.get(bzip2, "encode_time")), 2)
    growths = [(results.get(row, kind) or 0, row.tool, kind) for kind in algorithms.GROWTH_KINDS
               for row in results.rows("codecs", algorithms.GROWTH)]
    if growths:
        worst, name, kind = max(growths)
        yield Check(f"any algorithm: time on tenfold input (worst: {name}, {kind})", worst, 12)


def render(results: Results) -> str:
    checks = [*_job_checks(results), *_scale_checks(results), *_container_checks(results),
              *_codec_checks(results)]
    return _tree_targets(results) + table(
        "Further targets", ["target", "at most", "measured"],
        ([words, f"{most:,}", _verdict(value, most)]
         for words, value, most in checks if value is not None))
