"""Mishaps end with a clear message and the right status, and lose nothing."""

import errno
import os
import resource
import signal
import subprocess
from pathlib import Path

from support import faults, forge, harness, samples, trees
from support.faults import NO_NAMELESS_FILES
from support.trees import Symlink


def stop_at_input(later=0):
    """A plan that stops pack at its first read of an input, which follows those of the cgroup."""
    trees.build("probe", {"f": "x"})
    first = next(n for n in range(1, 100) if "probe/f: cannot read" in faults.run(
        f"read:{errno.EIO}:{n}", "pack", "/dev/null", "probe").stderr)
    trees.remove("probe")
    return f"read:stop:{first + later}"


class ChangingInputs(harness.Case):
    def pack_while(self, change):
        """Packs two files, and changes the tree when the first is open and about to be read."""
        trees.build("in", {"a": samples.text(9000), "b": "second"})
        os.utime("in/a", (0, 0))
        result = faults.run_paused(stop_at_input(), lambda _: change(), "pack", "a.coffer", "in")
        self.assertEqual(result.returncode, 1, result.stderr)
        self.coffer("verify", "a.coffer")
        return result.stderr

    def test_a_file_shrinks(self):
        self.assertIn("in/a: it shrank", self.pack_while(lambda: os.truncate("in/a", 100)))
        self.assertEqual(self.coffer("cat", "a.coffer", "in/a").stdout, samples.text(9000)[:100])

    def test_a_file_grows(self):
        self.assertIn("in/a: it grew", self.pack_while(lambda: os.truncate("in/a", 10**10)))
        self.assertLess(self.entries("a.coffer")["in/a"]["size"], 10**8)

    def test_a_file_is_rewritten_at_the_same_size(self):
        self.assertIn("in/a: it changed",
                      self.pack_while(lambda: Path("in/a").write_bytes(bytes(9000))))

    def test_an_open_file_vanishes(self):
        self.assertIn("in/a: it vanished", self.pack_while(lambda: os.remove("in/a")))

    def test_a_listed_file_vanishes(self):
        self.assertIn("in/b: cannot open", self.pack_while(lambda: os.remove("in/b")))
        self.assertEqual(self.paths("a.coffer"), ["in", "in/a"])

    def test_a_listed_file_becomes_a_fifo(self):
        self.assertIn("in/b", self.pack_while(lambda: (os.remove("in/b"), os.mkfifo("in/b"))))
        self.assertEqual(self.paths("a.coffer"), ["in", "in/a"])


class WithTree(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build("in", {"big": samples.noise(1500000), "small": "x"})
        self.earlier = self.pack(trees.build("old", {"f": "earlier"})).read_bytes()

    def assert_earlier_archive_alone(self):
        self.assertEqual(Path("a.coffer").read_bytes(), self.earlier)
        self.assertEqual(sorted(os.listdir()), ["a.coffer", "in", "old"])


class Outputs(WithTree):
    def test_an_archive_inside_the_tree_is_left_out(self):
        for plan in ("", NO_NAMELESS_FILES, ""):
            result = faults.run(plan, "pack", "--force", "in/self.coffer", "in")
            self.assertEqual(result.returncode, 0, result.stderr)
            self.assertEqual(self.paths("in/self.coffer"), ["in", "in/big", "in/small"])
        with open("in/self.coffer", "wb") as redirected:
            result = self.coffer("pack", "-", "in", stdout=redirected)
        self.assertIn("in/self.coffer: this is the archive itself", result.stderr)
        self.assertEqual(self.paths("in/self.coffer"), ["in", "in/big", "in/small"])

    def test_an_existing_archive_needs_force(self):
        self.assertIn("--force", self.coffer("pack", "a.coffer", "in", status=4).stderr)
        self.assert_earlier_archive_alone()

    def test_an_archive_that_appears_meanwhile_is_not_replaced(self):
        no_flag = f"{NO_NAMELESS_FILES} noreplace:{errno.EINVAL}+:1"
        for plan in ("", NO_NAMELESS_FILES, no_flag, f"{no_flag} link:{errno.EPERM}+:1"):
            os.rename("a.coffer", "away")
            result = faults.run_paused(f"{plan} {stop_at_input()}",
                                       lambda _: os.rename("away", "a.coffer"),
                                       "pack", "a.coffer", "in")
            self.assertEqual(result.returncode, 4, result.stderr)
            self.assert_earlier_archive_alone()
            self.assertEqual(faults.run(plan, "pack", "b.coffer", "old").returncode, 0)
            os.remove("b.coffer")

    def test_force_keeps_a_symlink_and_a_private_mode(self):
        os.chmod("a.coffer", 0o600)
        os.symlink("a.coffer", "latest.coffer")
        self.coffer("pack", "--force", "latest.coffer", "in")
        self.assertIn("in/big", self.paths("a.coffer"))
        self.assertEqual(os.stat("a.coffer").st_mode & 0o777, 0o600)

    def test_no_readable_input_replaces_nothing(self):
        for path in ("missing", "a.coffer"):
            self.assertIn(path, self.coffer("pack", "--force", "a.coffer", path, status=4).stderr)
            self.assert_earlier_archive_alone()

    def test_a_file_size_limit(self):
        limits = {resource.RLIMIT_FSIZE: 100000}
        self.coffer("pack", "--force", "a.coffer", "in", limits=limits, status=4)
        self.assert_earlier_archive_alone()
        result = self.coffer("unpack", "-C", "out", self.pack("in"), limits=limits, status=4)
        self.assertIn("big: cannot write: File too large", result.stderr)
        self.assertEqual(trees.paths("out"), ["small"])

    def test_a_full_disk(self):
        self.mount_tmpfs("disk", "size=256k")
        trees.build("disk", {"a.coffer": self.earlier, "big": "earlier"})
        before = trees.snapshot("disk", ignore=("root",))
        for command in (["pack", "disk/a.coffer", "in"],
                        ["unpack", "-C", "disk", self.pack("in"), "big"]):
            self.assertIn("No space left", self.coffer(*command, "--force", status=4).stderr)
            self.assert_same_tree(before, "disk", ignore=("root",))

    def test_a_full_standard_output(self):
        with open("/dev/full", "wb") as full:
            for command in (["list", "a.coffer"], ["list", "-l", "a.coffer"], ["pack", "-", "in"],
                            ["list", "--json", "a.coffer"], ["list", "--tree", "a.coffer"],
                            ["cat", "a.coffer", "f"], ["verify", "-v", "a.coffer"], ["--help"]):
                result = self.coffer(*command, stdout=full, status=4)
                self.assertEqual(result.stderr.count("No space left"), 1, command)

    def test_closed_standard_streams_do_not_get_into_the_archive(self):
        subprocess.run(["sh", "-c", '"$0" pack b.coffer in missing <&- >&- 2>&-', harness.COFFER])
        self.coffer("verify", "b.coffer")

    def test_a_reader_that_leaves_early(self):
        for command, status in ((["pack", "-", "in"], 4),
                                (["cat", self.pack("in"), "big"], -signal.SIGPIPE)):
            with harness.start([harness.COFFER, *command]) as process:
                process.stdout.read(10)
                process.stdout.close()
                self.assertEqual(process.wait(harness.TIMEOUT), status)


class Signals(WithTree):
    def setUp(self):
        super().setUp()
        # In a background job or under nohup these are ignored, and coffer would inherit that.
        for number in (signal.SIGINT, signal.SIGHUP):
            self.addCleanup(signal.signal, number, signal.signal(number, signal.SIG_DFL))

    def interrupt(self, plan, number, *arguments):
        result = faults.run_paused(plan, lambda process: process.send_signal(number), *arguments)
        self.assertEqual(result.returncode, -number, result.stderr)

    def test_during_pack(self):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
            for moment in (stop_at_input(1), "write:stop:2", "fsync:stop:1"):
                self.interrupt(moment, number, "pack", "--force", "a.coffer", "in")
                self.assert_earlier_archive_alone()

    def test_during_pack_where_the_file_needs_a_temporary_name(self):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            for moment in (stop_at_input(1), "fsync:stop:1"):
                self.interrupt(f"{NO_NAMELESS_FILES} {moment}", number,
                               "pack", "--force", "a.coffer", "in")
                self.assert_earlier_archive_alone()

    def test_during_unpack(self):
        self.pack("in", "--block-size", "64K")
        for plan, number in (("", signal.SIGKILL), ("", signal.SIGINT),
                             (NO_NAMELESS_FILES, signal.SIGTERM)):
            self.interrupt(f"{plan} write:stop:2", number, "unpack", "-j1", "-C", "out", "a.coffer")
            self.assertEqual(trees.paths("out"), [])


class Confinement(harness.Case):
    def setUp(self):
        super().setUp()
        self.outside = trees.snapshot(trees.build("outside", {"f": "precious"}))
        self.addCleanup(lambda: self.assert_same_tree(self.outside, "outside"))

    def test_symlinks_in_the_target_are_not_followed(self):
        os.chmod(trees.build("in", {"d/f": "new", "d/e/g": "new", "file": "new"}) / "d", 0o700)
        trees.build("out", {"d": Symlink("../outside"), "file": Symlink("../outside/f")})
        for members, status in (([], 1), (["d/e/g"], 4)):
            result = self.coffer("unpack", "-C", "out", self.pack("in"), *members, status=status)
            self.assertIn("d: a symlink is in this directory's place", result.stderr)
        self.coffer("unpack", "--force", "-C", "out", "a.coffer")
        self.assert_same_tree("in", "out", ignore=("root",))

    def test_a_hard_link_in_the_target_is_replaced_and_not_written_through(self):
        os.link("outside/f", trees.build("out", {}) / "f")
        self.coffer("unpack", "--force", "-C", "out", self.pack(trees.build("in", {"f": "new"})))
        self.assertEqual(Path("out/f").read_text(), "new")

    def test_a_symlink_from_the_archive_is_not_followed(self):
        self.pack(trees.build("in", {"a/d": Symlink("../outside"), "b/d/f": "new"}))
        self.coffer("unpack", "--strip-components=1", "-C", "kept", "a.coffer", status=1)
        self.coffer("unpack", "--strip-components=1", "--force", "-C", "out", "a.coffer")
        self.assertEqual(Path("out/d/f").read_text(), "new")

    def test_a_symlink_with_a_directory_as_its_twin(self):
        Path("a.coffer").write_bytes(forge.archive([
            forge.root(2), forge.Entry(b"d", type=forge.SYMLINK, target=b"../outside"),
            forge.Entry(b"d", type=forge.DIRECTORY, first_child=3, child_count=1),
            forge.Entry(b"f", parent=2)]))
        self.coffer("unpack", "--force", "-C", "out", "a.coffer", status=3)


class PoorTargets(harness.Case):
    def test_an_error_for_a_link_costs_only_that_link(self):
        self.pack(trees.build("in", {"a": Symlink("x"), "b": "file", "c": trees.HardLink("b"),
                                     "d/e": Symlink("y"), "d/f": "last"}))
        for number in (errno.EIO, errno.EPROTO, errno.EPERM):
            trees.remove("out")
            result = faults.run(f"{NO_NAMELESS_FILES} symlink:{number}+:1 link:{number}+:1",
                                "unpack", "-C", "out", "a.coffer")
            self.assertEqual(result.returncode, 1, result.stderr)
            for path in ("a", "d/e"):
                self.assertIn(f" {path}: cannot make the symlink", result.stderr)
            self.assertEqual(trees.paths("out"), ["b", "c", "d", "d/f"])
            self.assertEqual(Path("out/c").read_text(), "file")

    def test_a_target_that_cannot_seek_gets_files_in_order(self):
        self.pack(trees.build("in", {"a": samples.noise(100000), "b": samples.text(100000),
                                     "c": trees.Sparse(300000, {100000: samples.noise(40000, 2)})}),
                  "--block-size=16K")
        for threads in ("-j1", "-j3"):
            trees.remove("out")
            result = faults.run(f"write:{errno.ESPIPE}:1", "unpack", "-q", threads, "-C", "out",
                                "a.coffer")
            self.assertEqual((result.returncode, result.stderr), (0, faults.INJECTED))
            for name in "abc":
                self.assertEqual(Path("out", name).read_bytes(), Path("in", name).read_bytes())


if __name__ == "__main__":
    harness.main()
