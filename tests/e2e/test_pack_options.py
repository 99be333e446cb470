"""The options of pack."""

import json
import os
from pathlib import Path

from support import harness, samples, trees

PROJECT = {"src/a.c": "a", "src/a.o": "o", "src/build/x": "x", "build/y": "y", "é 漢𝄞.txt": "t"}


class Inputs(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build("in", PROJECT)

    def packed(self, *arguments, **options):
        self.messages = self.coffer("pack", "--force", "a.coffer", *arguments, **options).stderr
        return self.paths("a.coffer")

    def test_a_directory_keeps_its_name_and_a_dot_is_the_root(self):
        self.assertEqual(self.packed("in/build"), ["in", "in/build", "in/build/y"])
        self.assertEqual(self.packed("-C", "in/build", "."), ["y"])

    def test_a_leading_slash_or_parent_is_dropped_with_a_notice(self):
        self.assertEqual(self.packed("-C", "in/src", "../build"), ["build", "build/y"])
        self.assertIn("'../'", self.messages)
        self.assertEqual(self.packed("in/src/../build/y"), ["build", "build/y"])
        absolute = str(self.dir / "in/build/y")
        self.assertEqual(self.packed(absolute)[-1], absolute[1:])
        self.assertIn("'/'", self.messages)

    def test_two_inputs_that_want_one_path_are_not_merged_in_silence(self):
        self.packed("-C", "in/src", "build", "../build", status=1)
        self.assertIn("build: cannot store it", self.messages)
        os.symlink("build", "in/link")
        self.assertEqual(self.packed("-C", "in", "link", "link/y", status=1), ["link"])
        self.assertIn("link/y", self.messages)

    def test_a_missing_input_is_named(self):
        self.assertEqual(self.packed("-C", "in", "build", "build/no", "no/f", status=1),
                         ["build", "build/y"])
        self.assertRegex(self.messages, r"(?s)build/no: .*No such.*no/f: .*No such")

    def test_exclude(self):
        everything = set(self.packed("-C", "in", "."))
        nested, top = {"src/build", "src/build/x"}, {"build", "build/y"}
        for glob, gone in (("*.o", {"src/a.o"}), ("build", nested | top), ("build/", nested | top),
                           ("./build", top), ("src/build", nested), ("s*x", {"src/build/x"}),
                           ("a.[co]", {"src/a.c", "src/a.o"}), ("uild", set())):
            self.assertEqual(everything - set(self.packed("-C", "in", "--exclude", glob, ".")),
                             gone)
        self.assertEqual(self.packed("-C", "in", "--exclude=src", "--exclude=y", "src/a.c",
                                     "build"),
                         ["build"])

    def test_one_file_system(self):
        self.mount_tmpfs("in/build/disk")
        trees.build("in/build/disk", {"f": "x"})
        flag = ("--one-file-system", "-C", "in/build")
        self.assertEqual(self.packed(*flag, "."), ["disk", "y"])
        self.assertEqual(self.packed(*flag, ".", "disk"), ["disk", "disk/f", "y"])
        self.assertEqual(self.packed("-C", "in/build", "."), ["disk", "disk/f", "y"])

    def test_lists_as_people_save_them(self):
        names = ["src/a.c", "é 漢𝄞.txt", "build/"]
        expected = self.packed("-C", "in", *names)
        lists = [(start + end.join(names) + last).encode(encoding)
                 for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")
                 for start in ("", "\ufeff")
                 for end, last in (("\n", "\n"), ("\r\n", ""), ("\n\r\n", "\r\n\r\n"))]
        for data in [*lists, "\r".join(names).encode()]:
            self.assertEqual(self.packed("-C", "in", "--files-from", "-", input=data), expected,
                             data)

    def test_blanks_and_quotes_count_only_if_a_file_has_them(self):
        trees.build("in", {"f": "x", "f ": "x", "g": "x", "h h": "x"})
        self.assertEqual(self.packed("-C", "in", "-T", "-", input=b'f \n\t g \n \n"h h"\n'),
                         ["f ", "g", "h h"])

    def test_a_list_in_a_code_page_gets_a_hint(self):
        self.packed("-C", "in", "-T", "-", input="build\né\n".encode("cp1252"), status=1)
        self.assertIn("save the list as UTF-8", self.messages)

    def test_a_list_with_nul_separators(self):
        trees.build("in", {"line\nend\r": "x", "-f": "x"})
        Path("list").write_bytes(b"line\nend\r\0-f\0")
        self.assertEqual(self.packed("-C", "in", "-0", "--files-from=list"), ["-f", "line\nend\r"])
        Path("list").write_bytes(b"src/a.c\0build/y\0")
        self.packed("-C", "in", "--files-from=list", status=2)
        self.assertIn("add -0", self.messages)

    def test_empty_missing_and_broken_lists(self):
        self.assertEqual(self.packed("--files-from", "-", input=b""), [])
        self.packed("--files-from", "nowhere", status=4)
        self.packed("--files-from", "-", input="in".encode("utf-16") + b"\0\xd8", status=2)
        self.assertIn("UTF-16", self.messages)


class Algorithms(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build("in", {"a.txt": samples.text(30000, 1), "d/b.txt": samples.text(30000, 2),
                           "c.log": samples.text(30000, 3), "noise": samples.noise(30000)})

    def algorithms(self, *options):
        entries = self.entries(self.round_trip("in", *options)).values()
        return {entry["path"]: entry["algorithm"] for entry in entries if entry["type"] == "file"}

    def blocks(self, *options):
        printed = self.coffer("inspect", "--json", self.pack("in", *options)).stdout
        return json.loads(printed)["blocks"]

    def test_rules_override_the_algorithm_and_the_last_one_wins(self):
        self.assertEqual(self.algorithms("-a", "huffman", "--rule", "*.txt=bwt", "--rule=d=lz78"),
                         {"a.txt": "bwt", "d/b.txt": "lz78", "c.log": "huffman", "noise": "store"})

    def test_best_is_no_larger_than_another_choice(self):
        sizes = {}
        for name in ("best", "bwt", "lz77", "huffman16"):
            archive = self.round_trip("in", "--no-solid", "-a", name)
            sizes[name] = self.entries(archive)["a.txt"]["stored_size"]
        self.assertEqual(sizes["best"], min(sizes.values()))

    def test_levels(self):
        sizes = [self.round_trip("in", f"-{level}").stat().st_size for level in range(1, 10)]
        self.assertLess(sizes[8], sizes[0])
        self.assertEqual(self.pack("in").read_bytes(), self.pack("in", "--level", "3").read_bytes())

    def test_block_size_and_no_solid(self):
        self.assertLess(len(self.blocks()), 4)
        self.assertEqual([block["original_size"] for block in self.blocks("--no-solid")],
                         [30000] * 4)
        for size in ("16K", "16384", "16kib", "16 KB"):
            largest = max(block["original_size"] for block in self.blocks("--block-size", size))
            self.assertTrue(8192 < largest <= 16384, size)

    def test_too_little_memory_is_refused(self):
        result = self.coffer("pack", "--memory", "1M", "a.coffer", "in", status=4)
        self.assertIn("memory limit", result.stderr)
        self.assertEqual(os.listdir(), ["in"])


class Metadata(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build("in", {"old": "x", "new": "y"})
        os.utime("in/old", ns=(0, 5_000_000_007))

    def times(self, *options, **variables):
        entries = self.entries(self.pack("in", *options, env=variables))
        return [(entries[name]["mtime"], entries[name]["mtime_nanoseconds"])
                for name in ("old", "new")]

    def test_mtime(self):
        for text, time in (("@12", (12, 0)), ("0", (0, 0)), ("@-1.25", (-2, 750_000_000)),
                           ("1970-01-02", (86400, 0)), ("1970-01-01 00:02", (120, 0)),
                           ("1970-01-01T00:00:03.5Z", (3, 500_000_000)),
                           ("1970-01-01T02:00:00+02:00", (0, 0))):
            self.assertEqual(self.times("--mtime", text, TZ="JST-9"), [time, time], text)

    def test_source_date_epoch_clamps(self):
        self.assertEqual(self.times(SOURCE_DATE_EPOCH="100"), [(5, 7), (100, 0)])
        self.assertEqual(self.times(SOURCE_DATE_EPOCH="5"), [(5, 0), (5, 0)])
        self.assertEqual(self.times("--mtime=@9", SOURCE_DATE_EPOCH="5"), [(9, 0), (9, 0)])
        self.pack("in", env={"SOURCE_DATE_EPOCH": "yesterday"}, status=2)

    def test_owner_and_group(self):
        for owner, group, ids in (("12", "34", (12, 34)), ("root", "staff:7", (0, 7))):
            entry = self.entries(self.pack("in", "--owner", owner, "--group", group))["old"]
            self.assertEqual((entry["uid"], entry["gid"]), ids)

    def test_no_xattrs(self):
        plain = self.pack("in", "--no-xattrs").read_bytes()
        self.set_attribute("in/old", "user.note", b"x")
        self.assertEqual(self.pack("in", "--no-xattrs").read_bytes(), plain)
        self.coffer("unpack", "--no-xattrs", "-C", "out", self.pack("in"))
        self.assertNotIn("user.note", os.listxattr("out/old"))


if __name__ == "__main__":
    harness.main()
