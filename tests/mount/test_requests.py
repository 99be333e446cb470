"""How many requests the kernel has to make. They are counted, not timed."""

import os
import random
import re
import unittest

from mount import fixture
from support import samples, trees
from support.trees import Symlink

DIRECTORIES, FILES_EACH = 20, 30
FILES = DIRECTORIES * FILES_EACH
PATHS = [f"d{directory:02}/f{file:02}" for directory in range(DIRECTORIES)
         for file in range(FILES_EACH)]

KERNEL = tuple(int(part) for part in re.findall(r"\d+", os.uname().release)[:2])

needs_partial_pages = unittest.skipIf(KERNEL < (6, 11), "this kernel is only pushed whole pages")


class Requests(fixture.Case):
    def setUp(self):
        super().setUp()
        layout = {path: samples.text(1000 + seed, seed) for seed, path in enumerate(PATHS)}
        self.tree = trees.build("tree", {**layout, "e/f/g": {}, "link": Symlink("d00")})
        self.archive = self.pack(self.tree)

    def read_all(self, mount):
        self.assert_same_tree(self.tree, mount.point, ignore=["xattrs"])
        self.assertNotIn("fuse: ", mount.messages())
        return mount.requests()

    @staticmethod
    def files_in_cache(mount, paths):
        return sum(fixture.is_cached(mount / path) for path in paths)

    def test_a_walk_asks_by_directory_and_not_by_file(self):
        mount = self.mount(self.archive, "debug")
        self.output("find", mount.point, "-printf", "%s\n")
        requests = mount.requests()
        self.assertLess(sum(requests.values()), 3 * DIRECTORIES + 20, requests)
        self.assertEqual(self.files_in_cache(mount, PATHS), 0)

    def test_the_kernel_keeps_everything(self):
        mount = self.mount(self.archive, "debug")
        self.assertFalse((mount / "missing").exists())
        requests = self.read_all(mount)
        for kind in ("OPEN", "OPENDIR", "FLUSH", "RELEASE", "RELEASEDIR"):
            self.assertLessEqual(requests[kind], 1, requests)
        self.assertFalse((mount / "missing").exists())
        self.assertEqual(self.read_all(mount), {})

    def test_a_kernel_without_the_shortcuts_still_keeps_pages(self):
        mount = self.mount(self.archive, "debug", "compat")
        self.read_all(mount)
        again = self.read_all(mount)
        self.assertEqual(again["OPEN"], FILES)
        self.assertEqual((again["READ"], again["READDIR"], again["LOOKUP"]), (0, 0, 0))

    @needs_partial_pages
    def test_reading_in_order_is_pushed(self):
        self.assertEqual(self.read_all(self.mount(self.archive, "debug", "nopush"))["READ"], FILES)
        self.assertLess(self.read_all(self.mount(self.archive, "debug"))["READ"], FILES / 2)

    @needs_partial_pages
    def test_directories_are_pushed_in_any_order(self):
        rng = random.Random(0)
        for arrange in (reversed, lambda names: rng.sample(names, len(names))):
            mount = self.mount(self.archive, "debug")
            for directory in arrange([f"d{number:02}" for number in range(DIRECTORIES)]):
                for name in arrange(os.listdir(mount / directory)):
                    path = f"{directory}/{name}"
                    self.assertEqual((mount / path).read_bytes(), (self.tree / path).read_bytes())
            self.assertLess(mount.requests()["READ"], FILES / 2)

    @needs_partial_pages
    def test_a_listed_tree_is_pushed_when_it_is_read_shuffled(self):
        mount = self.mount(self.archive, "debug")
        self.output("find", mount.point)
        for path in random.Random(0).sample(PATHS, FILES):
            (mount / path).read_bytes()
        self.assertLess(mount.requests()["READ"], FILES / 2)

    def test_files_that_are_opened_by_path_read_right_and_mere_lookups_push_few(self):
        mount = self.mount(self.archive)
        paths = random.Random(0).sample(PATHS, FILES)
        for path in paths[:200]:
            self.assertEqual((mount / path).read_bytes(), (self.tree / path).read_bytes())
        for path in paths[200:]:
            os.stat(mount / path)
        self.assertEqual(self.files_in_cache(mount, paths[400:]), 0)

    def test_an_old_kernel_is_pushed_no_partial_page(self):
        layout = {f"f{number:02}": samples.text(fixture.PAGE + 100, number) for number in range(9)}
        archive = self.pack(trees.build("pages", {**layout, "tiny": "x", "z": layout["f00"]}))
        mount = self.mount(archive, "debug", wrapper=("setarch", "--uname-2.6"))
        for name in os.listdir(mount.point)[:2]:
            (mount / name).read_bytes()
        fixture.wait_until(lambda: fixture.is_cached(mount / "z"), "the last file was pushed")
        self.assertFalse(fixture.is_cached(mount / "tiny"))
        mount.requests()
        self.assertEqual((mount / "f05").read_bytes(), layout["f05"])
        self.assertEqual(mount.requests()["READ"], 1)

    def test_the_push_stops_with_the_pattern(self):
        mount = self.mount(self.archive, "debug")
        for path in PATHS[:3]:
            os.listdir(mount / "d00")
            (mount / path).read_bytes()
        self.output("find", mount.point)
        self.assertEqual(self.files_in_cache(mount, PATHS[FILES // 2:]), 0)

    def test_scattered_reads_push_nothing(self):
        mount = self.mount(self.archive, "debug")
        self.output("find", mount.point)
        chosen = random.Random(1).sample(PATHS[::FILES_EACH], DIRECTORIES)
        for path in chosen:
            (mount / path).read_bytes()
        self.assertEqual(self.files_in_cache(mount, PATHS), len(chosen))


if __name__ == "__main__":
    fixture.main()
