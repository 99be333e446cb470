"""The second reader mends archives and reads their checkpoints, from spec/parity.md alone."""

from __future__ import annotations

import os
import random
import stat

from reference import checkpoints, groups
from support import harness, samples, trees


class Parity(harness.Case):
    def packed(self, size: int, *arguments: str) -> bytes:
        tree = trees.build("in", {"noise": samples.noise(size)})
        return bytes(self.pack(tree, *arguments).read_bytes())

    def assert_mends(self, data: bytes, *stretches: tuple[int, int]) -> None:
        damaged = bytearray(data)
        for offset, size in stretches:
            damaged[offset:offset + size] = samples.noise(size, offset + 1)
        [group] = groups.find_groups(bytes(damaged))
        faults: list[str] = []
        mended = groups.mend(bytes(damaged), faults)
        self.assertTrue(faults and mended[:group.data_end] == data[:group.data_end])

    def test_the_rows_and_the_layout_are_as_specified(self) -> None:
        for size, percent in ((5, ""), (30000, ""), (30000, "0"), (30000, "100"), (300000, "30")):
            data = self.packed(size, *(["--parity", percent] if percent else []))
            [group] = groups.find_groups(data)
            groups.check_rows(data, group)
            faults: list[str] = []
            self.assertEqual((groups.mend(data, faults), faults), (data, []))
            self.assertTrue(data[group.end:].startswith(b"\x89COFEND"))

    def test_it_mends_the_default(self) -> None:
        data = self.packed(100000)
        for offset in (0, 33333, 99000):
            self.assert_mends(data, (offset, 4096))

    def test_it_mends_scattered_sectors_without_the_table(self) -> None:
        data = self.packed(400000, "--parity", "20")
        [group] = groups.find_groups(data)
        sectors = random.Random(1).sample(range(group.shards - 1), 12)
        self.assert_mends(data, (group.table_at, 100), (group.rows_at, 9000),
                          *((sector * 4096, 4096) for sector in sectors))

    def test_checkpoints_describe_the_tree(self) -> None:
        root = samples.random_tree("in", 3, 80)
        data = self.pack(root, "--block-size=16K", "-a", "store", "--parity=1").read_bytes()
        named = checkpoints.named_entries(data)
        self.assertLessEqual({checkpoints.FILE, checkpoints.DIRECTORY, checkpoints.SYMLINK,
                              checkpoints.HARD_LINK}, {entry.type for entry in named.values()})
        for path, entry in named.items():
            file = root / os.fsdecode(path)
            found = file.lstat()
            if entry.type == checkpoints.HARD_LINK:
                self.assertEqual(found.st_ino, (root / os.fsdecode(entry.target)).lstat().st_ino)
                continue
            self.assertEqual((entry.mode, entry.mtime * 10**9 + entry.nanoseconds),
                             (stat.S_IMODE(found.st_mode), found.st_mtime_ns))
            if entry.type == checkpoints.FILE:
                content = b"".join(bytes(size) if block is None else data[block + 16 + at:][:size]
                                   for size, block, at in entry.extents)
                self.assertTrue(content == file.read_bytes())


if __name__ == "__main__":
    harness.main()
