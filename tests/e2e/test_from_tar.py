"""`pack --from` and `update --from` with a tar: its dialects, its oddities and its faults."""

import gzip
import os
import random
import resource
import stat
import tarfile
import unittest
from pathlib import Path

from support import conversion, harness, samples, trees
from support.conversion import END, directory, link, member

ACL = samples.acl("user::rw-", "user:7:r--", "group::---", "group:8:rw-", "mask::rw-", "other::---")


class Dialects(conversion.Case):
    def check(self, tree, writer, *options):
        """What coffer makes of a tar is what its writer unpacks."""
        with self.subTest(writer=writer, options=options):
            data = self.other(writer, "-cf", "-", *options, "-C", tree, ".")
            self.assertEqual(self.convert(data), "")
            # bsdtar gives no time to the directory that it unpacks into.
            self.assert_same_tree(self.extract(writer, data), self.unpacked(),
                                  ["root"] if writer == "bsdtar" else [])

    def test_generated_trees_in_the_formats_for_long_names(self):
        tree = conversion.generated_tree("tree", 1)
        for options in (["-Hgnu"], ["-Holdgnu", "-S"], ["-Hgnu", "-S", "-V", "label"],
                        ["-Hgnu", "-G"], ["-Hpax", "-S", "--sparse-version=0.0"],
                        ["-Hpax", "-S", "--sparse-version=0.1"], ["-Hpax", "-S", "-V", "label"]):
            self.check(tree, "tar", *options)
        for form in ("gnutar", "pax", "paxr"):
            self.check(tree, "bsdtar", "--format", form,
                       *(["--options=hdrcharset=BINARY"] if form != "gnutar" else []))

    def test_the_formats_for_short_names(self):
        tree = trees.build("tree", {"d/f": "text", "e": {}, "l": trees.Symlink("d/f"),
                                    "h": trees.HardLink("d/f"), "\udcff": ""})
        self.check(tree, "tar", "-Hv7")
        self.check(tree, "bsdtar", "--format=v7")
        trees.build(tree, {"p" * 90 + "/" + "n" * 100: "split", "q": trees.Special(stat.S_IFIFO)})
        self.check(tree, "tar", "-Hustar")
        self.check(tree, "bsdtar", "--format=ustar")

    def test_a_sparse_file_with_many_regions_stays_sparse(self):
        pieces = {offset << 20: b"data" for offset in range(1, 30)}
        tree = trees.build("tree", {"s": trees.Sparse(9 << 30, pieces)})
        for form in ("gnu", "pax"):
            self.check(tree, "tar", "-S", "-H" + form)
            self.assertLess(os.stat("out/s").st_blocks, 20000)

    def test_large_and_negative_numbers(self):
        self.convert(member("gnu", form=tarfile.GNU_FORMAT, uid=2**32 - 2, mtime=-2**40)
                     + member("pax", gid=2**31, pax_headers={"mtime": "-1.25"})
                     + member("dev", kind=tarfile.BLKTYPE, devmajor=8, devminor=300) + END)
        with tarfile.open(fileobj=self.exported()) as tar:
            self.assertEqual([(m.name, m.uid, m.gid, m.mtime, m.devminor) for m in tar],
                             [("dev", 0, 0, 0, 300), ("gnu", 2**32 - 2, 0, -2**40, 0),
                              ("pax", 0, 2**31, -1.25, 0)])
        self.assertIn("32 bits", self.convert(member("f", uid=2**32) + END, status=1))

    def exported(self):
        Path("exported").write_bytes(self.coffer("export", "a.coffer").stdout)
        file = open("exported", "rb")
        self.addCleanup(file.close)
        return file

    def test_global_headers_hold_until_they_are_taken_back(self):
        shared = tarfile.TarInfo.create_pax_global_header
        self.convert(shared({"uid": "5", "comment": "hash"}) + member("a")
                     + member("b", pax_headers={"uid": "6"}) + shared({"uid": ""})
                     + member("c", uid=7) + END)
        self.assertEqual([entry["uid"] for entry in self.entries("a.coffer").values()], [5, 6, 7])

    def test_attributes_and_acls(self):
        tree = trees.build("tree", {"f": "text", "d": {}, "plain": ""})
        for name in ("user.a", "user.é =%41"):
            self.set_attribute("tree/f", name, b"\0\n\xff")
        self.set_attribute("tree/f", "system.posix_acl_access", ACL)
        self.set_attribute("tree/d", "system.posix_acl_default", ACL)
        for command in (["tar", "--acls", "--xattrs", "--xattrs-include=user.*"],
                        ["tar", "--acls", "--xattrs", "--xattrs-include=*"],
                        ["bsdtar", "--format=pax", "--acls", "--xattrs"]):
            with self.subTest(command):
                self.convert(self.other(*command, "-cf", "-", "-C", tree, ".",
                                        env={"LC_ALL": "C.UTF-8"}))
                self.assert_same_tree(tree, self.unpacked())

    def test_an_acl_with_an_unknown_user_is_reported(self):
        text = "user::rw-\nuser:no-such-user:rwx\nuser:root:r--\ngroup::---\nother::---\n"
        said = self.convert(member("f", pax_headers={"SCHILY.acl.access": text}) + END, status=1)
        self.assertRegex(said, "f: .*unknown user 'no-such-user'")
        self.assertIn(b"=user::rw-,user:0:r--,group::---,mask::r--,other::---\n",
                      self.exported().read())

    def test_an_acl_that_is_left_out_gives_the_group_no_more_rights(self):
        for rules, mode in (("user::rw-,group::r--,mask::rwx", 0o640),
                            ("bogus::rwx,user::rw-,group::--x,mask::rwx,other::---", 0o610),
                            ("user::rw-,group::rw-,group::r-x,mask::rwx,other::---", 0o640),
                            ("user::rw-,user:0:rwx,mask::rwx,other::---", 0o600)):
            said = self.convert(member("f", mode=0o670, pax_headers={"SCHILY.acl.access": rules})
                                + END, status=1)
            self.assertIn("its ACL is invalid", said)
            self.assertEqual(self.entries("a.coffer")["f"]["mode"], mode)
        too_long = "\2\0\0\0" + "\4\0\4\0\0\0\0\0" * 9000
        self.convert(member("f", mode=0o670,
                            pax_headers={"SCHILY.xattr.system.posix_acl_access": too_long}) + END,
                     status=1)
        self.assertEqual(self.entries("a.coffer")["f"]["mode"], 0o640)

    @unittest.skipUnless(os.environ.get("COFFER_TAR_SAMPLES"), "COFFER_TAR_SAMPLES is not set")
    def test_public_samples(self):
        paths = sorted(Path(os.environ["COFFER_TAR_SAMPLES"]).glob("*.tar"))
        self.assertTrue(paths)
        for path in paths:
            with self.subTest(path.name):
                data = path.read_bytes()
                if path.name.startswith("file-size"):
                    self.assertIn("cut short", self.convert(data, status=3))
                    continue
                self.convert(data)
                # bsdtar looks an ACL's names up, where coffer takes the numbers beside them.
                ignore = ["root", *(["xattrs"] if "acl" in path.name else []),
                          *(["mtime"] if path.name.startswith("long-paths") else [])]
                if harness.IS_ROOT or "binary" not in path.name:
                    self.assert_same_tree(self.extract("bsdtar", data), self.unpacked(), ignore)


class Names(conversion.Case):
    def test_the_last_of_a_name_wins(self):
        large = samples.text(1000) * 4300
        self.convert(member("a", b"old") + member("b", large) + directory("c") + member("d", b"x")
                     + link("e", "a", kind=tarfile.SYMTYPE) + member("./a", b"new")
                     + member("b", b"small") + member("c", b"file") + directory("d")
                     + member("d/f", b"below") + member("e", b"no link") + END)
        self.assertEqual(self.files(), {"a": b"new", "b": b"small", "c": b"file", "d/f": b"below",
                                        "e": b"no link"})

    def test_directories_get_their_metadata_in_any_order(self):
        for root in ("./", "/"):
            self.convert(directory("late", mode=0o777) + member("late/f") + member("implied/f")
                         + directory("late", mode=0o710, mtime=5) + directory(root, mode=0o750)
                         + END)
            out = self.unpacked()
            modes = [stat.S_IMODE((out / name).stat().st_mode) for name in ("", "late", "implied")]
            self.assertEqual(modes, [0o750, 0o710, 0o755])
            self.assertEqual((out / "late").stat().st_mtime, 5)

    def test_the_size_of_an_old_directory_swallows_no_member(self):
        self.convert(member("d/", size=1024, mode=0o755) + member("d/f", b"text")
                     + member("last/", size=1, mode=0o755) + END)
        self.assertEqual(self.paths("a.coffer"), ["d", "d/f", "last"])

    def test_hard_links(self):
        long = "t" * 100
        self.convert(member("z", b"old") + link("z", "z") + link("kept", "z")
                     + link("chain", "kept", size=3) + link("copy", "z", b"old")
                     + member(long, b"100") + link("full", long, form=tarfile.USTAR_FORMAT)
                     + member("z", b"new") + link("last", "/z", size=3000) + END)
        self.assertEqual(self.files(), {"z": b"new", "last": b"new", "kept": b"old", "copy": b"old",
                                        "chain": b"old", long: b"100", "full": b"100"})
        self.assertEqual([os.stat("out/" + name).st_nlink for name in ("kept", "z")], [3, 2])

    def test_a_hard_link_without_a_file_is_named(self):
        said = self.convert(link("early", "f") + member("f") + link("self", "self") + directory("d")
                            + link("folder", "d") + END, status=1)
        self.assertRegex(said, r"(?s)early: .*self: .*folder: ")
        self.assertEqual(self.paths("a.coffer"), ["d", "f"])

    def test_nothing_leads_out_of_the_tree(self):
        self.assertEqual(self.convert(member("/etc/f", b"x") + END), "")
        self.assertEqual(self.files(), {"etc/f": b"x"})
        said = self.convert(member("../up") + member("a/../../b") + member("n" * 1025) + member(".")
                            + link("s", "/tmp", kind=tarfile.SYMTYPE) + member("s/f") + member("f")
                            + member("f/g") + END, status=1)
        self.assertEqual(said.count("left out"), 6)
        self.assertRegex(said, "s/f: .*below a symlink")
        self.assertEqual(self.paths("a.coffer"), ["f", "s"])

    def test_the_options_of_pack_apply(self):
        self.convert(member("d/a.o") + member("d/a.c", uid=1) + member("skip/f") + END,
                     "--exclude", "*.o", "--exclude", "skip", "--owner", "77")
        self.assertEqual({path: entry["uid"] for path, entry in self.entries("a.coffer").items()},
                         {"d": 77, "d/a.c": 77})

    def test_the_order_of_the_members_does_not_change_the_archive(self):
        members = [member(f"d{number % 7}/f{number}", samples.text(900, number))
                   for number in range(60)]
        self.convert(b"".join(members) + END)
        first = Path("a.coffer").read_bytes()
        random.Random(1).shuffle(members)
        self.convert(b"".join(members) + END)
        self.assertTrue(first == Path("a.coffer").read_bytes())

    def test_a_tar_larger_than_the_sorting_window(self):
        files = {f"f{number}": bytes([number]) * (3 << 20) for number in (5, 9, 7, 6, 8, 4, 1, 3)}
        self.convert(member("f0", b"old") + link("g", "f0")
                     + b"".join(member(*item) for item in files.items())
                     + link("h", "f0") + member("f0", b"new") + END, "-1")
        self.assertTrue(self.files() == {**files, "f0": b"new", "g": b"old", "h": b"old"})

    def test_an_update_replaces_the_top_level_names_or_the_root(self):
        def update(data, status=0):
            self.coffer("update", "-q", "--from", "-", "a.coffer", input=data, status=status)
            return self.paths("a.coffer")

        update(member("a/old") + member("a/sub/old") + member("b/f") + END)
        self.assertEqual(update(member("a/sub/new") + END), ["a", "a/sub", "a/sub/new", "b", "b/f"])
        self.assertEqual(update(member("c") + directory("./") + END), ["c"])
        before = Path("a.coffer").read_bytes()
        self.assertEqual(update(member("d", bytes(9000))[:5000], status=3), ["c"])
        self.assertTrue(before == Path("a.coffer").read_bytes())


class Streams(conversion.Case):
    FILES = {"BZh": samples.noise(300000), "b": samples.text(700)}
    BODY = b"".join(member(name, content) for name, content in FILES.items())

    def test_any_ending_is_read_whole(self):
        body = self.BODY
        for data in (body, body + bytes(512), body + bytes(20001), body + END + b"signature",
                     body + bytes(1023) + b"\n", body + bytes(512) + samples.text(3000),
                     gzip.compress(body[:777]) + gzip.compress(body[777:] + END) + bytes(99),
                     END.join(member(*item) for item in self.FILES.items()) + END):
            self.convert(data)
            self.assertEqual(self.files(), self.FILES)
        self.convert(END)
        self.assertEqual(self.paths("a.coffer"), [])

    def test_a_sign_that_more_was_to_come_is_never_status_0(self):
        shared = tarfile.TarInfo.create_pax_global_header({"comment": "hash"})
        label = member("label", kind=b"V", form=tarfile.GNU_FORMAT)
        body, more = member("a", b"text"), member("b", b"text") + END
        for data in (shared, body + shared, label, body + END + label):
            self.assertIn("cut short", self.convert(data, status=3))
        for data, text in ((body + END + gzip.compress(more), "another archive"),
                           (body + END + conversion.zipped(("b", "text")), "another archive"),
                           (body + END + b"x" * 512 + more, "more members"),
                           (label + body, "no end marker"),
                           (END + body + END, "zeros in place of a header"),
                           (body + bytes(512) + body + END, "zeros in place of a header"),
                           (body + END + body + bytes(512) + body, "zeros in place of a header"),
                           (gzip.compress(body) + b"?" + gzip.compress(more)[1:], "gzip data"),
                           (gzip.compress(body + END) + more, "gzip data")):
            self.assertIn(text, self.convert(data, status=1))
            self.assertEqual(self.files(), {"a": b"text"})

    def test_compressed_tars_give_the_same_archive(self):
        self.convert(self.BODY + END)
        plain = Path("a.coffer").read_bytes()
        Path("named.tar").write_bytes(self.BODY + END)
        for program in ("gzip", "xz", "zstd", "bzip2", "lzip", "lz4"):
            with self.subTest(program):
                data = self.other(program, "-1", "-c", "named.tar")
                self.convert(data)
                self.assertTrue(plain == Path("a.coffer").read_bytes())
                cause = "cut short" if program == "gzip" else f"'{program}' failed"
                self.assertIn(cause, self.convert(data[:-3], status=3))

    def test_a_missing_decompressor_is_named(self):
        said = self.convert(b"\xfd7zXZ\0" + bytes(99), status=4, env={"PATH": str(self.dir)})
        self.assertIn("'xz' is not in PATH", said)

    def test_damage_is_named(self):
        data = self.BODY + END
        second = len(member("BZh", self.FILES["BZh"]))
        packed = gzip.compress(data + bytes(600000))
        for damaged, cause in ((member("a")[:300], "cut short"), (data[:5000], "cut short"),
                               (data[:second + 100], "cut short"),
                               (member("n" * 200)[:1024], "cut short"),
                               (b"X" + data[1:], "header 1 fails its checksum"),
                               (data[:second] + b"X" + data[second + 1:], "2 fails its checksum"),
                               (data[:second] + bytes(512) + data[second + 512:], "checksum"),
                               (packed[:-8] + b"XXXX" + packed[-4:], "CRC"),
                               (member("x", b"9 a=b\n", tarfile.XHDTYPE) + data, "pax"),
                               (b"", "empty"), (samples.text(9000), "no tar or zip"),
                               (gzip.compress(b"text"), "no tar or zip"),
                               (bytes(32768) + b"\1CD001\1", "ISO 9660"),
                               (bytes(4096) + b"an image", "no tar or zip")):
            with self.subTest(cause):
                self.assertIn(cause, self.convert(damaged, status=3))

    def test_absurd_sizes_are_refused_before_they_are_read(self):
        def sparse(lines):
            return member("s", lines.ljust(512, b"\0") + bytes(8),
                          pax_headers={"GNU.sparse.major": "1", "GNU.sparse.realsize": "99"})

        for data, cause in ((member("x", kind=tarfile.XHDTYPE, size=2**32), "limit of 16 MiB"),
                            (member("x", kind=tarfile.GNUTYPE_LONGNAME, size=2**32), "of 1 MiB"),
                            (sparse(b"99999999999\n"), "limit of 1048576 regions"),
                            (sparse(b"2\n0\n4\n2\n4\n"), "map is invalid"),
                            (sparse(b"1\n95\n8\n"), "map is invalid")):
            self.assertIn(cause, self.convert(data + END, status=3))

    @unittest.skipIf(harness.SANITIZE, "the sanitizers reserve more address space")
    def test_memory_does_not_grow_with_a_member(self):
        size = 160 << 20
        data = gzip.compress(member("f", size=size)) + gzip.compress(bytes(1 << 20)) * (size >> 20)
        self.coffer("pack", "-q", "-1", "-j1", "--from", "-", "a.coffer", input=data,
                    limits={resource.RLIMIT_AS: 128 << 20})
        self.assertEqual(self.entries("a.coffer")["f"]["size"], size)


if __name__ == "__main__":
    harness.main()
