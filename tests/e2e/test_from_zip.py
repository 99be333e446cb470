"""`pack --from` with a zip."""

import os
import struct
import zipfile
from pathlib import Path

from support import conversion, harness, samples, trees
from support.conversion import DOS, END, UNIX, member, patched, zip_field, zipped


class Zips(conversion.Case):
    def check(self, data, ignore=()):
        self.assertEqual(self.convert(data), "")
        self.assert_same_tree(self.extract("bsdtar", data), self.unpacked(), ["root", *ignore])

    def test_generated_trees_by_zip_and_bsdtar(self):
        tree = trees.build("tree", {"d/text": samples.text(400000), "d/noise": samples.noise(9000),
                                    "empty": "", "e": {}, "l": trees.Symlink("d/text"),
                                    "\udcff": "x"})
        os.chmod("tree/d/noise", 0o751)
        # Unpatched zip 3.0 cannot write a symlink to a pipe. bsdtar streams one below.
        streamed = self.other("zip", "-qr", "-", ".", cwd=tree)
        self.check(streamed)
        self.check(b"#!/bin/sh\n" + samples.text(200000) + streamed)
        for options in (["-0"], ["-fz"], ["-X"]):
            with self.subTest(options):
                trees.remove("made.zip")
                self.other("zip", "-qry", *options, "../made.zip", ".", cwd=tree)
                self.check(Path("made.zip").read_bytes())
        for options in ("zip:zip64", "zip:compression=store"):
            with self.subTest(options):
                self.check(self.other("bsdtar", "--format=zip", "--options", options, "-cf", "-",
                                      "-C", tree, "d", "e", "l", "empty"))

    def test_zip64_after_a_prefix(self):
        trees.build(".", {"f": "text"})
        self.other("zip", "-q", "-fz", "made.zip", "f")
        self.convert(b"prefix" + Path("made.zip").read_bytes())
        self.assertEqual(self.files(), {"f": b"text"})

    def test_entries_from_windows(self):
        def dos(attributes):
            return {"create_system": DOS, "external_attr": attributes}

        self.check(zipped(("d\\", "", dos(0x10)), ("d\\f", "x", dos(0x20)), ("r", "y", dos(0x21)),
                          ("d/a\\b", "on Unix", {"create_system": UNIX})))
        self.assertEqual(self.paths("a.coffer"), ["d", "d/a\\b", "d/f", "r"])

    def test_names_in_utf8_and_code_page_437(self):
        dos = {"create_system": DOS}
        data = zipped(("日本", "flagged", dos), ("caf#$", "437", dos), ("na%%ve", "unflagged", dos))
        self.convert(data.replace(b"caf#$", b"caf\x82\xdb").replace(b"na%%ve", "naïve".encode()))
        self.assertEqual(self.files(), {"日本": b"flagged", "café█": b"437", "naïve": b"unflagged"})

    def test_what_cannot_be_read_is_named_and_left_out(self):
        data = zipped(("secret", "x"), ("other", "y"), ("../up", "z"), ("fine", "kept"))
        data = patched(patched(data, 0, 8, "<H", 1), 1, 10, "<H", 12)
        self.assertRegex(self.convert(data, status=1),
                         r"(?s)secret: .*encrypted.*other: .*method 12.*\.\./up: ")
        self.assertEqual(self.files(), {"fine": b"kept"})

    def test_a_backslash_from_unix_is_a_letter(self):
        self.convert(zipped(("a\\b", "one"), ("c\\", ""), ("unit\\x2dname", "two")))
        self.assertEqual(self.files(), {"a\\b": b"one", "c\\": b"", "unit\\x2dname": b"two"})

    def test_content_is_never_dropped_in_silence(self):
        dos = {"create_system": DOS, "external_attr": 0x20}
        data = zipped(("@@@@", "chart", dos), ("##", "", dos), ("x\\", "text", dos),
                      ("mode", "kept", {"external_attr": 0o40755 << 16}),
                      ("flag", "kept", {"create_system": DOS, "external_attr": 0x10}))
        data = data.replace(b"@@@@", "図表".encode("cp932")).replace(b"##", "表".encode("cp932"))
        self.assertIn("--charset", self.convert(data, quiet=False))
        self.assertEqual(self.files(), {"É}ò\\": b"chart", "ò\\": b"", "x\\": b"text",
                                        "mode": b"kept", "flag": b"kept"})
        for data in (zipped(("d/", "text")), member("d/", b"text") + END):
            self.assertRegex(self.convert(data, status=1), "d/: .*its content is left out")
        data = zipped(("a", "first"), ("a@b", "second")).replace(b"a@b", b"a\0b")
        self.assertIn("zero byte", self.convert(data, status=1))
        self.assertEqual(self.files(), {"a": b"first"})

    def test_the_ntfs_time_does_not_depend_on_the_zone(self):
        def ntfs(ticks):
            times = zip_field(7, b"other") + zip_field(1, struct.pack("<3Q", ticks, 1, 1))
            return {"extra": zip_field(10, bytes(4) + times)}

        self.convert(zipped(("new", "", ntfs(132223104001234567)), ("unset", "", ntfs(0)),
                            ("old", "", ntfs(116444735995000000)), ("ones", "", ntfs(2**64 - 1))),
                     env={"TZ": "JST-9"})
        by_dos = 1582947058 * 10**9
        self.assertEqual({path.name: path.stat().st_mtime_ns for path in self.unpacked().iterdir()},
                         {"new": 1577836800123456700, "old": -500000000, "unset": by_dos,
                          "ones": by_dos})

    def test_deflate64_and_times_by_7_zip(self):
        far = samples.noise(60000)
        tree = trees.build("tree", {"far": far * 6, "zeros": bytes(300000), "short": "ab" * 40,
                                    "text": samples.text(200000)})
        os.utime("tree/far", ns=(0, 1500000000123456700))
        self.other("7zz", "a", "-tzip", "-mm=Deflate64", "-mx1", "-mtc=on", "../made.zip", ".",
                   cwd=tree, env={"TZ": "JST-9"})
        with zipfile.ZipFile("made.zip") as made:
            self.assertEqual({info.compress_type for info in made.infolist()}, {9})
            self.assertLess(made.getinfo("far").compress_size, 2 * len(far))
        self.convert(Path("made.zip").read_bytes(), env={"TZ": "EST5"})
        self.assertTrue(self.files() == {path.name: path.read_bytes() for path in tree.iterdir()})
        self.assertEqual(os.stat("out/far").st_mtime_ns, 1500000000123456700)

    def test_an_empty_zip(self):
        self.convert(zipped())
        self.assertEqual(self.paths("a.coffer"), [])

    def test_damage_and_bombs_are_refused(self):
        deflated = {"compress_type": zipfile.ZIP_DEFLATED}
        data = zipped(("a", bytes(99999), deflated), ("b", "stored text"))
        nested = zipped(("inner.zip", data), ("more", bytes(99)))
        for damaged, cause in ((data[:-30], "cut short"), (nested[:len(data) + 60], "cut short"),
                               (data.replace(b"stored", b"STORED"), "(?s)b: .*CRC"),
                               (patched(data, 1, 42, "<I", 0), "overlap"),
                               (patched(data, 0, 24, "<I", 5), "size"),
                               (patched(data, 1, 42, "<I", 2**31), "damaged")):
            with self.subTest(cause):
                self.assertRegex(self.convert(damaged, status=3), cause)


class Enclosed(conversion.Case):
    """A zip is found from its end, which may be the end of something that only holds a zip."""

    INNER = zipped(("inner", "text"))

    def test_other_containers_are_named(self):
        trees.build(".", {"first": "text", "last.zip": self.INNER})
        names = ["first", "last.zip"]
        self.coffer("pack", "-q", "-a", "store", "made.coffer", *names)
        self.assertIn("a Coffer archive", self.convert(Path("made.coffer").read_bytes(), status=3))
        for options, kind in ((["--format=newc"], "cpio"), (["--format=odc"], "cpio"),
                              (["--format=bin"], "cpio"), (["--format=newc", "-z"], "cpio"),
                              (["--format=ar"], "an ar "), (["--format=warc"], "WARC"),
                              (["--format=xar", "--options=compression=none"], "xar"),
                              (["--format=7zip", "--options=compression=store"], "7-Zip"),
                              (["--format=iso9660"], "no tar or zip")):
            with self.subTest(options):
                self.other("bsdtar", *options, "-cf", "made", *names)
                self.assertIn(kind, self.convert(Path("made").read_bytes(), status=3))

    def test_a_zip_inside_anything_else_is_refused(self):
        outer = zipped(("last.zip", self.INNER))
        cut = outer[:outer.index(self.INNER) + len(self.INNER)]
        for data, cause in ((b"unknown head" + self.INNER + b"unknown tail", "unknown kind"),
                            (b"#!/bin/sh\n" + member("last.zip", self.INNER) + END, "a member"),
                            (b"MZ program" + cut, "a member")):
            self.assertIn(cause, self.convert(data, status=3))

    def test_what_lies_around_a_zip_is_told_of(self):
        second = zipped(("second", "text"))
        for data, status, text in ((self.INNER + second, 1, "outside the zip's directory"),
                                   (self.INNER + second[:40], 1, "outside the zip's directory"),
                                   (b"#!" + second + self.INNER, 1, "outside the zip's directory"),
                                   (self.INNER + conversion.member("f"), 1, "another archive"),
                                   (self.INNER + b"7z\xbc\xaf\x27\x1c", 1, "another archive"),
                                   (b"MZ" + self.INNER + b"more", 1, "inside a program"),
                                   (b"a picture" + self.INNER, 0, "9 bytes before"),
                                   (self.INNER + b"signature", 0, "after the zip's end")):
            self.assertIn(text, self.convert(data, status=status, quiet=False))
            self.assertEqual(self.files(), {"inner": b"text"})


if __name__ == "__main__":
    harness.main()
