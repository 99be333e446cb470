"""A command that did none of its work gives neither 0 nor 1, and -q is silent about routine."""

import io
import os
import tarfile
from pathlib import Path

from support import faults, harness, trees
from support.trees import Symlink


def tar_of(*names):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as tar:
        for name in names:
            tar.addfile(tarfile.TarInfo(name))
    return data.getvalue()


class Outcomes(harness.Case):
    def setUp(self):
        super().setUp()
        self.pack(trees.build("in", {"d/f": "x", "g": "y", "dangling": Symlink("nowhere")}))

    def test_no_member_at_all_is_a_failure_and_one_of_two_is_incomplete(self):
        for command in ("list", "list -l", "list --tree", "list --json", "cat", "export", "diff",
                        "diff -C in", "unpack --force -C out"):
            for members, status in ((["no"], 4), (["no*"], 4), (["no", "g"], 1)):
                result = self.coffer(*command.split(), "a.coffer", *members, status=status)
                self.assertIn("no such member", result.stderr)
        self.coffer("inspect", "a.coffer", "no", status=4)
        self.coffer("cat", "a.coffer", "dangling", status=4)
        self.coffer("analyze", "no", "in", status=4)

    def test_options_that_leave_no_entry(self):
        for line in ("unpack -C out --exclude * a.coffer", "export --exclude * a.coffer",
                     "unpack -C out --strip-components 2 a.coffer", "repack --exclude * a.coffer b",
                     "diff -C in --exclude d a.coffer d"):
            self.assertRegex(self.coffer(*line.split(), status=4).stderr, "no entry|every entry")
        self.assertFalse(os.path.exists("b"))

    def test_an_empty_archive_is_no_failure(self):
        self.pack(trees.build("empty", {}))
        for line in ("list", "unpack -C out", "export --exclude x", "diff -C empty --exclude x"):
            self.coffer(*line.split(), "a.coffer")

    def test_a_comparison_that_can_read_nothing(self):
        os.chmod("in", 0)
        result = self.coffer("diff", "-C", "in", "a.coffer", as_user=True, status=4)
        self.assertIn("Permission denied", result.stderr)

    def test_a_directory_of_which_nothing_can_be_read(self):
        os.chmod(trees.build("closed", {"f": "x"}) / "f", 0)
        result = self.coffer("pack", "-C", "closed", "b", ".", as_user=True, status=4)
        self.assertIn("not written", result.stderr)
        self.assertFalse(os.path.exists("b"))

    def test_a_tar_of_which_nothing_can_be_stored(self):
        before = Path("a.coffer").read_bytes()
        for command in (["pack", "--force"], ["update"]):
            for data, options in ((tar_of("../up"), []), (tar_of("f"), ["--exclude=f"])):
                result = self.coffer(*command, *options, "--from=-", "a.coffer", input=data,
                                     status=4)
                self.assertIn("not written", result.stderr)
                self.assertEqual(Path("a.coffer").read_bytes(), before)

    def test_the_loser_of_two_first_updates(self):
        result = faults.run_paused("fsync:stop:1", lambda _: self.coffer("update", "b", "in/g"),
                                   "update", "b", "in/d")
        self.assertEqual(result.returncode, 4, result.stderr)
        self.assertIn("run it again", result.stderr)
        self.assertEqual(self.paths("b"), ["in", "in/g"])

    def test_quiet_drops_routine_notices(self):
        Path("t.tar").write_bytes(tar_of("/f"))
        for line, notice in ((f"update b {self.dir}/in", "leading '/'"),
                             ("update -C in b ../in/d", "leading '../'"),
                             ("update --from t.tar b", "leading '/'"),
                             ("update b .", "archive itself")):
            self.assertIn(notice, self.coffer(*line.split()).stderr)
            self.assertEqual(self.coffer(*line.split(), "-q").stderr, "")
        self.assertIn("no: ", self.coffer("update", "-q", "b", "in", "no", status=1).stderr)


if __name__ == "__main__":
    harness.main()
