"""The measured figures as Markdown, a function for each part."""

from __future__ import annotations

from typing import Callable, Iterator, Optional, Tuple

from bench import algorithms, scale
from bench.archives import ORIGINAL
from bench.markdown import figure, mebibytes, milliseconds, percent, table, whole
from bench.mounts import SCATTERED_READS
from bench.results import Results, Row, divide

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


def _packing(results: Results, part: str) -> Iterator[str]:
    for tree in results.subjects(part):
        original = Row(part, tree, ORIGINAL)
        title = (f"{tree}: {whole(results.get(original, 'size'))} bytes in "
                 f"{whole(results.get(original, 'entries'))} entries")
        yield _table(results, title, "tool", results.rows(part, tree), [SIZE, *PACKING])


def _mounts(results: Results) -> Iterator[str]:
    for tree in results.subjects("mount"):
        yield _table(results, f"{tree}, mounted", "tool", results.rows("mount", tree), [
            _metric("mount ms", "mount", milliseconds), _metric("walk s", "walk"),
            _metric("read all s", "read_all"), _metric("two readers s", "two_readers"),
            _metric(f"{SCATTERED_READS} scattered reads s", "scattered"),
            _metric("daemon MiB", "daemon_peak", mebibytes)])


def _index(results: Results) -> str:
    rows = (Row("trees", tree, "coffer") for tree in results.subjects("trees"))
    columns = [_metric("index bytes", "index", whole), _quotient("share", "index", "size", percent),
               _metric("parity bytes", "parity", whole),
               _quotient("share", "parity", "size", percent)]
    return table("The index and its parity, at the default level",
                 ["tree", *(name for name, _ in columns)],
                 ([row.subject, *(cell(results, row) for _, cell in columns)]
                  for row in rows if results.get(row, "index")))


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


def _scale(results: Results) -> Iterator[str]:
    yield _table(results, "Many small files", "files", results.rows("scale", scale.MANY), [
        SIZE, *PACKING, _metric("list s", "list_time"),
        _metric("cat of one ms", "cat_time", milliseconds),
        _metric("mount ms", "mount", milliseconds)])
    yield _table(results, "One large file", "file's bytes", results.rows("scale", scale.LARGE),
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
    return "".join([*_packing(results, "trees"), *_mounts(results), _index(results),
                    _threads(results), *_packing(results, "random"), *_scale(results),
                    *_codecs(results), *_levels(results)])
