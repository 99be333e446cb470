"""A mount that follows its archive through updates and replacements, and one of a given time."""

import os
import time
from pathlib import Path

from mount import fixture
from support import harness, samples, trees

CONTENT = samples.noise(300000)


class Follow(fixture.Case):
    def setUp(self):
        super().setUp()
        self.update({"d/big": CONTENT, "count": "1"}, "--label", "stable")

    def update(self, layout, *words):
        self.coffer("update", "-q", *words, "-C", trees.build("in", layout), "a.coffer", ".")

    def await_names(self, mount, *names):
        start = time.monotonic()
        fixture.wait_until(lambda: set(os.listdir(mount.point)) == {*names, "latest"}, names)
        newest = max(name for name in names if name.isdigit())
        fixture.wait_until(lambda: os.readlink(mount / "latest") == newest, "latest moves")
        self.assertLess(time.monotonic() - start, 10 if harness.SANITIZE else 2)

    def holds_replaced_file(self, mount):
        folder = Path(f"/proc/{mount.daemon.pid}/fd")
        return "a.coffer (deleted)" in harness.run(["ls", "-l", folder]).stdout.decode()

    def test_a_prune(self):
        self.update({"d/big": CONTENT[::-1]})
        self.update({"d/big": "small"})
        mount = self.mount("a.coffer", "generations", "follow")
        with trees.opened(mount / "2/d/big") as dropped:
            self.coffer("prune", "-q", "--drop", "2", "a.coffer")
            self.await_names(mount, "1", "3", "stable")
            fixture.wait_until(lambda: os.stat(mount.point).st_nlink == 4, "the count falls")
            self.assertEqual(os.pread(dropped, len(CONTENT), 0), CONTENT[::-1])

    def test_updates_and_a_replacement(self):
        mount = self.mount("a.coffer", "generations", "follow")
        self.await_names(mount, "1", "stable")
        self.assertFalse((mount / "2").exists())
        self.assertEqual((mount / "stable/count").read_text(), "1")
        with trees.opened(mount / "latest/d/big") as old:
            self.update({"d/big": "small", "count": "2"}, "--label", "stable")
            self.await_names(mount, "1", "2", "stable")
            fixture.wait_until(lambda: os.readlink(mount / "stable") == "2", "the label moves")
            self.assert_same_tree("in", mount / "2")

            self.coffer("repack", "--keep-last", "1", "a.coffer", "new.coffer")
            os.rename("new.coffer", "a.coffer")
            self.await_names(mount, "1", "stable")
            self.assert_same_tree("in", mount / "1")
            self.update({"count": "3"})
            self.await_names(mount, "1", "2", "stable")
            self.assertEqual((mount / "latest/count").read_text(), "3")

            os.posix_fadvise(old, 0, 0, os.POSIX_FADV_DONTNEED)
            self.assertEqual(os.pread(old, len(CONTENT), 0), CONTENT)
            self.assertTrue(self.holds_replaced_file(mount))
        fixture.wait_until(lambda: not self.holds_replaced_file(mount), "the old file is closed")

    def test_a_replacement_that_is_no_archive(self):
        mount = self.mount("a.coffer", "generations", "follow")
        os.rename("a.coffer", "kept.coffer")
        Path("a.coffer").write_text("something else")
        fixture.wait_until(lambda: "the mount goes on" in mount.messages(), "it is noticed")
        self.assertEqual((mount / "latest/d/big").read_bytes(), CONTENT)
        os.rename("kept.coffer", "a.coffer")
        self.update({"count": "2"})
        self.await_names(mount, "1", "2", "stable")

    def test_at_and_wrong_options(self):
        self.assert_same_tree("in", self.mount("a.coffer", "at=2999-01-01 03:00").point)
        point = self.mount_point()
        for option, status in (("at=1999-01-01", 4), ("at=1/2/3", 2), ("follow", 2),
                               ("at=@5,generations", 2), ("at=@5,generation=1", 2)):
            self.output(harness.COFFERFS, "a.coffer", point, "-o", option, status=status)
        self.coffer("mount", "--at", "1999-01-01", "a.coffer", point, status=4)
        self.coffer("mount", "--at", "2999-01-01", "a.coffer", point)
        self.assert_same_tree("in", point)


if __name__ == "__main__":
    fixture.main()
