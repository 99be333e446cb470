"""`--charset`, for the names that a zip does not mark as UTF-8."""

import os
import zlib
from pathlib import Path

from support import conversion, harness
from support.conversion import DOS, END, UNIX, member, zip_field, zipped


def with_names(*entries, system=DOS):
    """A zip of (bytes of a name, content, fields), without the flag for UTF-8."""
    marks = [chr(ord("Q") + number) * len(name) for number, (name, *_) in enumerate(entries)]
    data = zipped(*((mark, content, {"create_system": system, **(fields[0] if fields else {})})
                    for mark, (_, content, *fields) in zip(marks, entries)))
    for mark, (name, *_) in zip(marks, entries):
        data = data.replace(mark.encode(), name)
    return data


class Charsets(conversion.Case):
    def test_each_code_page_gives_the_right_names(self):
        for charset, name in (("cp932", "図表"), ("gbk", "中文乗"), ("big5", "成功"),
                              ("cp949", "한국어"), ("cp866", "Привет"), ("cp1255", "שלום")):
            for system, separator in ((DOS, "\\"), (UNIX, "/")):
                with self.subTest(charset, system=system):
                    path = (name + separator + name).encode(charset)
                    self.convert(with_names((path, "text"), system=system), "--charset", charset)
                    self.assertEqual(self.files(), {f"{name}/{name}": b"text"})

    def test_the_usual_spellings_mean_the_same(self):
        data = with_names(("図表\\①~表".encode("cp932"), "text"))
        for charset in ("CP932", "932", "Shift_JIS", "shift-jis", "sjis", "Windows-932", "cp 932",
                        "windows-31j"):
            with self.subTest(charset):
                self.convert(data, "--charset", charset)
                self.assertEqual(self.files(), {"図表/①~表": b"text"})

    def test_what_the_zip_marks_as_unicode_stays(self):
        stored = b"\x90\x7d??"
        field = zip_field(0x7075, b"\1" + zlib.crc32(stored).to_bytes(4, "little") + "é".encode())
        for data in (zipped(("é", "text")), with_names((stored, "text", {"extra": field}))):
            self.convert(data, "--charset", "cp932")
            self.assertEqual(self.files(), {"é": b"text"})

    def test_a_symlink_follows_its_target(self):
        self.convert(with_names((b"link", "図表".encode("cp932"), {"external_attr": 0o120777 << 16}),
                                system=UNIX), "--charset", "cp932")
        self.assertEqual(os.readlink(self.unpacked() / "link"), "図表")

    def test_a_name_outside_the_set_is_stored_and_removes_nothing(self):
        self.update(zipped(("d/café", "old"), ("d/other", "old")))
        said = self.update(with_names((b"d/caf\x82", "new")), "--charset", "cp932", status=1)
        self.assertIn("not valid in the given character set", said)
        self.assertEqual(self.files(), {"d/café": b"new", "d/other": b"old"})

    def test_a_bad_charset_shows_a_good_one_and_changes_nothing(self):
        self.update(zipped(("old", "text")))
        before = Path("a.coffer").read_bytes()
        data = zipped(("new", "text"))
        for charset in ("klingon", "", " ", "utf-16", "cp037", "cp932//IGNORE", "99999", "x" * 999):
            with self.subTest(charset):
                self.assertIn("such as cp932", self.update(data, "--charset", charset, status=2))
                self.coffer("pack", "--force", "--charset", charset, "--from", "-", "a.coffer",
                            input=data, status=2)
        self.assertTrue(before == Path("a.coffer").read_bytes())

    def test_it_is_for_a_zip(self):
        said = self.coffer("pack", "--charset", "cp932", "a.coffer", ".", status=2).stderr
        self.assertIn("goes with --from", said)
        said = self.convert(member("é", b"text") + END, "--charset", "cp932", quiet=False)
        self.assertIn("applies to a zip", said)
        self.assertEqual(self.files(), {"é": b"text"})


if __name__ == "__main__":
    harness.main()
