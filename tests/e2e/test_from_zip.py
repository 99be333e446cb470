"""`pack --from` with a zip."""

import io
import os
import struct
import zipfile
from pathlib import Path

from support import conversion, harness, samples, trees

DOS, UNIX = 0, 3


def zipped(*entries):
    """A zip of (name, content) or (name, content, {field: value}), with a ZipInfo's fields."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content, *fields in entries:
            info = zipfile.ZipInfo(name, (2020, 2, 29, 12, 30, 58))
            for field, value in (fields[0] if fields else {}).items():
                setattr(info, field, value)
            archive.writestr(info, content)
    return data.getvalue()


def patched(data, record, offset, form, value):
    """Changes a field in one record of the central directory."""
    at = -1
    for _ in range(record + 1):
        at = data.index(b"PK\1\2", at + 1)
    at += offset
    return data[:at] + struct.pack(form, value) + data[at + struct.calcsize(form):]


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


if __name__ == "__main__":
    harness.main()
