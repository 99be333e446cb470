"""list, cat, the members that they take, the options of unpack, and archives on standard input."""

import json
import os
import re
import stat
import zlib
from pathlib import Path

from support import harness, samples, trees
from support.trees import HardLink, Special, Symlink

TEXT = samples.text(20000)
PATHS = ["a", "a/b", "a/b/c.txt", "a/d.log", "a-1", "a.txt", "e", "e/link"]


class WithArchive(harness.Case):
    def setUp(self):
        super().setUp()
        self.pack(trees.build("in", {"a/b/c.txt": TEXT, "a/d.log": "log", "a-1": "one",
                                     "a.txt": "top", "e/link": Symlink("../a.txt")}))


class Members(WithArchive):
    def test_a_member_is_a_path_with_all_below_it(self):
        for member in ("a", "a/", "./a", "/a", "a//."):
            self.assertEqual(self.paths("a.coffer", member), PATHS[:4])
        self.assertEqual(self.paths("a.coffer", "."), PATHS)

    def test_members_that_overlap_are_listed_once_and_in_order(self):
        self.assertEqual(self.paths("a.coffer", "a-1", "a/b", "a", "a"), PATHS[:5])
        self.assertEqual(self.paths("a.coffer", "a-1", "*.log", "a", "a/?"), PATHS[:5])

    def test_globs(self):
        self.assertEqual(self.paths("a.coffer", "*.txt"), ["a/b/c.txt", "a.txt"])
        self.assertEqual(self.paths("a.coffer", "a/[a-c]", "e/link"),
                         ["a/b", "a/b/c.txt", "e/link"])

    def test_a_member_that_matches_nothing_is_named(self):
        for missing in ("nothing", "*.none", "a.txt/below", "../a", "e/link/x", ""):
            for command in (["list"], ["cat"], ["unpack", "--force", "-C", "out"]):
                result = self.coffer(*command, "a.coffer", missing, "a-1", status=1)
                self.assertRegex(result.stderr, f"{re.escape(missing)}.*no such member")
            self.assertEqual(trees.paths("out"), ["a-1"])

    def test_cat_keeps_the_order_given(self):
        self.assertEqual(self.coffer("cat", "a.coffer", "a.txt", "a", "a.txt", "e").stdout,
                         b"top" + TEXT + b"logtop")
        self.assertEqual(self.coffer("cat", "a.coffer", "e/link").stdout,
                         Path("in/a.txt").read_bytes())


class Listing(WithArchive):
    def lines(self, *arguments, **variables):
        result = self.coffer("list", "a.coffer", *arguments, env=variables)
        return result.stdout.decode().splitlines()

    def test_plain(self):
        result = self.coffer("list", "a.coffer")
        self.assertEqual((result.stdout.decode(), result.stderr), ("\n".join(PATHS) + "\n", ""))

    def test_json(self):
        entries = self.entries("a.coffer")
        status = os.stat("in/a/b/c.txt")
        expected = {"type": "file", "size": len(TEXT), "algorithm": "lz77", "filter": "none",
                    "crc32": f"{zlib.crc32(TEXT):08x}", "mode": 0o644, "uid": status.st_uid,
                    "gid": status.st_gid, "mtime": status.st_mtime_ns // 10**9, "target": None}
        self.assertEqual({key: entries["a/b/c.txt"][key] for key in expected}, expected)
        self.assertEqual((entries["a"]["type"], entries["e/link"]["target"]), ("dir", "../a.txt"))
        blocks = json.loads(self.coffer("inspect", "--json", "a.coffer").stdout)["blocks"]
        self.assertAlmostEqual(sum(entry["stored_size"] for entry in entries.values()),
                               sum(block["stored_size"] for block in blocks), delta=len(entries))

    def test_every_object_has_the_released_fields(self):
        fields = set("path type size stored_size algorithm filter crc32 mode uid gid mtime "
                     "mtime_nanoseconds inode links device target".split())
        for entry in self.entries("a.coffer").values():
            self.assertEqual(fields - entry.keys(), set())

    def test_json_of_odd_names(self):
        odd = 'q"\\\n\x7f\x9b\u202e𝄞'
        self.pack(trees.build("odd", {odd: "", b"\xffx\xed\xa0\x80": Symlink(b"\xfe")}))
        valid, invalid = self.entries("a.coffer").values()
        self.assertEqual((valid["path"], "path_hex" in valid), (odd, False))
        self.assertEqual((invalid["path_hex"], invalid["target_hex"]), ("ff78eda080", "fe"))

    def test_long_is_aligned(self):
        os.chmod("in/a.txt", 0o7654)
        os.mkfifo("in/new\nline")
        self.pack("in", "--mtime=2001-02-03T04:05Z", "--owner=12", "--group=345")
        lines = self.lines("-l", TZ="UTC")
        self.assertEqual(len({line.index("2001-02-03 04:05 ") for line in lines}), 1)
        self.assertRegex(lines[2], r"^-rw-r--r-- 12/345 20000 +\d+ lz77 .* a/b/c\.txt$")
        self.assertEqual(lines[5][:10], stat.filemode(os.stat("in/a.txt").st_mode))
        self.assertRegex(lines[7], r"^l.* e/link -> \.\./a\.txt$")
        self.assertRegex(lines[8], r"^p.* new\\nline$")

    def test_tree(self):
        lines = self.lines("--tree", LC_ALL="C")
        self.assertEqual([line[23:] for line in lines[1:]], [
            ".", "|-- a", "|   |-- b", "|   |   `-- c.txt", "|   `-- d.log", "|-- a-1", "|-- a.txt",
            "`-- e", "    `-- link -> ../a.txt"])
        self.assertEqual([line[:10].strip() for line in lines[2:6]], ["19.5 KiB"] * 3 + ["3 B"])
        self.assertEqual(self.lines("--tree", "a/b", LC_ALL="C.UTF-8")[2][23:], "└── a/b")


class Unpacking(WithArchive):
    def test_members_come_with_their_parents(self):
        os.chmod("in/a/b", 0o750)
        self.coffer("unpack", "-C", "new/out", self.pack("in"), "a/b/c.txt", "*link")
        self.assertEqual(sorted(trees.differences("in", "new/out")),
                         ["'a-1': missing", "'a.txt': missing", "'a/d.log': missing"])

    def test_the_default_target_is_the_working_directory(self):
        self.coffer("unpack", "../a.coffer", cwd=trees.build("out", {}))
        self.assert_same_tree("in", "out", ignore=("root",))

    def test_nothing_that_exists_changes_without_force(self):
        trees.build("out", {"a/b/c.txt": "mine", "a.txt": {}, "e": "a file"})
        for path in ("out", "out/a"):
            os.chmod(path, 0o700)
        result = self.coffer("unpack", "-C", "out", "a.coffer", status=1)
        self.assertEqual(set(re.findall(r"coffer: (\S+): .*--force", result.stderr)),
                         {"a/b/c.txt", "a.txt", "e"})
        self.assertEqual([Path("out", path).read_text() for path in ("a/b/c.txt", "e", "a/d.log")],
                         ["mine", "a file", "log"])
        self.assertEqual([os.stat(path).st_mode & 0o777 for path in ("out", "out/a")], [0o700] * 2)

    def test_force_replaces_any_type_but_a_full_directory(self):
        trees.build("out", {"a/b": Special(stat.S_IFIFO), "a.txt": {}, "e/link": "a file",
                            "a-1/kept": "x"})
        result = self.coffer("unpack", "--force", "-C", "out", "a.coffer", status=1)
        self.assertIn("a-1: ", result.stderr)
        self.assertEqual({line.split("'")[1] for line in trees.differences("in", "out", ("root",))},
                         {"a-1", "a-1/kept"})

    def test_strip_components(self):
        self.coffer("unpack", "--strip-components", "1", "-C", "one", "a.coffer", "a")
        self.assert_same_tree("in/a", "one", ignore=("root",))
        self.coffer("unpack", "--strip-components=2", "-C", "two", "a.coffer")
        self.assertEqual(trees.paths("two"), ["c.txt"])

    def test_names_that_clash_after_stripping_take_turns(self):
        self.pack(trees.build("clash", {"1/f": "first", "2/f": "second", "3/g": HardLink("1/f")}))
        for options, status, content in (([], 1, "first"), (["--force"], 0, "second")):
            trees.remove("out")
            self.coffer("unpack", "-j4", "--strip-components=1", *options, "-C", "out", "a.coffer",
                        status=status)
            self.assertEqual((Path("out/f").read_text(), Path("out/g").read_text()),
                             (content, "first"))

    def test_verbose_quiet_and_the_summary(self):
        for command in (["pack", "--force", "-C", "in", "b.coffer", "."], ["verify", "a.coffer"],
                        ["unpack", "--force", "-C", "out", "a.coffer"]):
            result = self.coffer(*command, "-qv")
            self.assertEqual((sorted(result.stdout.decode().split()), result.stderr),
                             (sorted(PATHS), ""))
            result = self.coffer(*command)
            self.assertEqual(result.stdout, b"")
            self.assertRegex(result.stderr, r"\A\w+ 8 entries, 19\.5 KiB[^\r\n]* s\n\Z")


class Streams(WithArchive):
    def test_pack_to_standard_output(self):
        for name in ("-", "/dev/stdout"):
            result = self.coffer("pack", "-qv", "-C", "in", name, ".")
            self.assertEqual((result.stdout, result.stderr.split()),
                             (Path("a.coffer").read_bytes(), PATHS))

    def test_every_reader_takes_standard_input(self):
        data = Path("a.coffer").read_bytes()
        spool = {"TMPDIR": str(trees.build("spool", {}))}
        for command, *members in (["list"], ["cat", "a"], ["verify"], ["inspect", "a.txt"]):
            expected = self.coffer(command, "a.coffer", *members).stdout
            self.assertEqual(self.coffer(command, "-", *members, input=data, env=spool).stdout,
                             expected)
            with open("a.coffer", "rb") as file:
                self.assertEqual(self.coffer(command, "-", *members, stdin=file).stdout, expected)
        self.coffer("unpack", "-C", "out", "/dev/stdin", input=data)
        self.assert_same_tree("in", "out")
        self.assertEqual(os.listdir("spool"), [])

    def test_a_stream_that_breaks_off(self):
        for data in (b"", Path("a.coffer").read_bytes()[:3000]):
            self.assertIn("standard input", self.coffer("list", "-", input=data, status=3).stderr)


if __name__ == "__main__":
    harness.main()
