"""`coffer export`, read back by GNU tar, bsdtar, Python and coffer itself."""

import io
import os
import stat
import tarfile
from pathlib import Path

from support import conversion, harness, samples, terminal, trees


class Export(conversion.Case):
    def export(self, *arguments, **options):
        return self.coffer("export", "a.coffer", *arguments, **options).stdout

    def names(self, *arguments, **options):
        with tarfile.open(fileobj=io.BytesIO(self.export(*arguments, **options))) as tar:
            return tar.getnames()

    def check(self, tree, readers=("tar", "bsdtar")):
        self.pack(tree)
        data = self.export()
        self.assertTrue(data == self.export("-j1"))
        self.convert(data)
        self.assert_same_tree(tree, self.unpacked())
        for reader in readers:
            with self.subTest(reader):
                # bsdtar gives no time to the directory that it unpacks into.
                self.assert_same_tree(tree, self.extract(reader, data),
                                      ["root"] if reader == "bsdtar" else [])
        return data

    def check_with_python(self, tree, data):
        trees.remove("by-python")
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            tar.extraction_filter = lambda member, _: member
            tar.extractall("by-python", numeric_owner=True)
            for member in tar:
                self.assertAlmostEqual(member.mtime, os.lstat(tree / member.name).st_mtime, 5)
        self.assert_same_tree(tree, "by-python", ["mtime"])

    def test_generated_trees(self):
        for seed in (2, 3):
            tree = conversion.generated_tree(f"tree{seed}", seed)
            self.check_with_python(tree, self.check(tree))

    def test_negative_and_large_times(self):
        times = {"a": -1250000000, "b": -250000000, "c": -10**9, "d": 2**33 * 10**9 + 10}
        tree = trees.build("tree", dict.fromkeys(times, ""))
        for name, time in times.items():
            os.utime(tree / name, ns=(0, time))
        self.check_with_python(tree, self.check(tree, ["tar"]))

    def test_names_around_the_sizes_of_the_fields(self):
        layout = {"d" * size: {"f" * 100: "x", "g" * 101: "y"} for size in (99, 100, 155, 156)}
        layout.update({f"l{size}": trees.Symlink("é" * size) for size in (50, 51)})
        layout.update({"e\u0301" * 60: "not normalized", "h": trees.HardLink("e\u0301" * 60)})
        tree = trees.build("tree", layout)
        self.check_with_python(tree, self.check(tree))

    def test_holes_stay_holes(self):
        tree = trees.build("tree", {"all": trees.Sparse(5 << 30, {}),
                                    "end": trees.Sparse(5 << 30, {0: b"data"}),
                                    "start": trees.Sparse((9 << 30) + 4, {9 << 30: b"data"})})
        data = self.check(tree)
        self.assertLess(len(data), 300000)
        self.check_with_python(tree, data)

    def test_holes_that_end_inside_a_block(self):
        records = {"GNU.sparse.size": "9001", "GNU.sparse.map": "3,2,700,2,5000,2"}
        self.convert(conversion.member("s", b"aabbcc", pax_headers=records) + conversion.END)
        content = self.files()["s"]
        self.assertEqual((len(content), content.find(b"cc")), (9001, 5000))
        for reader in ("tar", "bsdtar"):
            self.assertEqual((self.extract(reader, self.export()) / "s").read_bytes(), content)

    def test_attributes_and_acls(self):
        tree = trees.build("tree", {"f": "text", "d": {}})
        acl = samples.acl("user::rw-", "user:54399:r--", "group::---", "mask::r--", "other::---")
        self.set_attribute("tree/f", "user.binary%", b"\0\n\xff")
        self.set_attribute("tree/f", "system.posix_acl_access", acl)
        self.set_attribute("tree/d", "system.posix_acl_default", acl)
        self.check(tree)
        self.set_attribute("tree/f", "user.a=%25", b"")
        self.check(tree, ["tar"])

    @harness.needs_root
    def test_devices_owners_and_capabilities(self):
        tree = trees.build("tree", {"c": trees.Special(stat.S_IFCHR, os.makedev(1, 3)), "f": "x"})
        os.chown("tree/f", 2**31 + 1, 2**21)
        self.set_attribute("tree/f", "security.capability", samples.CAPABILITY)
        self.check(tree)

    def test_members_excludes_and_generations(self):
        trees.build(".", {"a/f": "linked", "b/f": trees.HardLink("a/f"), "b/x.o": ""})
        self.coffer("pack", "-q", "a.coffer", "a", "b")
        self.assertEqual(self.names(), ["a", "a/f", "b", "b/f", "b/x.o"])
        self.assertEqual(self.names("b", "--exclude", "*.o"), ["b", "b/f"])
        self.assertEqual((self.extract("tar", self.export("b")) / "b/f").read_text(), "linked")
        self.assertEqual(self.names("a/f", "missing", status=1), ["a/f"])
        os.remove("b/x.o")
        self.coffer("update", "-q", "a.coffer", "b")
        self.assertEqual(self.names("b"), ["b", "b/f"])
        self.assertEqual(self.names("-g", "1", "b"), ["b", "b/f", "b/x.o"])

    def test_a_socket_is_named(self):
        self.pack(trees.build("tree", {"f": "", "s": trees.Special(stat.S_IFSOCK)}))
        self.assertRegex(self.coffer("export", "a.coffer", status=1).stderr, "s: .*socket")
        self.assertEqual(self.names(status=1), [".", "f"])

    def test_a_terminal_and_a_full_disk(self):
        self.pack(trees.build("tree", {"f": "text"}))
        with terminal.Terminal([harness.COFFER, "export", "a.coffer"]) as session:
            status, screen = session.finish()
        self.assertEqual(status, 2)
        self.assertNotIn("ustar", str(screen))
        with open("/dev/full", "wb") as full:
            said = self.coffer("export", "a.coffer", stdout=full, status=4).stderr
        self.assertIn("No space", said)

    def test_every_reader_notices_damage(self):
        noise = samples.noise(70000)
        for item in (noise, trees.Sparse(1 << 20, {0: noise})):
            trees.remove("tree")
            self.pack(trees.build("tree", {"a": "fine", "bad": item}), "--parity=0", "--no-solid",
                      "--algorithm=store")
            archive = bytearray(Path("a.coffer").read_bytes())
            archive[archive.index(noise[60000:60020])] ^= 1
            Path("a.coffer").write_bytes(archive)
            result = self.coffer("export", "a.coffer", status=3)
            self.assertIn("bad: ", result.stderr)
            with self.assertRaises(tarfile.ReadError):
                self.names(status=3)
            for reader in ("tar", "bsdtar"):
                self.needs(reader)
                self.assertNotEqual(harness.run([reader, "-tf", "-"], result.stdout).returncode, 0)


if __name__ == "__main__":
    harness.main()
