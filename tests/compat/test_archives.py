"""The kept archives of each format version give their expected content, in both readers."""

import os
import re
import shutil

from compat import expected
from reference import description
from reference.algorithms import DECODERS
from reference.archive import Archive
from reference.conventions import Damaged, TooNew, features_seen
from support import harness, trees

ALL = sorted(expected.ARCHIVES.glob("*.coffer"))
READABLE = [archive for archive in ALL if archive.with_suffix(".jsonl").exists()]
REFUSED = [archive for archive in ALL if archive not in READABLE]
TOO_LARGE_FOR_PYTHON = ["good-bwt-cm-parts"]
FEATURES = [
    *(name for name, _ in DECODERS.values()), "filter: x86", "filter: arm64", "filter: delta",
    "file", "directory", "symlink", "fifo", "socket", "character device", "block device",
    "hard link", "hole", "attribute table", "extent table", "entry branch", "compressed column",
    "unknown column", "repaired page", "backup trailer", "huffman: starts",
    "adaptive-huffman: halving", "lz77: further section", "lz77: mode 3",
    "lz77: substreams",
    "bwt: several start rows", "bwt: several tables", "bwt-cm: long run", "bwt-cm: same distance",
    "filter: x86 origin", "filter: arm64 origin", "filter: x86-far", "shared page",
    "unknown section", "mended group", "record of kind 1", "patch", "patch on a patch", "sketches",
    "leaf traits"]


def kind(archive):
    return archive.name.split("-")[0]


def as_unpacked_by_a_user(entries):
    """Leaves out what only root can restore."""
    return {path: {**fields, "uid": os.geteuid(), "gid": os.getegid(),
                   "mode": oct(int(fields["mode"], 8) & 0o1777)}
            for path, fields in entries.items() if "device" not in fields}


class Tool(harness.Case):
    def assert_complaint(self, archive, result):
        message = result.stderr.replace(str(archive), "")
        self.assertEqual(bool(re.search("too new|newer", message)), kind(archive) == "unsupported",
                         message)

    def test_verify_passes_only_the_good(self):
        for archive in ALL:
            with self.subTest(archive.name):
                result = self.coffer("verify", archive, status=0 if kind(archive) == "good" else 3)
                self.assert_complaint(archive, result)

    def test_unpack_gives_all_that_is_not_lost(self):
        for archive in READABLE:
            with self.subTest(archive.name):
                entries, lost = expected.load(archive)
                result = self.coffer("unpack", "-C", archive.stem, archive, status=None)
                restorable = entries if harness.IS_ROOT else as_unpacked_by_a_user(entries)
                self.assertEqual(description.of_tree(archive.stem), restorable)
                left_out = 1 if len(restorable) < len(entries) else 0
                is_incomplete = lost or archive.stem == "bad-end"
                self.assertEqual(result.returncode, 3 if is_incomplete else left_out)
                for path in lost:
                    self.assertIn(path, result.stderr)

    def test_an_earlier_generation_is_read_by_both_readers(self):
        archive = expected.ARCHIVES / "good-2-generations.coffer"
        entries, _ = expected.load(expected.ARCHIVES / "first-generation")
        self.coffer("unpack", "-g", "first", "-C", "out", archive)
        self.assertEqual(description.of_tree("out"),
                         entries if harness.IS_ROOT else as_unpacked_by_a_user(entries))
        self.assertEqual(description.of_archive(Archive(archive.read_bytes(), 1)), (entries, {}))

    def test_every_good_archive_survives_an_update(self):
        for archive in (each for each in READABLE if kind(each) == "good"):
            with self.subTest(archive.name):
                before = self.coffer("export", archive, status=None).stdout
                shutil.copyfile(archive, "copy")
                self.coffer("update", "--label", "new", "--stdin-name", "new", "copy")
                self.coffer("verify", "copy")
                self.assertEqual(self.coffer("export", "-g", "-2", "copy", status=None).stdout,
                                 before)

    def test_a_repack_wins_back_what_was_stored_twice(self):
        twice = expected.ARCHIVES / "good-2-stored-twice.coffer"
        self.coffer("repack", "-q", twice, "once.coffer")
        self.assertLess(os.path.getsize("once.coffer"), twice.stat().st_size - 19000)
        self.assertEqual(self.coffer("cat", "once.coffer", "file").stdout,
                         self.coffer("cat", twice, "file").stdout)
        self.coffer("verify", "once.coffer")

    def test_a_refused_archive_gives_nothing(self):
        for archive in REFUSED:
            with self.subTest(archive.name):
                self.assert_complaint(archive, self.coffer("unpack", archive, status=3))
                self.assertEqual(trees.paths("."), [])


class ReferenceReader(harness.Case):
    def test_it_reads_all_that_is_not_lost_and_meets_every_feature(self):
        features_seen.clear()
        for path in READABLE:
            if path.stem in TOO_LARGE_FOR_PYTHON:
                continue
            with self.subTest(path.name):
                archive = Archive(path.read_bytes())
                found, lost = description.of_archive(archive)
                self.assertEqual((found, list(lost)), expected.load(path))
                self.assertEqual(bool(archive.faults or lost), kind(path) != "good")
                for cause in lost.values():
                    self.assertEqual(cause.startswith("TooNew"), kind(path) == "unsupported")
        self.assertEqual([feature for feature in FEATURES if not features_seen[feature]], [])

    def test_it_refuses_the_others(self):
        for path in REFUSED:
            with self.subTest(path.name):
                error = {"bad": Damaged, "unsupported": TooNew}[kind(path)]
                self.assertRaises(error, Archive, path.read_bytes())


class Folder(harness.Case):
    def test_the_readme_describes_exactly_these_archives(self):
        readme = expected.ARCHIVES.with_name("README.md").read_text()
        described = re.findall(r"`((?:good|bad|unsupported)-[-\w]+)`", readme)
        self.assertEqual(set(described), {archive.stem for archive in ALL})


if __name__ == "__main__":
    harness.main()
