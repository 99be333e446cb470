"""unpack --mirror, which deletes, and unpack -n, which changes nothing."""

import os
import subprocess
from pathlib import Path

from support import harness, samples, trees
from support.trees import HardLink, Symlink

LAYOUT = {"top/big": samples.noise(200000), "top/d/f": "one", "top/file": "x", "top/mode": "m",
          "top/link": Symlink("file"), "top/one": "twin", "top/two": HardLink("top/one"),
          "top/was-dir/g": "g", "top/x": "same", "top/y": "same"}


def state(root):
    """Changes whenever anything below the root is written."""
    return {path: (found.st_ino, found.st_ctime_ns)
            for path in [".", *trees.paths(root)] for found in [os.lstat(Path(root, path))]}


class Mirror(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build("in", LAYOUT)
        self.coffer("pack", "-C", "in", "a.coffer", "top")
        self.coffer("unpack", "-C", "out", "a.coffer")

    def mirror(self, *words, archive="a.coffer", **options):
        return self.coffer("unpack", "--mirror", "-C", "out", archive, *words, **options)

    def assert_present(self, *paths):
        self.assertEqual([path for path in paths if not os.path.lexists(path)], [])

    def damage(self):
        with open("a.coffer", "r+b") as archive:
            archive.seek(1000)
            archive.write(bytes(100000))

    def test_every_kind_of_difference(self):
        for path in ("file", "link", "two", "was-dir", "y"):
            trees.remove(f"out/top/{path}")
        before = os.stat("out/top/d/f")
        trees.build("out", {"top/d/f": "two", "top/file/deep/z": "z", "top/link": Symlink("mode"),
                            "top/two": "twin", "top/was-dir": "file", "top/extra/e": "e",
                            "top/y": HardLink("top/x"), "beside": "stays"})
        os.utime("out/top/d/f", ns=(before.st_atime_ns, before.st_mtime_ns))
        os.chmod("out/top/mode", 0o600)
        untouched = state("out")
        foreseen = self.mirror("-n").stdout.decode().splitlines()
        self.assertEqual(state("out"), untouched)
        self.assertLessEqual({"changed  top/d/f", "removed  top/extra/e", "metadata top/mode",
                              "added    top/was-dir/g", "removed  top/file/deep"}, set(foreseen))
        self.assertCountEqual(self.mirror("-v").stdout.decode().splitlines(), foreseen)
        self.assert_same_tree("in/top", "out/top")
        done = state("out")
        self.assertEqual(done["top/big"], untouched["top/big"])
        self.assertEqual(done["top/mode"][0], untouched["top/mode"][0])
        self.assertEqual(done["beside"], untouched["beside"])
        self.assertEqual(self.mirror("-v").stdout, b"")
        self.assertEqual(state("out"), done)

    def test_attributes(self):
        for path in ("out/top/d", "out/top/file"):
            self.set_attribute(path, "user.extra", b"1")
        self.mirror()
        self.assert_same_tree("in/top", "out/top")

    def test_a_right_file_needs_no_block(self):
        self.damage()
        self.assertNotIn("damage", self.mirror().stderr)

    def test_damage_stops_all_deleting(self):
        os.rename("out/top/big", "out/top/only-copy")
        trees.build("out", {"top/big/inside": "x"})
        self.damage()
        self.mirror(status=3)
        self.assert_present("out/top/only-copy", "out/top/big/inside")

    def test_a_lost_generation(self):
        trees.build("out", {"top/later": samples.noise(50000, seed=1)})
        self.coffer("update", "-C", "out", "a.coffer", "top")
        Path("cut.coffer").write_bytes(Path("a.coffer").read_bytes()[:-40000])
        self.assertIn("-g 1", self.mirror(archive="cut.coffer", status=4).stderr)
        self.assert_present("out/top/later")

    def test_symlinks_are_not_followed(self):
        trees.remove("out/top/d")
        trees.build("other", {"f": "theirs", "precious": "x", "d/more": "x"})
        trees.build("out", {"top/d": Symlink("../../other"), "top/extra": Symlink("../../other")})
        theirs = state("other")
        self.mirror()
        self.assert_same_tree("in/top", "out/top")
        self.assertEqual(state("other"), theirs)
        os.rename("out/top", "out/real")
        trees.build("out", {"top": Symlink("real"), "real/d/extra": "x"})
        self.assertIn("symlink", self.mirror("top/d", status=4).stderr)
        self.assert_present("out/real/d/extra")

    def test_a_file_with_a_name_outside_is_not_changed_in_place(self):
        os.chmod("out/top/mode", 0o600)
        os.link("out/top/mode", "snapshot")
        self.mirror()
        self.assertEqual([os.stat(path).st_mode & 0o777 for path in ("snapshot", "out/top/mode")],
                         [0o600, 0o644])

    def test_what_stays(self):
        trees.remove("out/top/file")
        trees.build("out", {"top/new/a.log": "x", "top/new/b": "x", "top/cache/c": "x",
                            "top/cache/d.tmp": "x", "top/file/e.log": "x"})
        os.rename("a.coffer", "out/top/new/a.coffer")
        self.mirror("--exclude", "*.log", "--exclude", "cache/", "--include", "*.tmp",
                    archive="out/top/new/a.coffer", status=1)
        self.assertEqual(set(trees.paths("out")) - set(trees.paths("in")),
                         {"top/new", "top/new/a.log", "top/new/a.coffer", "top/cache",
                          "top/cache/c", "top/file/e.log"})

    def test_members_and_stripping(self):
        trees.build("out", {"top/d/extra": "x", "top/extra": "x"})
        self.mirror("top/d")
        self.assertEqual(set(trees.paths("out")) - set(trees.paths("in")), {"top/extra"})
        self.assertIn("over each other", self.mirror("--strip-components", "2", status=4).stderr)
        self.mirror("--strip-components", "2", "top/d")
        self.assertEqual(os.listdir("out"), ["f"])

    def test_parents_keep_what_else_they_hold(self):
        trees.build("out", {"top/d/extra": "x"})
        self.coffer("pack", "--force", "-C", "in", "a.coffer", "top/d")
        self.coffer("pack", "--format", "1", "-C", "in", "old.coffer", "top/d")
        self.coffer("repack", "old.coffer", "converted.coffer")
        for archive in ("old.coffer", "converted.coffer"):
            for members in ([], ["."]):
                self.assertIn("MEMBER", self.mirror(*members, archive=archive, status=4).stderr)
        self.mirror("top/d", archive="converted.coffer")
        self.mirror()
        self.assertEqual(set(trees.paths("in")), set(trees.paths("out")))

    def test_mount_points(self):
        self.mount_tmpfs("out/top/extra/disk")
        trees.build("out", {"top/extra/disk/precious": "x"})
        trees.build("other", {"precious": "x"})
        subprocess.run(["mount", "--bind", "other", "out/top/d"], check=True)
        self.addCleanup(subprocess.run, ["umount", self.dir / "out/top/d"], check=True)
        self.assertEqual(self.mirror(status=1).stderr.count("is a mount point"), 2)
        self.assert_present("out/top/extra/disk/precious")
        self.assertEqual(os.listdir("other"), ["precious"])

    def test_read_only_directories(self):
        os.chmod("in/top/d", 0o555)
        self.coffer("pack", "--force", "--owner", harness.USER, "--group", harness.GROUP,
                    "-C", "in", "a.coffer", ".")
        trees.remove("out")
        self.mirror(as_user=True)
        os.chmod("in/top/d", 0o755)
        trees.remove("in/top/d/f")
        trees.remove("in/top/was-dir")
        os.chmod("in/top/d", 0o555)
        os.chmod("out/top/was-dir", 0o500)
        self.pack("in", "--owner", harness.USER, "--group", harness.GROUP)
        self.mirror(as_user=True)
        self.assertEqual(set(trees.paths("out")), set(trees.paths("in")))
        self.assertEqual(os.stat("out/top/d").st_mode & 0o7777, 0o555)

    def test_a_dry_run_of_a_plain_unpack(self):
        def foresee(*words, **options):
            result = self.coffer("unpack", "-n", "a.coffer", "top/d", *words, **options)
            return result.stdout.decode().splitlines()

        before = state("out")
        self.assertEqual(foresee("-C", "new"), ["added    top/d", "added    top/d/f"])
        self.assertEqual(foresee("-C", "out", status=1), [])
        self.assertEqual(foresee("-C", "out", "--skip-existing"), [])
        self.assertEqual(foresee("-C", "out", "--force"), ["changed  top/d/f"])
        self.assertEqual(state("out"), before)
        self.assertFalse(os.path.exists("new"))


if __name__ == "__main__":
    harness.main()
