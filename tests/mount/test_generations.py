"""Mounts of one generation, of all of them, and of an archive inside another file."""

import errno
import json
import os
from pathlib import Path

from mount import fixture
from support import samples, trees
from support.trees import HardLink

LABELS = ("first, or so", None, "stable", "stable")


def layout_of(number):
    files = {"same": samples.text(5000), "link": HardLink("same"), "d/count": str(number)}
    return {**files, "late/f": "x"} if number > 2 else files


class Generations(fixture.Case):
    def setUp(self):
        super().setUp()
        self.archive = self.dir / "a.coffer"
        self.sizes = []
        for number, label in enumerate(LABELS, 1):
            tree = trees.build(f"tree{number}", layout_of(number))
            labelling = ("--label", label) if label else ()
            self.coffer("update", "-q", *labelling, "-C", tree, self.archive, ".")
            self.sizes.append(self.archive.stat().st_size)

    def test_one_generation(self):
        for name, number in (("2", 2), ("-2", 3), ("latest", 4), ("stable", 4)):
            mount = self.mount(self.archive, f"generation={name}")
            self.assert_same_tree(f"tree{number}", mount.point)
        point = self.mount_point()
        self.coffer("mount", "-g", LABELS[0], self.archive, point)
        self.assert_same_tree("tree1", point)

    def test_wrong_choices(self):
        for option, status in (("generation=0", 2), ("generation=", 2), ("generation=5", 4),
                               ("generation=beta", 4), ("generation=1,generations", 2)):
            result = self.coffer("mount", self.archive, self.mount_point(), "-o", option,
                                 status=status)
            self.assertIn("generation", result.stderr)

    def test_all_generations(self):
        mount = self.mount(self.archive, "generations")
        links = {"latest": "4", LABELS[0]: "1", "stable": "4"}
        self.assertEqual({name: os.readlink(mount / name) for name in links}, links)
        self.assertEqual(os.listdir(mount.point), ["1", "2", "3", "4", *links])
        for number in range(1, 5):
            self.assert_same_tree(f"tree{number}", mount / str(number))
        for name in ("0", "01", "5", "9" * 30, "beta"):
            self.assertFalse(os.path.lexists(mount / name))
        self.assertEqual(self.output("diff", "-rq", mount / "3", mount / "latest", status=1),
                         f"Files {mount / '3/d/count'} and {mount / 'latest/d/count'} differ\n")
        inodes = [os.lstat(path).st_ino for path in (mount.point, *mount.point.rglob("*"))
                  if path.name != "link" and "latest" not in path.parts[:-1]]
        self.assertEqual(len(inodes), len(set(inodes)))

    def test_a_directory_of_every_generation_that_has_it(self):
        mount = self.mount(self.archive, "generations", "subdir=late")
        self.assertEqual(os.listdir(mount.point)[:3], ["3", "4", "latest"])
        self.assert_same_tree("tree4/late", mount / "4")

    def test_a_root_without_a_time_shows_that_of_its_generation(self):
        os.utime("tree1", (5000, 5000))
        for version in ("1", "2"):
            self.coffer("pack", "--force", "--format", version, "b.coffer", "tree1")
            self.coffer("update", "b.coffer", "tree2")
            time = json.loads(self.coffer("history", "--json", "-g2", "b.coffer").stdout)["time"]
            mount = self.mount("b.coffer", "generations")
            shown = [os.stat(mount / name).st_mtime for name in ("1", "2", "2/tree1", ".")]
            self.assertEqual(shown, [5000, time, 5000, time])
            self.assertEqual(os.stat(self.mount("b.coffer").point).st_mtime, time)

    def test_a_mount_keeps_its_generation_through_an_update(self):
        mount = self.mount(self.archive)
        self.coffer("update", "-q", "-C", "tree1", self.archive, ".")
        self.assert_same_tree("tree4", mount.point)

    def test_a_destroyed_generation_costs_no_other(self):
        data = bytearray(self.archive.read_bytes())
        data[self.sizes[1]:self.sizes[2]] = bytes(self.sizes[2] - self.sizes[1])
        self.archive.write_bytes(data)
        mount = self.mount(self.archive, "generations")
        self.assertEqual(os.listdir(mount.point)[:4], ["1", "2", "3", "4"])
        self.assert_fails(errno.EIO, os.stat, mount / "3")
        self.assert_same_tree("tree2", mount / "2")

    def test_offset(self):
        Path("launcher").write_bytes(bytes(1234) + self.archive.read_bytes())
        self.assert_same_tree("tree4", self.mount("launcher", "offset=1234").point)
        self.assert_same_tree("tree1", self.mount("launcher", "offset=1234", "generations") / "1")
        for offset in ("1233", "1G"):
            self.coffer("mount", "launcher", self.mount_point(), f"-ooffset={offset}", status=3)

    def test_mended_damage_is_logged_once(self):
        tree = trees.build("noisy", {"a": samples.noise(300000), "b": samples.noise(300000, 1)})
        archive = self.pack(tree, "--parity", "10", "--block-size", "64K", archive="b.coffer")
        data = bytearray(archive.read_bytes())
        data[100000] ^= 1
        data[400000] ^= 1
        archive.write_bytes(data)
        mount = self.mount(archive)
        self.assert_same_tree(tree, mount.point)
        self.assertEqual(mount.end(), 0)
        self.assertEqual(mount.messages().count("coffer repair"), 1, mount.messages())


if __name__ == "__main__":
    fixture.main()
