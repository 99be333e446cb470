"""The measured figures as Markdown, a function for each part."""

from __future__ import annotations

from typing import Callable, Iterator, Optional, Tuple

from bench import algorithms, comparisons, large, scale
from bench.archives import ORIGINAL
from bench.markdown import figure, mebibytes, milliseconds, percent, table, whole
from bench.results import Results, Row, divide

TIME_BASE = "tar+zstd-3"
Column = Tuple[str, Callable[[Results, Row], str]]


def _metric(title: str, metric: str, write: Callable[[Optional[float]], str] = figure) -> Column:
    return title, lambda results, row: write(results.get(row, metric))


def _quotient(title: str, metric: str, base: str,
              write: Callable[[Optional[float]], str] = figure) -> Column:
    return title, lambda results, row: write(
        divide(results.get(row, metric), results.get(row, base)))


def _speed(direction: str) -> Column:
    return _quotient(f"{direction} MB/s", "input", f"{direction}_time", lambda v: figure(v, 1e6))


def _checks(results: Results, row: Row) -> str:
    return ", ".join(way for way in ("unpack", "mount") if results.get(row, f"{way}_checked"))


SIZE = _metric("bytes", "size", whole)
PACKING = [_metric("pack s", "pack_time"), _metric("unpack s", "unpack_time"),
           _metric("pack MiB", "pack_peak", mebibytes),
           _metric("unpack MiB", "unpack_peak", mebibytes), ("identical by", _checks)]


def _table(results: Results, title: str, first: str, rows: list[Row], columns: list[Column]) -> str:
    return table(title, [first, *(name for name, _ in columns)],
                 ([row.tool, *(cell(results, row) for _, cell in columns)]
                  for row in rows if row.tool != ORIGINAL))


def _by_tree(results: Results, title: str, cell: Callable[[Row], str]) -> str:
    """A row for each tool, and a column for each tree."""
    trees = results.subjects("trees")
    names = dict.fromkeys(row.tool for tree in trees for row in results.rows("trees", tree))
    rows = ([name, *(cell(Row("trees", tree, name)) for tree in trees)] for name in names)
    return table(title, ["tool", *trees], (row for row in rows if any(row[1:])))


def _times(results: Results, row: Row) -> str:
    base = row._replace(tool=TIME_BASE)
    metrics = [metric for metric in ("pack_time", "unpack_time") if results.get(row, metric)]
    if row != base and results.get(base, "pack_time"):
        return " / ".join(figure(results.ratio(row, base, each), digits=2) for each in metrics)
    return " / ".join(figure(results.get(row, each), digits=2) + " s" for each in metrics)


def _peaks(results: Results, row: Row) -> str:
    peaks = [results.get(row, f"{job}_peak") for job in ("pack", "unpack")]
    shown = row.tool in ("coffer", "coffer-9", "7z-9", TIME_BASE)
    return " / ".join(whole(peak / (1 << 20)) for peak in peaks if peak and shown)


def _trees(results: Results) -> Iterator[str]:
    yield _by_tree(results, "Size, in MB",
                   lambda row: figure(results.get(row, "size"), 1e6, digits=4))
    yield _by_tree(results, f"Time to pack / unpack, as multiples of {TIME_BASE}'s",
                   lambda row: _times(results, row))
    yield _by_tree(results, "Peak memory to pack / unpack, in MiB",
                   lambda row: _peaks(results, row))


def _mounts(results: Results) -> str:
    columns = [*(_metric(title, metric) for title, metric in (
        ("first byte", "first_byte"), ("first read", "first_read"), ("walk", "walk"),
        ("read all", "read_all"), ("one list", "one_reader"), ("two lists", "two_readers"),
        ("search, -j1", "search_1"), ("-j2", "search_2"), ("-j8", "search_8"),
        ("shuffled", "shuffled"), ("scattered", "scattered"))),
        _metric("daemon MiB", "daemon_peak", mebibytes)]
    return table("Reading through a fresh mount, in seconds",
                 ["tree, mount", *(name for name, _ in columns)],
                 ([f"{tree}, {row.tool}", *(cell(results, row) for _, cell in columns)]
                  for tree in results.subjects("mount") for row in results.rows("mount", tree)))


def _jobs(results: Results, title: str, parts: tuple[str, ...]) -> str:
    rows, previous = [], ""
    for each in comparisons.ALL:
        ours, theirs = each.figures(results)
        if each.part in parts and ours is not None and theirs is not None:
            shown = [whole(value) + " B" if each.metric == "size" else figure(value) + " s"
                     for value in (ours, theirs)]
            rows.append([each.job if each.job != previous else "", shown[0], each.beside, shown[1],
                         figure(divide(ours, theirs), digits=4 if each.metric == "size" else 2)])
            previous = each.job
    return table(title, ["job", "coffer", "beside", "which has", "ratio"], rows)


def _speed_up(results: Results, tree: str, job: str) -> list[str]:
    one, two = (results.get(Row("threads", tree, f"-j{n}"), f"{job}_time") for n in (1, 2))
    speed_up = divide(one, two)
    serial = min(1, max(0, 2 / speed_up - 1)) if speed_up else None  # Amdahl's law
    return [f"{tree}, {job}", figure(one), figure(two), figure(speed_up), percent(serial)]


def _threads(results: Results) -> str:
    return table("From one thread to two, at the default level",
                 ["job", "1 thread s", "2 threads s", "speed-up", "serial share"],
                 (_speed_up(results, tree, job)
                  for tree in results.subjects("threads") for job in ("pack", "unpack")))


def _serial(results: Results) -> str:
    shares = {tree: results.get(Row("serial", tree, "coffer"), "share") or 0
              for tree in results.subjects("serial")}
    return table("The serial part of a pack, and the speed-up that Amdahl's law allows",
                 ["tree", "share of the CPU time", "on 16 cores", "on 64 cores"],
                 ([tree, percent(share),
                   *(figure(1 / (share + (1 - share) / cores), digits=2) for cores in (16, 64))]
                  for tree, share in shares.items()))


def _scale(results: Results) -> Iterator[str]:
    yield _table(results, "Many small files", "files", results.rows("scale", scale.MANY), [
        SIZE, *PACKING, _metric("update s", "update_time"),
        _metric("update MiB", "update_peak", mebibytes), _metric("list s", "list_time"),
        _metric("cat of one ms", "cat_time", milliseconds),
        _metric("mount ms", "mount", milliseconds)])
    yield _table(results, "One large file", "file's bytes", results.rows("scale", scale.LARGE),
                 [SIZE, *PACKING])
    yield _table(results, "Random bytes", "tool", results.rows("random", "random"),
                 [SIZE, *PACKING])


def _codecs(results: Results) -> Iterator[str]:
    speeds = [_speed("encode"), _speed("decode")]
    memory = [_metric("encode MiB", "encode_memory", mebibytes),
              _metric("decode MiB", "decode_memory", mebibytes)]
    yield _table(results, "Each algorithm on the Calgary corpus, on one core", "algorithm",
                 results.rows("codecs", algorithms.CALGARY),
                 [_metric("bytes", "total", whole), _metric("the usual 14", "total_14", whole),
                  *speeds, *memory])
    yield _table(results, "Time on ten times the input, as a multiple", "algorithm",
                 results.rows("codecs", algorithms.GROWTH),
                 [_metric(kind, kind) for kind in algorithms.GROWTH_KINDS])
    yield _table(results, "lz77 beside zstd, on one core and in 1 MiB blocks", "codec",
                 results.rows("lz77", algorithms.SAMPLE),
                 [_metric("bytes", "payload", whole), _quotient("ratio", "input", "payload"),
                  *speeds])


def _levels(results: Results) -> Iterator[str]:
    for tree in results.subjects("levels"):
        rows = results.rows("levels", tree)
        yield _table(results, f"The levels on {tree}, with one thread", "level", rows, [
            SIZE, _metric("largest block MiB", "block", mebibytes),
            _metric("pack CPU s", "pack_cpu"), _metric("pack MiB", "pack_peak", mebibytes),
            _metric("read MiB", "daemon_peak", mebibytes),
            _metric("first read ms", "first_read", milliseconds)])


def render(results: Results) -> str:
    jobs = [_jobs(results, "Gigabytes of the system's own files", ("large",)),
            _table(results, "The daemon that serves the data set, in MiB", "mount",
                   results.rows(large.PART, large.READ_ITEMS),
                   [_metric("peak", "daemon_peak", mebibytes),
                    _metric("after a rest", "daemon_rest", mebibytes)]),
            _jobs(results, "Nine further generations of each kind of history", ("kinds",)),
            _jobs(results, "A 64 MB file, 300 generations old", ("age",)),
            _jobs(results, "A million entries", ("million",)),
            _jobs(results, "History, damage, tar and storage",
                  ("history", "damage", "tar", "storage"))]
    return "".join([*_trees(results), _mounts(results), *jobs, _serial(results),
                    _threads(results), *_scale(results), *_codecs(results), *_levels(results)])
