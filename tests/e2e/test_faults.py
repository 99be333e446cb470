"""Every allocation, open, read, write, close and flush of a small pack and unpack fails in turn.

Each run must end with the right result or a clear error. Under ASan, a leak fails it too.
"""

import errno
import itertools
import os
from pathlib import Path

from support import faults, harness, samples, trees
from support.faults import NO_NAMELESS_FILES

FAILURES = {"alloc": errno.ENOMEM, "thread": errno.EAGAIN, "open": errno.EIO, "read": errno.EIO,
            "write": errno.ENOSPC, "close": errno.EIO, "fsync": errno.EIO, "link": errno.EIO,
            "rename": errno.EIO}
PACK = ("pack", "-q", "--block-size=16K", "--exclude=*.o", "-C", "in")


class Faults(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build("in", {"d/large": samples.text(40000), "d/small": "small", "empty": "",
                           "link": trees.Symlink("d"), "same": trees.HardLink("d/small"),
                           "sparse": trees.Sparse(300000, {100000: b"data"})})
        self.coffer(*PACK, "good.coffer", ".")
        self.good = Path("good.coffer").read_bytes()
        self.tree = trees.snapshot("in")

    def fail_in_turn(self, kinds, prepare, arguments, check, also=""):
        """Fails the first call of a kind, then the second, and so on until there is no more."""
        # Sanitized runs are slow, and the runs with one thread have been to most of these places.
        step = 7 if harness.SANITIZE and "-j3" in arguments else 1
        for kind in kinds:
            for n in itertools.count(1, step):
                prepare()
                plan = f"{also} {kind}:{FAILURES[kind]}:{n}"
                result = faults.run(plan, *arguments)
                if result.stderr.count(faults.INJECTED) < len(plan.split()):
                    self.assertEqual(result.returncode, 0, result.stderr)
                    self.assertGreater(n, 1, f"no call of the kind {kind}")
                    break
                with self.subTest(plan=plan, stderr=result.stderr):
                    self.assertIn(result.returncode, (0, 1, 4))
                    self.assertTrue(result.returncode == 0 or "coffer: " in result.stderr)
                    check(result)

    def check_pack(self, kinds, *options, also=""):
        def check(result):
            self.assertEqual(os.listdir("to"), ["a.coffer"])
            written = Path("to/a.coffer").read_bytes()
            if result.returncode == 1:
                self.check_partial_archive(result)
            elif result.returncode == 0 or "flush its directory" in result.stderr:
                self.assertEqual(written, self.good)
            else:
                self.assertEqual(written, b"earlier")

        self.fail_in_turn(kinds, lambda: trees.build("to", {"a.coffer": "earlier"}),
                          [*PACK, *options, "--force", "to/a.coffer", "."], check, also)

    def check_partial_archive(self, result):
        trees.remove("out")
        self.coffer("unpack", "-C", "out", "to/a.coffer")
        restored = trees.snapshot("out", ignore=("link",))
        self.assertLessEqual(restored.keys(), self.tree.keys())
        for path, fields in self.tree.items():
            if path in restored:
                self.assertEqual(restored[path].get("content"), fields.get("content"))
            else:
                self.assertRegex(result.stderr, f" ({path}|{os.path.dirname(path)}): ")

    def test_pack(self):
        self.check_pack([kind for kind in FAILURES if kind != "thread"], "-j1")

    def test_pack_with_threads(self):
        self.check_pack(["alloc", "thread", "write"], "-j3")

    def test_pack_by_a_temporary_name(self):
        self.check_pack(["write", "close", "rename"], "-j1", also=NO_NAMELESS_FILES)

    def check_unpack(self, kinds, *options, earlier=(), also=""):
        def prepare():
            trees.remove("out")
            trees.build("out", dict.fromkeys(earlier, "earlier"))

        def check(result):
            if result.returncode == 0:
                self.assert_same_tree("in", "out", ignore=("root",))
            restored = trees.snapshot("out")
            self.assertLessEqual(set(earlier), restored.keys())
            for path, fields in restored.items():
                if path not in earlier or fields["size"] != len("earlier"):
                    self.assertEqual(fields.get("content"), self.tree[path].get("content"), path)

        self.fail_in_turn(kinds, prepare, ["unpack", "-q", *options, "-C", "out", "good.coffer"],
                          check, also)

    def test_unpack(self):
        self.check_unpack(["alloc", "open", "read", "write", "close", "link"], "-j1")

    def test_unpack_with_threads(self):
        self.check_unpack(["alloc", "thread", "read"], "-j3")

    def test_unpack_over_earlier_files(self):
        earlier = ("d/large", "d/small", "same", "sparse")
        self.check_unpack(["write", "link", "rename"], "--force", "-j1", earlier=earlier)
        self.check_unpack(["write", "close", "rename"], "--force", "-j1", earlier=earlier,
                          also=NO_NAMELESS_FILES)

    def test_reading_commands(self):
        for command in (["list", "--tree"], ["list", "-l"], ["cat", "-j1"]):
            arguments = (*command, "good.coffer", "d/s*", "sparse")
            expected = self.coffer(*arguments).stdout
            self.fail_in_turn(["alloc"], lambda: None, arguments, lambda result: self.assertTrue(
                result.returncode == 4 or result.stdout == expected))

    def test_short_and_interrupted_calls_change_nothing(self):
        for plan in ("read:short:1 write:short:1", "read:eintr:1 write:eintr:1 fsync:eintr:1",
                     "close:eintr:1"):
            trees.remove("out")
            packed = faults.run(plan, *PACK, "--force", "a.coffer", ".")
            unpacked = faults.run(plan, "unpack", "-C", "out", "-", input=self.good)
            for result in (packed, unpacked):
                self.assertEqual(result.returncode, 0, result.stderr)
                self.assertIn(faults.INJECTED, result.stderr)
            self.assertEqual(Path("a.coffer").read_bytes(), self.good)
            self.assert_same_tree(self.tree, "out")

    def test_a_file_system_without_hard_links_gets_copies(self):
        result = faults.run(f"{NO_NAMELESS_FILES} link:{errno.EPERM}+:1",
                            "unpack", "-C", "out", "good.coffer")
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertIn("same: cannot make the hard link", result.stderr)
        self.assert_same_tree("in", "out", ignore=("link",))

    def test_the_archive_is_flushed_before_it_has_its_name_and_the_directory_after(self):
        for n, is_named in ((1, False), (2, True)):
            trees.remove("a.coffer")
            faults.run_paused(f"fsync:stop:{n}",
                              lambda _: self.assertEqual(os.path.exists("a.coffer"), is_named),
                              *PACK, "a.coffer", ".")


if __name__ == "__main__":
    harness.main()
