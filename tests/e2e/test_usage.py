"""Wrong usage is status 2, with a way out, and changes nothing."""

import os
import shutil
from pathlib import Path

from support import harness, trees

MISTYPED = {"pakc": "pack", "extract a.coffer": "unpack", "umount dir": "unmount",
            "help lsit": "list", "--verison": "--version", "pack --froce b dir": "--force",
            "pack --exlude=x b dir": "--exclude", "list -json a.coffer": "--json",
            "unpack --strip=1 a": "--strip-components", "pack -a hufman b dir": "huffman",
            "pack --rule *=BTW b dir": "bwt", "add a.coffer dir": "update", "czf b dir": "pack",
            "-cvzf b dir": "pack", "xf a.coffer": "unpack", "tvf a.coffer": "list",
            "rf a.coffer dir": "update", "xOf a.coffer f": "cat", "restore a.coffer": "unpack",
            "log a.coffer": "history", "snapshots": "history", "--extract": "unpack"}
HABITS = {"pack -h b dir": "--dereference", "update a.coffer dir -h": "--dereference",
          "list -lh": "--tree", "list -lh a.coffer": "--tree", "unpack -h a.coffer": "leave it out",
          "pack -f b dir": "without -f", "unpack -f a.coffer": "--force",
          "list --file=a.coffer": "ARCHIVE comes first", "pack -z b dir": "always compressed",
          "pack -czf b dir": "coffer pack ARCHIVE", "export -z a.coffer": "| gzip",
          "unpack -O a.coffer f": "coffer cat", "unpack a.coffer -d out": "-C DIR",
          "pack -r b dir": "leave it out", "pack -j b dir": "leave -j out",
          "pack --sparse b dir": "--sparse=content", "update --sparse b dir f": "--sparse=content",
          "pack --label b dir": "'b' was taken as the value of --label",
          "unpack -C a.coffer": "'a.coffer' was taken as the value of --directory",
          "pack --force --label b.coffer notes.txt dir": "'notes.txt' is no archive",
          "pack x.zip dir": "'x.coffer'", "update x.TAR.gz dir": "'x.coffer'",
          "repack a.coffer x.tar": "coffer export", "repair a.coffer x.7z": "'x.coffer'"}


class Usage(harness.Case):
    def setUp(self):
        super().setUp()
        self.pack(trees.build("dir", {"f": "x"}))
        Path("notes.txt").write_text("notes")

    def assert_refused(self, line, words, status=2):
        before = trees.snapshot(".")
        result = self.coffer(*line.split(), status=status)
        self.assertIn(words, result.stderr)
        self.assertEqual(result.stdout, b"")
        self.assert_same_tree(before, ".")

    def test_mistypings_get_the_nearest_right_word(self):
        for line, meant in MISTYPED.items():
            self.assert_refused(line, f"did you mean '{meant}'")

    def test_habits_from_other_programs_get_what_to_type(self):
        for line, words in HABITS.items():
            self.assert_refused(line, words)

    def test_help_is_still_at_hand(self):
        for line in ("-h", "-h pack", "pack -h", "pack b dir --help"):
            self.assertIn(b"usage: coffer", self.coffer(*line.split()).stdout)

    def test_an_archive_keeps_the_foreign_name_that_it_has(self):
        os.rename("a.coffer", "a.zip")
        self.coffer("update", "a.zip", "notes.txt")
        self.coffer("pack", "--force", "a.zip", "dir")

    def test_force_says_how_many_generations_it_drops(self):
        self.coffer("update", "a.coffer", "notes.txt")
        self.assert_refused("pack a.coffer dir", "'coffer update' adds to it", status=4)
        self.assert_refused("pack notes.txt dir", "exists already, and is no archive", status=4)
        for line in ("pack b dir", "repack a.coffer b", "repair a.coffer b"):
            shutil.copy("a.coffer", "b")
            self.assert_refused(line, "drops its 2 generations", status=4)
            self.assertIn("dropped the 2 generations",
                          self.coffer(*line.split(), "-q", "--force").stderr)

    def test_an_unknown_algorithm_gets_the_list(self):
        self.assert_refused("pack -a brotli b dir", "store, rle-plain, rle, ")

    def test_missing_and_extra_arguments(self):
        for line in ("", "pack", "pack b.coffer", "unpack", "list", "cat a.coffer", "verify a b",
                     "mount a.coffer", "unmount", "pack b dir -C"):
            self.assert_refused(line, "usage: coffer")

    def test_bad_values(self):
        for option in ("-j x", "-j -1", "-j 99999999999999999999", "--level 0", "--block-size 1X",
                       "--block-size 65M", "--block-size 16383", "--memory 0", "--rule bwt",
                       "--owner no-such-user", "--group 4294967295", "--mtime 2023-02-30",
                       "--mtime 01/02/2024", "--mtime 24-01-02", "-19"):
            self.assert_refused(f"pack {option} b.coffer dir", f"'{option.split()[-1]}'")
        self.assert_refused("pack --block-size 1G b dir", "16.0 KiB to 64.0 MiB")
        self.assert_refused("pack --force=yes b dir", "takes no value")
        self.assert_refused("pack -0 b dir", "--files-from")
        self.assert_refused("list -l --json a.coffer", "choose one")
        self.assert_refused("unpack --strip-components=-1 -C out a.coffer", "'-1'")
        self.assert_refused("unpack --memory=lots -C out a.coffer", "'lots'")

    def test_swapped_arguments_get_a_hint(self):
        for force in ("", "--force"):
            self.assert_refused(f"pack {force} dir b.coffer", "'coffer pack b.coffer dir'")
            self.assert_refused(f"pack {force} notes.txt a.coffer",
                                "'coffer pack a.coffer notes.txt'")
            self.assert_refused(f"pack {force} dir notes.txt", "name comes first")
        self.assert_refused("unpack dir a.coffer", "archive comes first", status=3)
        self.assert_refused("cat f a.coffer", "archive comes first", status=4)

    def test_places_that_are_not_there(self):
        self.assert_refused("pack -C nowhere b.coffer .", "nowhere", status=4)
        self.assert_refused("pack nowhere/b.coffer dir", "nowhere/b.coffer", status=4)
        self.assert_refused("unpack -C notes.txt a.coffer", "Not a directory", status=4)
        self.assert_refused("unmount dir", "no archive is mounted", status=4)
        self.assert_refused("unmount nowhere", "No such", status=4)

    def test_options_may_be_joined_and_come_anywhere(self):
        trees.build("dir", {"-q": "x"})
        self.coffer("pack", "b.coffer", "f", "-q1Cdir", "-j1", "--", "-q")
        self.assertEqual(self.paths("b.coffer"), ["-q", "f"])

    def test_version(self):
        self.assertRegex(self.coffer("--version").stdout, rb"^coffer \d+\.\d+\.\d+")

    def test_mount_finds_the_driver_beside_itself_and_then_on_the_path(self):
        def mount():
            return harness.run(["here/coffer", "mount", "a.coffer", "dir", "-f", "-o", "a,b",
                                "-j3"],
                               env={"PATH": str(self.dir / "path")})

        shutil.copy(harness.COFFER, trees.build("here", {}))
        result = mount()
        self.assertEqual((result.returncode, "cofferfs" in result.stderr), (4, True))
        for place in ("path", "here"):
            trees.build(place, {"cofferfs": f'#!/bin/sh\necho {place} "$@"\nexit 3\n'})
            os.chmod(f"{place}/cofferfs", 0o755)
            result = mount()
            self.assertEqual((result.returncode, result.stdout.decode()),
                             (3, f"{place} -f -o threads=3 -o a,b -- a.coffer dir\n"))


if __name__ == "__main__":
    harness.main()
