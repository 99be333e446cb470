"""Going back in time: --at, the history of a member, renames, and checksums and JSON summaries."""

import hashlib
import json
import os
import time
from pathlib import Path

from support import harness, samples, trees
from support.trees import Symlink

BERLIN = {"TZ": "CET-1CEST,M3.5.0,M10.5.0/3"}


class WithHistory(harness.Case):
    def update(self, layout=None, remove=()):
        for path in remove:
            trees.remove(Path("in", path))
        trees.build("in", layout or {})
        for path in [".", *trees.paths("in")]:
            os.utime(Path("in", path), (1000, 1000), follow_symlinks=False)
        self.coffer("update", "-q", "-C", "in", "a.coffer", ".")

    def objects(self, *arguments, **options):
        return [json.loads(line) for line in self.coffer(*arguments, **options).stdout.splitlines()]


class Dates(WithHistory):
    def test_every_reading_command_takes_a_time(self):
        self.update({"f": "one"})
        made = self.objects("history", "--json", "a.coffer")[0]["time"]
        for command in (["list"], ["cat", "f"], ["unpack", "-C", "out"], ["verify"], ["export"],
                        ["inspect"], ["history"], ["repack", "new.coffer"], ["diff", "-C", "in"]):
            words = [command[0], "a.coffer", *command[1:], "--at"]
            refusal = self.coffer(*words, f"@{made - 1}", status=4).stderr
            self.assertIn("no generation is that old", refusal)
            self.coffer(*words, f"@{made}")

    def test_it_chooses_among_generations(self):
        self.update({"f": "one"})
        first = self.objects("history", "--json", "a.coffer")[0]["time"]
        time.sleep(max(0, first + 1.05 - time.time()))
        self.update({"f": "two!"})
        east = time.gmtime(first + 9 * 3600)
        for text in (f"@{first}", time.strftime("%FT%TZ", time.gmtime(first)),
                     time.strftime("%F %T", east), time.strftime("%FT%T+09:00", east)):
            shown = self.coffer("cat", "--at", text, "a.coffer", "f", env={"TZ": "JST-9"})
            self.assertEqual(shown.stdout, b"one", text)
        self.assertEqual(self.coffer("cat", "--at", "2999-01-01", "a.coffer", "f").stdout, b"two!")
        for days, status in ((0, 0), (1, 4)):
            date = time.strftime("%F", time.gmtime(first + 9 * 3600 - days * 86400))
            self.coffer("list", "--at", date, "a.coffer", env={"TZ": "JST-9"}, status=status)

    def test_what_is_ambiguous_is_refused(self):
        self.update({"f": "one"})
        for text, cause in (("2999-10-27 02:30", "twice"), ("2999-03-31 02:30", "skip"),
                            ("01/02/2999", "such as"), ("29990102", "such as"), ("", "such as"),
                            ("2999-02-30", "such as"), ("2999-01-02-03", "such as")):
            refusal = self.coffer("list", "--at", text, "a.coffer", env=BERLIN, status=2).stderr
            self.assertIn(cause, refusal)
        for text in ("2999-10-27 02:30+02:00", "2999-10-27 03:00", "2999-03-31 03:00",
                     "2999-03-31"):
            self.coffer("list", "--at", text, "a.coffer", env=BERLIN)
        self.coffer("list", "--at", "2999-01-01", "-g", "1", "a.coffer", status=2)

    def test_a_packed_generation_has_no_time(self):
        self.pack(trees.build("in", {"f": "x"}))
        refusal = self.coffer("list", "--at", "2999-01-01", "a.coffer", status=4).stderr
        self.assertIn("generation 1 has no time", refusal)


class Members(WithHistory):
    def setUp(self):
        super().setUp()
        self.update({"d/f": "one", "other": "1"})
        self.update({"other": "22"})
        self.update({"d/f": "two"})
        os.chmod("in/d/f", 0o600)
        self.update()
        self.update(remove=["d/f"])
        self.update({"other": "333"})

    def test_history(self):
        def changes(*words):
            return [(row["generation"], row["change"], row["path"], row["size"])
                    for row in self.objects("history", "--json", "a.coffer", *words)]

        expected = [(1, "added", "d/f", 3), (3, "changed", "d/f", 3), (4, "metadata", "d/f", 3),
                    (5, "removed", "d/f", None)]
        self.assertEqual(changes("./d/f"), expected)
        self.assertEqual(changes("*/f"), expected)
        self.assertEqual(changes("-g", "3", "d/f"), expected[1:2])
        self.assertEqual([row[0] for row in changes("d")], [1, 3, 4, 5])
        self.assertRegex(self.coffer("history", "a.coffer", "d/f").stdout.decode(),
                         r"\n3  -  [-\d]+ [:\d]+ +3 B  changed  d/f\n")
        self.coffer("history", "a.coffer", "d/f", "never", status=1)
        self.coffer("history", "a.coffer", "nev*r", status=4)

    def test_a_missing_member_is_found_earlier(self):
        for command in ("cat", "unpack"):
            for member in ("d/f", "d/*"):
                self.assertIn("add -g 4", self.coffer(command, "a.coffer", member, status=4).stderr)
            self.assertNotIn("-g", self.coffer(command, "a.coffer", "never", status=4).stderr)


class Renames(WithHistory):
    def diff(self, *words):
        return self.coffer("diff", "a.coffer", *words, status=1).stdout.decode().splitlines()

    def test_only_what_is_unchanged_is_renamed(self):
        self.update({"a/x": "1", "a/s/y": Symlink("x"), "b/z": "22", "c/w": "333"})
        os.mkdir("in/new")
        for old, new in (("a", "new/a2"), ("b", "b2"), ("c", "c2")):
            os.rename(f"in/{old}", f"in/{new}")
        os.chmod("in/c2/w", 0o600)
        self.update({"b2/z": "23"})
        rest = ["removed  b", "removed  b/z", "added    b2", "added    b2/z"]
        moved = ["added    new", "renamed  a -> new/a2"]
        self.assertEqual(self.diff("--renames"),
                         [*rest, "removed  c", "removed  c/w", "added    c2", "added    c2/w",
                          *moved])
        self.assertEqual(self.diff("--renames", "--ignore-metadata"),
                         [*rest, "renamed  c -> c2", *moved])
        self.assertEqual(json.loads(self.diff("--renames", "--json")[-1])["old_path"], "a")

    def test_ignoring_metadata(self):
        self.update({"f": "one"})
        os.chmod("in/f", 0o600)
        self.coffer("diff", "--ignore-metadata", "-C", "in", "a.coffer")
        self.update()
        self.assertEqual(self.diff(), ["metadata f"])
        self.coffer("diff", "--ignore-metadata", "a.coffer")
        Path("in/f").write_text("two")
        self.assertEqual(self.diff("--ignore-metadata", "-C", "in"), ["changed  f"])


class Reports(WithHistory):
    def test_sha256(self):
        files = {f"d/{size}": samples.noise(size) for size in (0, 1, 55, 56, 63, 64, 119, 70001)}
        trees.build("in", {**files, "odd\\\n": "x", "-": "y", "link": Symlink("d/1")})
        with open("in/holes", "wb") as holes:
            holes.seek(200001)
            holes.write(b"end")
        self.pack("in", "--block-size", "16K")
        sums = self.coffer("list", "--sha256", "a.coffer").stdout
        self.assertEqual(len(sums.splitlines()), len(files) + 3)
        self.assertIn(f"{hashlib.sha256(files['d/56']).hexdigest()}  d/56\n".encode(), sums)
        self.assertEqual(harness.run(["sha256sum", "-c"], input=sums, cwd="in").returncode, 0)

    def test_depth(self):
        self.pack(trees.build("in", {"a/b/c": "x" * 100, "a/d": "x" * 20}))
        lines = self.coffer("list", "--tree", "--depth", "1", "a.coffer").stdout.decode()
        self.assertRegex(lines, r"\.\n +120 B .* a\n\Z")
        self.coffer("list", "--depth", "1", "a.coffer", status=2)

    def test_verify_and_repair_as_json(self):
        archive = self.pack(trees.build("in", {"f": samples.noise(300000), "g": ""}))
        found, = self.objects("verify", "-v", "--json", archive)
        self.assertEqual([found[key] for key in ("status", "intact", "entries", "size", "faults")],
                         [0, True, 2, 300000, []])
        for size, mendable, outcome in ((10, True, "mended"), (100000, False, "salvaged")):
            with open(archive, "r+b") as damaged:
                damaged.seek(50000)
                damaged.write(bytes(size))
            found, = self.objects("verify", "--json", archive, status=3)
            self.assertEqual((found["status"], found["intact"], found["mendable"]),
                             (3, False, mendable))
            self.assertEqual("f" in [fault["path"] for fault in found["faults"]], not mendable)
            found, = self.objects("repair", "--json", archive, outcome, status=int(not mendable))
            self.assertEqual(found["outcome"], outcome)
            self.assertEqual("f" in [loss["path"] for loss in found["lost"]], not mendable)


if __name__ == "__main__":
    harness.main()
