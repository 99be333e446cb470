"""coffer repack: what it keeps, what it drops, and what it refuses."""

import json
import os
import re
import struct
from pathlib import Path

from reference import contents, description
from reference.archive import Archive
from reference.conventions import features_seen
from support import harness, samples, trees

SECRET = samples.noise(3000, 99)


class Repack(harness.Case):
    def make_history(self, *options):
        """Four generations, of which only the first has SECRET. Returns what each holds."""
        tree = contents.every_type(Path("tree"))
        trees.build(tree, {"noise/kept": samples.noise(3000, 1), "noise/secret": SECRET,
                           "long": samples.text(90000), "striped": contents.striped(80)})
        self.pack(tree, "--label", "first", *options)
        states = [description.of_tree(tree)]
        changes = [lambda: os.remove("tree/noise/secret"), lambda: os.rename("tree/dir", "tree/d"),
                   lambda: Path("tree/long").write_bytes(samples.text(90000) + b"more")]
        for number, change in enumerate(changes, 2):
            change()
            self.coffer("update", "--label", f"v{number}", "-C", tree, "a.coffer", ".")
            states.append(description.of_tree(tree))
        return states

    def assert_holds(self, archive, states):
        """By the second reader."""
        self.coffer("verify", archive)
        data = Path(archive).read_bytes()
        self.assertEqual(len(Archive(data).generations), len(states))
        for number, state in enumerate(states, 1):
            self.assertEqual(description.of_archive(Archive(data, number)), (state, {}))

    def history(self, archive):
        lines = self.coffer("history", "--json", archive).stdout.splitlines()
        return [(line["label"], line["time"]) for line in map(json.loads, lines)]

    def payloads(self, archive):
        data = Path(archive).read_bytes()
        return {data[block.offset:block.end] for block in Archive(data).blocks}

    def test_every_generation_is_kept_and_the_input_is_not_touched(self):
        states = self.make_history()
        before = Path("a.coffer").read_bytes()
        self.assert_holds("a.coffer", states)
        for options in ([], ["-1"], ["-a", "bwt"], ["--parity", "20"], ["--block-size", "16K"]):
            with self.subTest(options):
                self.coffer("repack", "--force", *options, "a.coffer", "new")
                self.assert_holds("new", states)
                self.assertEqual(self.history("new"), self.history("a.coffer"))
        self.assertEqual(Path("a.coffer").read_bytes(), before)

    def test_blocks_are_copied_unless_their_encoding_changes(self):
        self.make_history("-5")
        for options, copied in ([], True), (["-5", "--parity", "9"], True), (["-1"], False):
            self.coffer("repack", "--force", *options, "a.coffer", "new")
            self.assertEqual(self.payloads("new") == self.payloads("a.coffer"), copied, options)

    def test_the_layout_for_random_access_is_made_and_then_kept(self):
        def largest_block(archive):
            return json.loads(self.coffer("inspect", "--json", archive).stdout)["largest_block"]

        self.pack(trees.build("tree", {"file": samples.text(400000)}))
        self.coffer("repack", "--random-access", "a.coffer", "new")
        self.assertLess(largest_block("new"), largest_block("a.coffer") / 2)
        self.coffer("repack", "-2", "new", "again")
        self.assertEqual(largest_block("again"), largest_block("new"))
        self.assert_holds("again", [description.of_tree("tree")])
        self.coffer("repack", "--random-access", "--format", "1", "a.coffer", "old", status=2)

    def test_dropped_generations_leave_no_bytes_behind(self):
        states = self.make_history("-a", "store")
        self.assertIn(SECRET[:40], Path("a.coffer").read_bytes())
        for options, kept in ((["--keep-last", "3"], states[1:]), (["-g", "v3"], states[2:3]),
                              (["-g", "-1", "--format", "1"], states[3:])):
            with self.subTest(options):
                self.coffer("repack", "--force", *options, "a.coffer", "new")
                self.assert_holds("new", kept)
                self.assertNotIn(SECRET[:40], Path("new").read_bytes())

    def test_an_excluded_file_goes_from_every_generation(self):
        states = self.make_history("-a", "store")
        self.coffer("repack", "--exclude", "secret", "a.coffer", "new")
        del states[0]["noise/secret"]
        self.assert_holds("new", states)
        self.assertNotIn(SECRET[:40], Path("new").read_bytes())

    def test_a_repacked_archive_takes_updates_with_its_own_parity(self):
        self.make_history()
        self.coffer("repack", "--parity", "50", "--keep-last", "9", "a.coffer", "new")
        size = os.path.getsize("new")
        Path("tree/more").write_bytes(samples.noise(100000, 5))
        self.coffer("update", "-C", "tree", "new", ".")
        self.assertGreater(os.path.getsize("new") - size, 150000)
        self.coffer("diff", "-C", "tree", "new")

    def test_format_1_gets_only_what_release_1_0_0_knows(self):
        tree = trees.build("tree", {"text": samples.text(5000), "rows": contents.records(9000)})
        self.pack(tree, "-a", "lz77-cm2")
        old = Archive(self.coffer("repack", "--format", "1", "a.coffer", "-").stdout)
        self.assertEqual(old.trailer.version, 1)
        self.assertLessEqual(max(block.algorithm for block in old.blocks), 13)
        self.assertEqual(description.of_archive(old), (description.of_tree(tree), {}))

    def test_a_large_index_shares_its_pages(self):
        tree = trees.build("tree", {f"{n % 9}/{samples.noise(20, n).hex()}": b""
                                    for n in range(2500)})
        states = [description.of_tree(tree)]
        self.pack(tree)
        (tree / "4/new").write_text("new")
        self.coffer("update", "-C", tree, "a.coffer", ".")
        self.coffer("repack", "a.coffer", "new")
        for archive in ("a.coffer", "new"):
            features_seen.clear()
            self.assert_holds(archive, states + [description.of_tree(tree)])
            self.assertTrue(features_seen["shared page"])

    def test_what_would_lose_something_is_refused(self):
        self.make_history()
        os.link("a.coffer", "same")
        for arguments, words in ((["--force", "a.coffer", "same"], "ARCHIVE itself"),
                                 (["--format", "1", "a.coffer", "new"], "with -g"),
                                 (["a.coffer", "-"], "with -g"),
                                 (["-g", "1", "--keep-last", "2", "a.coffer", "new"], "-g keeps"),
                                 (["--keep-last", "0", "a.coffer", "new"], "keep-last")):
            self.assertIn(words, self.coffer("repack", *arguments, status=2).stderr)
        self.assertFalse(os.path.exists("new"))

    def test_damage_is_mended_or_stops_it(self):
        tree = trees.build("tree", {"file": samples.noise(200000)})
        whole = self.pack(tree).read_bytes()
        Path("slight").write_bytes(whole[:9000] + bytes(100) + whole[9100:])
        Path("grave").write_bytes(whole[:9000] + bytes(90000) + whole[99000:])
        self.coffer("repack", "slight", "mended")
        self.assert_holds("mended", [description.of_tree(tree)])
        for options in ([], ["-1"]):
            result = self.coffer("repack", *options, "grave", "new", status=3)
            self.assertIn("coffer repair", result.stderr)
            self.assertFalse(os.path.exists("new"))


class Excludes(harness.Case):
    def setUp(self):
        super().setUp()
        self.pack(trees.build("in", {"old-name": SECRET, "other": "x", "empty": ""}))
        os.rename("in/old-name", "in/key")
        trees.build("in", {"link": trees.HardLink("key"), "copy": SECRET, "d/f": "", "d/g": "yy"})
        for label in ("two", "three"):
            self.coffer("update", "--label", label, "-C", "in", "a.coffer", ".")

    def repack(self, *options):
        return self.coffer("repack", "--force", *options, "a.coffer", "new").stderr

    def test_each_path_that_goes_is_counted_once(self):
        messages = self.repack("--exclude=d", "--exclude=g")
        self.assertIn("excluded 3 entries", messages)
        self.assertNotRegex(messages, "matches nothing|stays")

    def test_a_glob_that_matches_nothing_is_named(self):
        Path("list").write_text('"other"\n "othr"\n')
        messages = self.repack("-q", "--exclude=kye", f"--exclude={self.dir}/in/key",
                               "--exclude=old-name", "--keep-last=2", "--exclude-from=list")
        self.assertEqual(re.findall("'(.*)' matches nothing", messages),
                         ["kye", f"{self.dir}/in/key", "old-name", "othr"])
        self.assertIn("excluded 0 entries", self.repack("--exclude=kye"))

    def test_copies_and_hard_links_that_stay_are_named(self):
        messages = self.repack("-q", "--exclude=key")
        self.assertEqual(re.findall(r"(\S+): it stays, and is a (\w+)", messages),
                         [("old-name", "copy"), ("copy", "copy"), ("link", "hard")])
        self.assertIn(SECRET[:99], Path("new").read_bytes())
        options = [f"--exclude={name}" for name in ("key", "old-name", "copy", "link")]
        self.assertNotIn("stays", self.repack(*options))
        self.assertNotIn(SECRET[:99], Path("new").read_bytes())


class Privacy(harness.Case):
    def setUp(self):
        super().setUp()
        self.pack(trees.build("in", {"f": "x"}))

    def made(self, *words, **options):
        self.coffer(*words, "a.coffer", "new", **options)
        found = os.stat("new")
        os.remove("new")
        return found.st_mode & 0o777, found.st_gid

    def test_new_is_no_more_readable_than_the_archive(self):
        for command in ("repack", "repair"):
            for old, new in ((0o600, 0o600), (0o400, 0o600), (0o640, 0o640), (0o666, 0o644)):
                os.chmod("a.coffer", old)
                self.assertEqual(self.made(command)[0], new)
                Path("new").write_text("an earlier file that all may read")
                self.assertEqual(self.made(command, "--force")[0], new)
            self.assertEqual(self.made(command, umask=0o077)[0], 0o600)

    @harness.needs_root
    def test_the_group_is_the_same_or_gets_nothing(self):
        os.chown("a.coffer", harness.USER, 777)
        os.chmod("a.coffer", 0o640)
        self.assertEqual(self.made("repack"), (0o640, 777))
        self.assertEqual(self.made("repack", as_user=True), (0o600, harness.GROUP))

    def test_an_acl_lets_nobody_new_in(self):
        def acl(permissions):
            rows = ((1, 6, 0), (2, permissions, 777), (4, 4, 0), (16, 4, 0), (32, 4, 0))
            return struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *row) for row in rows)

        self.set_attribute("a.coffer", "system.posix_acl_access", acl(0))
        self.assertEqual(self.made("repack")[0], 0o600)
        os.removexattr("a.coffer", "system.posix_acl_access")
        os.chmod("a.coffer", 0o640)
        self.set_attribute(".", "system.posix_acl_default", acl(4))
        self.assertEqual(self.made("repack")[0], 0o600)


if __name__ == "__main__":
    harness.main()
