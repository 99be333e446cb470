"""diff and history, and reading a generation other than the newest."""

import json
import os
import re
import shutil
from pathlib import Path

from support import harness, samples, trees
from support.trees import HardLink, Sparse, Symlink

LAYOUT = {"d/edited": "before", "d/same": samples.noise(100000), "d-gone/f": "x", "grown": "x",
          "kind/f": "x", "link": Symlink("a"), "mode": "x", "one": "twin", "two": HardLink("one")}
CHANGES = ["changed  d/edited", "removed  d-gone", "removed  d-gone/f", "changed  grown",
           "changed  kind", "removed  kind/f", "changed  link", "metadata mode", "added    new",
           "added    new/f", "metadata two"]


def level_times(root):
    """Gives every entry the same time, so that only what a test changes on purpose shows."""
    for path in [".", *trees.paths(root)]:
        os.utime(Path(root, path), (1000, 1000), follow_symlinks=False)


def change(root):
    for path in ("d-gone", "kind", "link", "two"):
        trees.remove(Path(root, path))
    trees.build(root, {"d/edited": "after!", "grown": "xx", "kind": "x", "link": Symlink("b"),
                       "new/f": "x", "two": "twin"})
    os.chmod(Path(root, "mode"), 0o600)
    level_times(root)


class WithDiff(harness.Case):
    def setUp(self):
        super().setUp()
        level_times(trees.build("in", LAYOUT))

    def diff(self, *arguments, **options):
        result = self.coffer("diff", "a.coffer", *arguments, status=None, **options)
        lines = result.stdout.decode().splitlines()
        self.assertEqual((result.returncode, result.stderr), (int(bool(lines)), ""))
        return lines


class Directories(WithDiff):
    def test_each_kind_of_change(self):
        self.pack("in")
        self.assertEqual(self.diff("-C", "in"), [])
        change("in")
        self.assertEqual(self.diff("-C", "in"), CHANGES)
        self.assertEqual(self.diff("-C", "in", "new", "d*", "--exclude=f"),
                         ["changed  d/edited", "removed  d-gone", "added    new"])

    def test_every_byte_counts_and_holes_are_zeros(self):
        pieces = {200000: samples.noise(50000)}
        level_times(trees.build("big", {"f": Sparse(400000, pieces)}))
        self.pack("big", "--block-size=16K")
        content = Path("big/f").read_bytes()
        for offset in (None, 0, 200000, 249999, 399999):
            changed = bytearray(content)
            if offset is not None:
                changed[offset] ^= 1
            level_times(trees.build("big", {"f": bytes(changed)}))
            self.assertEqual(self.diff("-C", "big"), [] if offset is None else ["changed  f"])

    def test_only_what_was_packed_is_compared(self):
        os.symlink("d", "in/alias")
        self.coffer("pack", "a.coffer", "in/d", "in/alias/same", "in/grown")
        os.chmod("in", 0o700)
        result = self.coffer("diff", "-q", "-C", ".", "a.coffer")
        self.assertEqual(result.stdout, b"")
        self.assertEqual(re.findall(r"(\S+): not in the archive", result.stderr),
                         ["in/d-gone", "in/kind", "in/link", "in/mode", "in/one", "in/two",
                          "in/alias/edited"])
        os.remove("in/grown")
        self.assertEqual(self.diff("-C", ".", "in/d", "in/grown"), ["removed  in/grown"])

    def test_a_member_is_compared_with_all_that_it_holds(self):
        trees.build("top", {"photos/a": "x", "photos/.catalog/db": "x"})
        self.coffer("pack", "-C", "top", "a.coffer", "photos/a")
        added = ["added    photos/.catalog", "added    photos/.catalog/db"]
        for member in ("photos", "photos/", "photos/*", "ph*", ".", "photos/.catalog"):
            self.assertEqual(self.diff("-C", "top", member), added, member)
        self.assertEqual(self.diff("-C", "top", "photos/.catalog/db"), added[1:])
        for arguments in (["photos/a"], ["photos", "--exclude=.catalog/"], ["--exclude=.*"]):
            self.assertEqual(self.diff("-C", "top", *arguments), [])
        os.chmod("top/photos", 0o311)
        result = self.coffer("diff", "-C", "top", "a.coffer", "photos", as_user=True, status=1)
        self.assertIn("photos: cannot see what else it holds", result.stderr)

    def test_neighbours_in_the_root_are_named_up_to_ten(self):
        trees.build("top", {"a": "x", **{f".{number}": "x" for number in range(12)}})
        self.coffer("pack", "-C", "top", "a.coffer", "a")
        for options, count in (([], 10), (["-v"], 12)):
            messages = self.coffer("diff", *options, "-C", "top", "a.coffer").stderr
            self.assertEqual(messages.count("not in the archive"), count)
            self.assertIn("12 entries", messages)

    def test_the_example_in_the_help_deletes_only_what_is_stored(self):
        example = re.search(r".*&& rm .*", self.coffer("help", "diff").stdout.decode())[0]
        variables = {"PATH": f"{harness.COFFER.parent}:{os.environ['PATH']}"}
        trees.build("photos", {"a": "x", ".catalog": "x"})
        for paths, status in (("photos/*", 1), ("photos", 0)):
            script = f"coffer pack --force photos.coffer {paths}; {example}"
            result = harness.run(["sh", "-c", script], env=variables)
            self.assertEqual((result.returncode, os.path.exists("photos")), (status, status == 1))

    def test_json_says_what_differs(self):
        self.pack("in")
        Path("in/grown").write_text("y")
        self.set_attribute("in/grown", "user.note", b"x")
        self.assertEqual([json.loads(line) for line in self.diff("-C", "in", "--json")],
                         [{"path": "grown", "change": "changed", "type": "file",
                           "differences": ["content", "mtime", "xattrs"]}])

    def test_what_cannot_be_read_is_never_taken_for_equal_or_removed(self):
        trees.give("in", harness.USER, harness.GROUP)
        self.pack("in")
        for path in ("d", "grown"):
            os.chmod(f"in/{path}", 0)
        result = self.coffer("diff", "-C", "in", "a.coffer", as_user=True, status=1)
        self.assertEqual(result.stdout.decode().splitlines(), ["metadata grown"])
        self.assertEqual(result.stderr.count("Permission denied"), 2, result.stderr)
        self.assertIn("nowhere", self.coffer("diff", "-C", "nowhere", "a.coffer", status=4).stderr)

    def test_damage_is_never_taken_for_equal(self):
        data = bytearray(self.pack("in", "--parity=0").read_bytes())
        data[50000] ^= 1
        Path("a.coffer").write_bytes(data)
        self.assertIn("d/same: ", self.coffer("diff", "-C", "in", "a.coffer", status=3).stderr)


class Generations(WithDiff):
    def setUp(self):
        super().setUp()
        self.pack("in", "--label=first", "--parity=0")
        shutil.copytree("in", "before", symlinks=True)
        change("in")
        self.coffer("update", "-C", "in", "a.coffer", ".")

    def spoil_shared_data(self):
        data = bytearray(Path("a.coffer").read_bytes())
        data[data.index(LAYOUT["d/same"][50000:50100])] ^= 1
        Path("a.coffer").write_bytes(data)

    def test_diff(self):
        for options in ([], ["--since=first"], ["--since", "-2", "-g", "latest"]):
            self.assertEqual(self.diff(*options), CHANGES)
        self.assertEqual(self.diff("--since=2"), [])
        self.assertEqual(self.diff("-g1", "d-gone"), ["added    d-gone", "added    d-gone/f"])
        self.assertEqual(self.diff("--since=2", "-g1", "new/f"), ["removed  new/f"])
        self.assertEqual(self.diff("-C", "in"), [])
        self.assertEqual(self.diff("-C", "in", "-g", "first"), CHANGES)

    def test_diff_reads_no_data_that_the_generations_share(self):
        self.spoil_shared_data()
        self.assertEqual(self.diff(), CHANGES)

    def test_history(self):
        lines = self.coffer("history", "--json", "a.coffer").stdout.splitlines()
        first, second = map(json.loads, lines)
        self.assertEqual([first[key] for key in ("generation", "label", "time", "entries")],
                         [1, "first", None, len(trees.paths("before"))])
        self.assertEqual((second["generation"], second["label"]), (2, None))
        self.assertIsInstance(second["time"], int)
        self.assertEqual(first["added_size"] + second["added_size"], os.stat("a.coffer").st_size)
        self.assertRegex(self.coffer("history", "a.coffer").stdout.decode(),
                         r"\A1  first  - +12 entries .* added\n2  - +\d{4}-.* added\n\Z")

    def test_the_reading_commands_take_a_generation(self):
        self.assertEqual(self.coffer("cat", "-g", "-2", "a.coffer", "d/edited").stdout, b"before")
        self.assertEqual(self.paths("a.coffer", "-gfirst"), trees.paths("before"))
        self.coffer("unpack", "-g1", "-C", "out", "a.coffer")
        self.assert_same_tree("before", "out", ignore=("link",))
        for option in ("-g3", "-g-3", "-gsecond", "--since=3", "--since=second"):
            result = self.coffer("diff", option, "a.coffer", status=4)
            self.assertIn("'coffer history'", result.stderr)

    def test_verify_covers_every_generation(self):
        trees.remove("in/d/same")
        self.coffer("update", "-C", "in", "a.coffer", ".")
        self.assertIn("3 generations", self.coffer("verify", "a.coffer").stderr)
        self.spoil_shared_data()
        result = self.coffer("verify", "a.coffer", status=3)
        self.assertEqual(result.stderr.count("d/same: "), 1)
        self.assertIn("d/same: in generation 2: ", result.stderr)


if __name__ == "__main__":
    harness.main()
