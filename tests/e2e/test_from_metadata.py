"""Owners, modes and times that a tar or zip states wrongly or not at all, or that options set."""

import struct
import tarfile

from support import conversion, harness
from support.conversion import END, directory, member, patched, with_field, zip_field, zipped

TIME = 1582979458
PLAIN = {"mode": 0o6755, "uid": 7, "gid": 8, "mtime": TIME}
MINUS_ONE = b"\xff" * 8


def tar(field, value):
    """One file, with bytes in a header's field, or with a text in a pax record."""
    if isinstance(value, str):
        return member("f", b"text", pax_headers={field: value}, **PLAIN) + END
    return with_field(member("f", b"text", **PLAIN), field, value) + END


def zip_with(uid=b"\7", gid=b"\x08", mode=0o106755, more=b""):
    owner = zip_field(0x7875, bytes([1, len(uid), *uid, len(gid), *gid]))
    return zipped(("f", "text", {"extra": owner + more, "external_attr": mode << 16}))


def dos_time(date, time=0):
    return patched(zip_with(), 0, 12, "<I", date << 16 | time)


class Values(conversion.Case):
    def check(self, inputs, *arguments, status, **expected):
        for number, data in enumerate(inputs):
            with self.subTest(number, **expected):
                said = self.convert(data, *arguments, status=status, env={"TZ": "UTC"})
                self.assertTrue(status == 0 or "f: its" in said, said)
                self.assertEqual(self.stored()["f"], {**PLAIN, **expected})

    def stored(self):
        self.dir.joinpath("out.tar").write_bytes(self.coffer("export", "a.coffer").stdout)
        with tarfile.open("out.tar") as exported:
            return {info.name: {key: getattr(info, key) for key in PLAIN} for info in exported}

    def test_an_invalid_owner_or_group_is_nobody_and_has_no_set_id_bits(self):
        for field in ("uid", "gid"):
            values = (MINUS_ONE, b"\x80\0\0\1\0\0\0\0", b"\x80\0\0\0\xff\xff\xff\xff", b"garbage",
                      "-1", "4294967295", "4294967296", "9" * 30, "root", "-9999999999")
            ids = (b"\xff\xff", b"\xff" * 4, b"\0\0\0\0\1\0\0\0", bytes(20) + b"\1")
            self.check([*(tar(field, value) for value in values),
                        *(zip_with(**{field: value}) for value in ids)],
                       status=1, mode=0o755, **{field: 65534})

    def test_a_small_negative_id_counts_from_the_top(self):
        self.check([tar("uid", "-2"), tar("uid", b"\xff" * 7 + b"\xfe"),
                    zip_with(uid=b"\xfe\xff\xff\xff")], status=0, uid=2**32 - 2)

    def test_an_unset_owner_is_root_and_has_no_set_id_bits(self):
        self.check([tar("uid", b" " * 7), tar("uid", bytes(8)), zip_with(uid=b"")], status=0,
                   uid=0, mode=0o755)
        self.check([zipped(("f", "text", {"external_attr": 0o104755 << 16}))], status=0, uid=0,
                   gid=0, mode=0o755)

    def test_an_invalid_or_unset_mode_is_private(self):
        self.check([tar("mode", MINUS_ONE), tar("mode", b"7777777"), tar("mode", b"0177777"),
                    tar("mode", b"rwxrwxr"), zip_with(mode=0xFFFF)], status=1, mode=0o600)
        self.check([tar("mode", bytes(8))], status=0, mode=0o600)
        self.check([tar("mode", b"0100640")], status=0, mode=0o640)
        self.convert(with_field(directory("d"), "mode", MINUS_ONE) + END, status=1)
        self.assertEqual(self.stored()["d"]["mode"], 0o700)

    def test_an_invalid_or_unset_time_is_zero(self):
        self.check([tar("mtime", b"yesterday"), tar("mtime", b"\x80" + b"\x7f" * 11),
                    tar("mtime", "9" * 30), tar("mtime", "1e+99"), tar("mtime", "nan"),
                    dos_time(0xFFFF, 0xFFFF), dos_time(41 << 9 | 2 << 5 | 29),
                    dos_time(40 << 9 | 1 << 5 | 1, 24 << 11)], status=1, mtime=0)
        self.check([tar("mtime", b" " * 12), dos_time(0)], status=0, mtime=0)
        self.check([zip_with(more=zip_field(0x5455, struct.pack("<Bi", 1, unset)))
                    for unset in (0, -1)], status=0)

    def test_a_value_that_is_not_used_is_no_fault(self):
        self.check([tar("uid", "root")], "--owner", "5", status=0, uid=5, mode=0o755)
        self.check([tar("mtime", "nan")], "--mtime", "@5", status=0, mtime=5)
        self.convert(member("g", b"kept") + tar("mode", MINUS_ONE), "--exclude", "f")


class Options(conversion.Case):
    def test_every_entry_that_is_made_obeys_the_options(self):
        options = ["--owner", "77", "--group", "88", "--mtime", "@99"]
        for command in ("pack", "update"):
            for source, data in ((["--from", "-"], member("a/b/f") + END),
                                 (["--from", "-"], zipped(("a/b/f", ""))),
                                 (["--stdin-name", "a/b/f"], b"text")):
                with self.subTest(command, source=source):
                    self.dir.joinpath("a.coffer").unlink(missing_ok=True)
                    self.coffer(command, *options, *source, "a.coffer", input=data)
                    entries = self.entries("a.coffer").values()
                    self.assertEqual([(entry["uid"], entry["gid"]) for entry in entries],
                                     [(77, 88)] * 3)
                    self.assertEqual({path.stat().st_mtime for path in self.unpacked().rglob("*")},
                                     {99})

    def test_a_root_that_only_options_describe_is_not_unpacked(self):
        self.convert(member("f") + END, "--mtime", "@99")
        self.coffer("repack", "--format", "1", "a.coffer", "repacked.coffer")
        self.coffer("pack", "--format", "1", "--mtime", "@99", "--from", "input", "first.coffer")
        for archive in ("a.coffer", "repacked.coffer", "first.coffer"):
            self.coffer("unpack", "--force", archive)
            self.assertEqual(self.dir.stat().st_mode & 0o777, 0o777)

    def test_a_path_still_describes_the_parent_of_a_stream(self):
        self.dir.joinpath("tree/d").mkdir(0o710, parents=True)
        self.dir.joinpath("tree").chmod(0o750)
        self.coffer("pack", "--mtime", "@99", "--stdin-name", "d/f", "-C", "tree", "a.coffer", ".",
                    input=b"text")
        out = self.unpacked()
        self.assertEqual([(out / name).stat().st_mode & 0o777 for name in ("", "d")],
                         [0o750, 0o710])


if __name__ == "__main__":
    harness.main()
