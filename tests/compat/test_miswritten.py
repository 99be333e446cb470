"""What the faults of release 1.1.0 wrote opens whole, with every command and in both readers."""

import gzip
import os
from pathlib import Path

from compat import expected
from compat.test_archives import as_unpacked_by_a_user
from mount import fixture
from reference import description
from reference.archive import Archive
from reference.conventions import features_seen
from support import harness, samples, trees

FOLDER = expected.ARCHIVES.with_name("miswritten")
ARCHIVE = Path("a.coffer")


class Checks:
    """For a case that has the archive's `name`, and the `diagnosis` that verify must give."""

    def setUp(self):
        super().setUp()
        ARCHIVE.write_bytes(gzip.decompress((FOLDER / f"{self.name}.coffer.gz").read_bytes()))
        self.history = [expected.load(path)[0] for path in sorted(FOLDER.glob(f"{self.name}-*"))]

    def assert_gives_all(self, archive):
        for number, entries in enumerate(self.history, 1):
            trees.remove("out")
            self.coffer("unpack", "-g", number, "-C", "out", archive)
            self.assertEqual(description.of_tree("out"),
                             entries if harness.IS_ROOT else as_unpacked_by_a_user(entries))

    def test_verify_says_what_it_is_and_that_nothing_is_lost(self):
        result = self.coffer("verify", ARCHIVE, status=3)
        self.assertIn(self.diagnosis, result.stderr)
        self.assertIn("nothing is lost", result.stderr)

    def test_list_and_unpack(self):
        self.assertEqual({".", *self.entries(ARCHIVE)}, self.history[-1].keys())
        self.assert_gives_all(ARCHIVE)

    def test_mount(self):
        if reason := fixture._obstacle():
            self.skipTest(reason)
        mount = self.mount(ARCHIVE, "generations")
        for number, entries in enumerate(self.history, 1):
            found = description.of_tree(mount / str(number))
            self.assertEqual({path: fields.get("sha256") for path, fields in found.items()},
                             {path: fields.get("sha256") for path, fields in entries.items()})

    def test_updates_go_on(self):
        for number, size in enumerate((100, 5 << 20, 100)):
            self.coffer("update", "--stdin-name", number, ARCHIVE,
                        input=samples.noise(size, number))
        self.assert_gives_all(ARCHIVE)
        self.assertIn("nothing is lost", self.coffer("verify", ARCHIVE, status=3).stderr)
        self.coffer("unpack", "-C", "newest", ARCHIVE)
        self.assertEqual(trees.differences("out", "newest", ["root"]),
                         [f"'{number}': unexpected" for number in range(3)])

    def test_repack_and_repair_give_a_sound_archive(self):
        for command in ("repack", "repair"):
            with self.subTest(command):
                self.coffer(command, ARCHIVE, "new.coffer")
                self.coffer("verify", "new.coffer")
                self.assert_gives_all("new.coffer")
                os.remove("new.coffer")

    def test_the_parity_of_a_repaired_archive_mends(self):
        self.coffer("repair", ARCHIVE, "new.coffer")
        with open("new.coffer", "r+b") as file:
            file.seek(2 << 20)
            file.write(bytes(4096))
        self.assert_gives_all("new.coffer")

    def test_the_reference_reader(self):
        features_seen.clear()
        for number, entries in enumerate(self.history, 1):
            archive = Archive(ARCHIVE.read_bytes(), number)
            self.assertEqual(description.of_archive(archive), (entries, {}))
        self.assertEqual(bool(features_seen["misplaced leaf"]), self.name == "misplaced-leaves")


class MisplacedLeaves(Checks, fixture.Case):
    name = "misplaced-leaves"
    diagnosis = "release 1.1.0 gave wrong offsets"


class WrongParity(Checks, fixture.Case):
    name = "wrong-parity"
    diagnosis = "release 1.1.0 wrote wrong parity"


if __name__ == "__main__":
    harness.main()
