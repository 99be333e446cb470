"""`update --from`: an entry leaves a generation only when the input shows that it is gone."""

import gzip
import os
import shutil
import tarfile
import time
from pathlib import Path

from support import conversion, harness, trees
from support.conversion import END, directory, link, member, patched, with_field, zipped

OLD = {"d/a": b"old", "d/sub/b": b"old", "d/sub/c": b"old", "top": b"old"}


class Updates(conversion.Case):
    def start(self):
        trees.remove("a.coffer")
        self.update(directory("d/sub", mode=0o700) + b"".join(map(member, OLD, OLD.values())) + END)


class PartialInputs(Updates):
    def test_an_input_that_may_lack_members_removes_nothing(self):
        new = member("d/a", b"new")
        for head in (b"", directory("./") + directory("d") + directory("d/sub", mode=0o700)):
            body = head + new
            for data in (body, gzip.compress(body), head + END + new,
                         body + END + b"x" * 512 + END, body + END + b"x" * 512 + new + END,
                         body + bytes(512) + new + END, body + bytes(4096) + new + END,
                         bytes(4096) + body + END, body + bytes(2 << 20),
                         member("set Volume 2", kind=b"V") + body + END,
                         member("d/rest", b"end", kind=b"M") + body + END):
                self.start()
                self.assertIn("removes nothing", self.update(data, status=1))
                self.assertEqual(self.files(), {**OLD, "d/a": b"new"})
                self.assertEqual(os.stat("out/d/sub").st_mode & 0o777, 0o700)
        self.start()
        self.update(zipped(("d/a", "new")) + zipped(("d/sub/b", "new"))[:40], status=1)
        self.assertEqual(self.files(), {**OLD, "d/a": b"new"})

    def test_a_first_update_from_a_cut_tar_is_incomplete(self):
        self.assertIn("no end marker", self.update(member("f", b"text"), status=1))
        self.assertEqual(self.files(), {"f": b"text"})

    def test_a_whole_input_removes(self):
        for ending in (END, bytes(512), bytes(1 << 20), bytes(1023) + b"\n", END + b"signature"):
            self.start()
            self.update(member("d/a", b"new") + ending)
            self.assertEqual(self.files(), {"d/a": b"new", "top": b"old"})

    def test_the_last_of_several_volumes_removes_nothing(self):
        trees.build(".", {"d/large": bytes(12000), "d/a": "new"})
        for form in ("gnu", "pax"):
            self.start()
            self.other("tar", "-H" + form, "-cM", "-L10", "-f", "one", "-f", "two", "d/large",
                       "d/a", input=b"")
            self.assertIn("later volume", self.update(Path("two").read_bytes(), status=1))
            self.assertEqual(self.files(), {**OLD, "d/a": b"new"})


class LeftOut(Updates):
    def test_what_cannot_be_taken_keeps_its_earlier_version(self):
        def tars(name):
            yield link(name, "missing")
            yield link(name, "", kind=tarfile.SYMTYPE)
            yield link(name, "t" * 5000, kind=tarfile.SYMTYPE)
            yield with_field(member(name, kind=tarfile.CHRTYPE), "devmajor", b"invalid")

        def inputs(name):
            for bad in tars(name):
                yield bad + directory("./") + member("d/a", b"new") + END
            rest = [("./", ""), ("d/a", "new")]
            yield patched(zipped((name, "secret"), *rest), 0, 8, "<H", 1)
            yield patched(zipped((name, "lzma"), *rest), 0, 10, "<H", 14)
            yield zipped((name, "t" * 5000, {"external_attr": 0o120777 << 16}), *rest)

        for name in ("d/sub/b", "top"):
            for data in inputs(name):
                self.start()
                self.assertIn(f"{name}: left out", self.update(data, status=1))
                self.assertEqual(self.files(), {"d/a": b"new", name: b"old"})


class Dumps(conversion.Case):
    def dump(self, form, *paths, snapshot="snapshot"):
        """Tar takes a file as changed unless it is clearly older than the dump before."""
        time.sleep(0.03)
        data = self.other("tar", "-H" + form, "-g", self.dir / snapshot, "-cf", "-", *paths,
                          cwd="tree")
        time.sleep(0.03)
        return data

    def build(self):
        for path in ("tree", "snapshot", "a.coffer"):
            trees.remove(path)
        return trees.build("tree", {"d/same": "unchanged", "d/changed": "old", "d/gone": "old",
                                    "d/x/f": "in x", "d/x/deep/g": "deep", "d/y/f": "in y",
                                    "d/link": trees.Symlink("same"), "d/dropped/f": "old",
                                    "d/x/twin": trees.HardLink("d/same"), "d/z/f": "in z"})

    def test_a_level_1_dump_gives_the_tree_as_it_is(self):
        for form, top in (("gnu", "d"), ("pax", ".")):
            tree = self.build()
            self.update(self.dump(form, top))
            trees.build(tree, {"d/new": "new"})
            Path("tree/d/changed").write_text("new")
            os.remove("tree/d/gone")
            trees.remove("tree/d/dropped")
            for old, new in (("x", "t"), ("y", "x"), ("t", "y"), ("z", "y/moved")):
                os.rename(f"tree/d/{old}", f"tree/d/{new}")
            data = self.dump(form, top)
            self.assertNotIn(b"unchanged", data)
            self.assertNotIn(b"in x", data)
            self.update(data)
            self.assert_same_tree(tree, self.unpacked(), ["root", "mtime"])

    def test_two_dumps_of_one_level_with_a_rename(self):
        tree = self.build()
        self.update(self.dump("gnu", "d"))
        os.rename("tree/d/z", "tree/d/renamed")
        for _ in range(2):
            shutil.copy("snapshot", "copy")
            self.update(self.dump("gnu", "d", snapshot="copy"))
            self.assert_same_tree(tree, self.unpacked(), ["root", "mtime"])

    def test_a_dump_says_nothing_of_the_directories_above_its_own(self):
        self.build()
        self.update(self.dump("gnu", "d/y", "d/changed"))
        self.update(self.dump("gnu", "d/y", "d/changed"))
        self.assertEqual(self.files(), {"d/y/f": b"in y", "d/changed": b"old"})

    def test_listed_names_that_are_not_there_are_told_of(self):
        def dumped(listing):
            return member("d/", listing, kind=b"D", form=tarfile.GNU_FORMAT, mode=0o755)

        self.assertRegex(self.convert(dumped(b"Na\0\0") + END, quiet=False), "d/a: not stored")
        self.assertRegex(self.update(dumped(b"Na\0\0") + END, status=1), "d/a: not stored")
        self.update(dumped(b"Na\0\0") + END, "--exclude", "a")
        self.update(member("d/a", b"old") + member("d/sub/b", b"old") + member("d/c") + END)
        self.assertRegex(self.update(dumped(b"Ya\0Dsub\0\0") + END, status=1), "d/a: .*2 such")
        self.assertEqual(self.files(), {"d/a": b"old", "d/sub/b": b"old"})
        self.assertIn("does not hold it", self.convert(dumped(b"Ya\0\0"), status=1))
        self.assertIn("listing", self.convert(dumped(b"?a\0\0") + END, status=3))


if __name__ == "__main__":
    harness.main()
