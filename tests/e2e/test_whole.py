"""Status 0 means that the archive is whole, also at the sizes where the writer changes course."""

import os
from pathlib import Path

from support import harness, histories, samples, trees

MIB = 1 << 20


def perforated(path, stretch_count):
    """A file with so many extents that they go to the extent table."""
    with open(path, "wb") as file:
        for number in range(stretch_count):
            file.seek(number * 65536)
            file.write(samples.noise(4096, number))


class Whole(harness.Case):
    def test_extent_leaves_that_are_copied_behind_a_parity_record_are_found(self):
        os.mkdir("t")
        perforated("t/listed", 200)
        self.coffer("update", "-C", "t", "a.coffer", ".")
        trees.build("t", {f"{number:0200}": "" for number in range(50)})
        Path("t/large").write_bytes(samples.noise(5 * MIB))
        self.coffer("update", "-C", "t", "a.coffer", ".")
        self.coffer("verify", "a.coffer")
        self.coffer("unpack", "-C", "out", "a.coffer")
        self.assert_same_tree("t", "out")

    def test_the_parity_is_right_where_the_backup_trailer_makes_a_group_too_long_to_hold(self):
        noise = samples.noise(4 * MIB)
        for size in range(4 * MIB - 900, 4 * MIB - 100, 160):
            with self.subTest(size):
                self.coffer("pack", "--force", "--stdin-name", "f", "a.coffer", input=noise[:size])
                self.coffer("verify", "a.coffer")

    def test_an_index_that_is_larger_than_its_estimate_has_the_promised_parity(self):
        """Names that do not compress take twice what the writer expects."""
        targets = (samples.noise(4000, number).replace(b"\0", b"x") for number in range(100))
        trees.build("t", {"large": samples.noise(5 * MIB), **{
            f"{number}": trees.Symlink(target) for number, target in enumerate(targets)}})
        for command, parity, share in (("update", "0.1", 1), ("pack", "0.01", 16)):
            with self.subTest(command):
                archive = Path(f"{command}.coffer")
                self.coffer(command, "--parity", parity, "-C", "t", archive, ".")
                whole, end = archive.read_bytes(), histories.trailers(archive)[0]
                histories.overwrite(end.index_offset, end.index_offset + end.index_size // share,
                                    archive)
                self.coffer("repair", "--force", archive, "new.coffer")
                self.assertEqual(Path("new.coffer").read_bytes(), whole)

    def test_the_parity_of_an_update_is_right_where_its_data_passes_4_mib(self):
        noise = samples.noise(4 * MIB)
        for size in range(4 * MIB - 1100, 4 * MIB - 100, 180):
            with self.subTest(size):
                self.coffer("pack", "--force", "--stdin-name", "small", "a.coffer")
                self.coffer("update", "--stdin-name", "f", "a.coffer", input=noise[:size])
                self.coffer("verify", "a.coffer")


if __name__ == "__main__":
    harness.main()
