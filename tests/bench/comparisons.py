"""The jobs that set one figure of Coffer beside one other, and the target for each ratio."""

from __future__ import annotations

from typing import NamedTuple

from bench import conversion, damage, growth, history, kinds, large, storage
from bench.results import Results, Row


class Comparison(NamedTuple):
    part: str
    job: str
    metric: str  # "time" or "size"
    beside: str
    most: float | None = None

    def figures(self, results: Results) -> tuple[float | None, float | None]:
        ours = Row(self.part, self.job, "coffer")
        return (results.get(ours, self.metric),
                results.get(ours._replace(tool=self.beside), self.metric))


ALL = (
    Comparison("history", history.RELEASES, "size", "zpaq", 0.32),
    Comparison("history", history.RELEASES, "time", "zpaq", 0.6),
    *(Comparison("history", history.RELEASES, metric, peer)
      for peer in ("borg", "restic") for metric in ("size", "time")),
    Comparison("history", history.UNCHANGED, "time", "zpaq", 1),
    Comparison("history", history.UNCHANGED, "time", "borg"),
    Comparison("history", history.UNCHANGED, "time", "restic"),
    Comparison("history", history.ONE_FILE, "size", "zpaq"),
    Comparison("history", history.LISTING, "time", history.ONE_GENERATION, 2),
    Comparison("history", history.READING, "time", history.ONE_GENERATION, 2),
    *(Comparison(kinds.PART, job, metric, kinds.BEST_PEER, most)
      for job, _, _, size in kinds.KINDS for metric, most in (("size", size), ("time", 0.7))),
    *(each for edits in growth.EDITS for each in (
        Comparison(growth.AGE, growth.added(edits), "size", growth.SECOND, 1.5),
        Comparison(growth.AGE, growth.unpacked(edits), "time", growth.FRESH, 3),
        Comparison(growth.AGE, growth.mounted(edits), "time", growth.FRESH, 3),
        Comparison(growth.AGE, growth.verified(edits), "time", growth.FRESH, growth.GENERATIONS))),
    Comparison(growth.MILLION, growth.FOLDER, "time", growth.ALONE, 3),
    Comparison(growth.MILLION, growth.FOLDER_DIFF, "time", growth.ALONE, 3),
    Comparison(growth.MILLION, growth.IDLE, "time", growth.FIND, 1),
    Comparison(growth.MILLION, growth.VERIFY, "time", growth.FIRST, 1.3),
    Comparison("damage", damage.DEFAULT_COST, "size", damage.NO_PARITY, 1.015),
    Comparison("damage", damage.FIVE_PERCENT, "time", damage.NO_PARITY, 1.15),
    Comparison("damage", damage.REPAIR, "time", "par2", 0.5),
    Comparison("damage", damage.CUT, "size", damage.WHOLE),
    Comparison("tar", conversion.FROM_TAR, "time", conversion.TREE, 1.1),
    Comparison("tar", conversion.FROM_TAR, "size", conversion.TREE, 1.03),
    Comparison("tar", conversion.FROM_GZIP, "time", conversion.PIGZ, 1),
    Comparison("tar", conversion.EXPORT, "time", "sqfs2tar", 0.5),
    Comparison("storage", storage.COLD, "time", "tar+zstd-3", 0.85),
    Comparison("storage", storage.SLOW, "time", "tar+zstd-3", 0.2),
    Comparison("storage", storage.VERIFY, "time", storage.NO_STORE, 2.5),
    Comparison("storage", storage.UNPACK, "time", storage.NO_STORE, 2.5),
    Comparison("large", large.PACK_TREE, "time", "tar+zstd-3", 1.3),
    Comparison("large", large.PACK_TREE, "size", "tar+zstd-3"),
    Comparison("large", large.PACK_COLD, "time", "tar+zstd-3", 0.85),
    Comparison("large", large.UNPACK_TREE, "time", "tar+zstd-3", 0.45),
    Comparison("large", large.PACK_FILE, "time", "tar+zstd-3", 1.3),
    Comparison("large", large.PACK_FILE, "size", "tar+zstd-3"),
    Comparison("large", large.PACK_FILE_FAST, "time", "tar+zstd-3", 0.6),
    Comparison("large", large.PACK_FILE_FAST, "size", "tar+zstd-3", 0.95),
    Comparison("large", large.UNPACK_FILE, "time", "tar+zstd-3", 0.45),
    Comparison("large", large.READ_ITEMS, "time", large.SQUASHFS.name, 1),
    Comparison("large", large.READ_ITEMS, "size", large.SQUASHFS.name),
    Comparison("large", large.READ_ITEMS_APART, "time", large.SQUASHFS.name, 0.5),
    Comparison("large", large.READ_ITEMS_APART, "size", large.DEFAULT_LAYOUT, 1.08),
)
