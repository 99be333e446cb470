"""What a nightly job needs of pack and update: dry runs, JSON, dumps, dates and excludes."""

import json
import os
import shutil

from support import harness, trees

CACHE_TAG = "Signature: 8a477f597d28d172789f06886806bc55\n# made by a test\n"


class Case(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build("in", {"a": "1", "d/b": "2", "d/c": "3"})
        self.archive = self.dir / "a.coffer"

    def update(self, *arguments, **options):
        return self.coffer("update", "a.coffer", *arguments, **options)

    def change(self):
        trees.build("in", {"a": "11", "new": "4"})
        os.remove("in/d/b")
        os.chmod("in/d/c", 0o600)


class DryRuns(Case):
    def test_pack_names_what_it_would_store(self):
        before = trees.snapshot(".")
        named = self.coffer("pack", "-n", "--verify", "a.coffer", "in").stdout
        foreseen = json.loads(self.coffer("pack", "-n", "--json", "a.coffer", "in").stdout)
        self.assert_same_tree(before, ".")
        done = json.loads(self.coffer("pack", "--json", "-v", "a.coffer", "in").stdout)
        self.assertEqual(named, self.coffer("list", "a.coffer").stdout)
        self.assertEqual(done, {"status": 0, "dry_run": False, "entries": 5, "size": 3,
                                "archive_size": self.archive.stat().st_size})
        self.assertEqual(foreseen, {**done, "dry_run": True})

    def test_pack_refuses_what_it_would_refuse(self):
        self.coffer("pack", "a.coffer", "in")
        before = trees.snapshot(".")
        self.coffer("pack", "-n", "a.coffer", "in", status=4)
        self.coffer("pack", "-n", "missing/a.coffer", "in", status=4)
        self.coffer("update", "-n", "missing/a.coffer", "in", status=4)
        self.coffer("pack", "--json", "-", "in", status=2)
        self.assertNotIn(b"a.coffer", self.coffer("pack", "-n", "--force", "a.coffer", ".").stdout)
        self.assert_same_tree(before, ".")

    def test_update_names_what_diff_will(self):
        for _ in range(2):
            before = trees.snapshot(".")
            foreseen = self.update("-n", "in").stdout
            self.assert_same_tree(before, ".")
            self.assertEqual(self.update("--changes", "in").stdout, foreseen)
            self.assertEqual(self.coffer("diff", "a.coffer", status=1).stdout, foreseen)
            self.assertEqual(self.update("-n", "in").stdout, b"")
            trees.build("in", {"d/b": "2"})
            self.change()

    def test_the_json_of_update(self):
        self.update("in")
        self.change()
        size = self.archive.stat().st_size
        foreseen = json.loads(self.update("-n", "--json", "in").stdout)
        done = json.loads(self.update("--changes", "--json", "in").stdout)
        self.assertEqual(foreseen["changes"], done["changes"])
        lines = self.coffer("diff", "--json", "a.coffer", status=1).stdout.splitlines()
        self.assertEqual(done.pop("changes"), [json.loads(line) for line in lines])
        self.assertIn(done.pop("changed"), (2, 3, 4))  # the directories' times may be the same
        grown = self.archive.stat().st_size
        self.assertEqual(done, {"status": 0, "dry_run": False, "entries": 5, "size": 4,
                                "archive_size": grown, "generation": 2, "added": 1, "removed": 1,
                                "added_size": grown - size})
        idle = json.loads(self.update("--json", "in", "missing", status=1).stdout)
        self.assertEqual((idle["status"], idle["generation"], idle["added_size"]), (1, None, 0))
        failed = json.loads(self.update("--json", "--changes", "missing", status=4).stdout)
        self.assertEqual((failed["status"], failed["entries"], failed["changes"]), (4, None, []))


class Commands(Case):
    def test_its_output_is_stored_beside_the_paths(self):
        for command in ("pack", "update"):
            result = self.coffer(command, "--stdin-name", "dump", "--stdin-command",
                                 f"yes {command} | head -c 300000", "-T", "-", "a.coffer",
                                 input=b"in/a")
            self.assertNotIn("Broken pipe", result.stderr)
            self.assertEqual(self.paths("a.coffer"), ["dump", "in", "in/a"])
            self.assertEqual(self.coffer("cat", "a.coffer", "dump").stdout,
                             (f"{command}\n".encode() * 60000)[:300000])

    def test_a_failure_commits_nothing(self):
        for is_new in (True, False):
            before = trees.snapshot(".", ignore=["mtime", "xattrs"])
            for command, cause in (("head -c 9000000 /dev/urandom; exit 3", "status 3"),
                                   ("no-such-program", "status 127"),
                                   ("echo half; kill -9 $$", "signal 9"),
                                   ("exec >&-; sleep 0.05; false", "status 1")):
                for verb in (["pack", "--force"], ["update"]):
                    result = self.coffer(*verb, "--stdin-name", "dump", "--stdin-command", command,
                                         "a.coffer", "in", status=4)
                    self.assertIn(cause, result.stderr)
                    self.assert_same_tree(before, ".", ignore=["mtime", "xattrs"])
            self.update("in") if is_new else self.coffer("verify", "a.coffer")

    def test_the_status_is_seen_though_children_are_ignored(self):
        script = 'trap "" CHLD; exec "$0" update --stdin-name x --stdin-command true a.coffer'
        self.assertEqual(harness.run(["bash", "-c", script, harness.COFFER]).returncode, 0)

    def test_wrong_usage(self):
        self.update("--stdin-command", "touch ran", "in", status=2)
        self.update("--stdin-name", "x", "--stdin-command", " ", status=2)
        self.update("--stdin-name", "x", "--stdin-command", "touch ran", "--mode", "?", status=2)
        self.assertEqual(os.listdir(), ["in"])


class Generations(Case):
    def test_time(self):
        epoch = {"SOURCE_DATE_EPOCH": "1000000", "TZ": "UTC-2"}
        self.update("--label", "a", "--time", "1970-01-02 02:00", "in", env=epoch)
        self.update("--label", "b", "in", env=epoch)
        self.assertIn("before the time of generation 2",
                      self.update("--label", "c", "--time", "@5", "in").stderr)
        lines = self.coffer("history", "--json", "a.coffer").stdout.splitlines()
        self.assertEqual([json.loads(line)["time"] for line in lines], [86400, 1000000, 5])

    def test_exact(self):
        self.update("--stdin-name", "dump", "in", input=b"x")
        self.update("--exact", "in/d/b", "in/a")
        self.assertEqual(self.paths("a.coffer"), ["in", "in/a", "in/d", "in/d/b"])
        self.assertIn("nothing changed", self.update("--exact", "in/d/b", "in/a").stderr)
        shutil.rmtree("in/d")
        self.update("--exact", "--stdin-name", "s", "in/d", input=b"y", status=1)
        self.assertEqual(self.paths("a.coffer"), ["in", "in/d", "in/d/b", "s"])
        self.update("--exact", "missing", status=4)
        self.update("--exact", "-T", "-", input=b"", status=4)
        self.update("--exact", "--from", "-", input=bytes(10240), status=4)
        self.assertEqual(len(self.paths("a.coffer")), 4)


class Excludes(Case):
    def setUp(self):
        super().setUp()
        trees.build("in", {
            "cache/CACHEDIR.TAG": CACHE_TAG, "cache/x": "x", "cache/deep/keep.conf": "k",
            "false/CACHEDIR.TAG": CACHE_TAG[:42], "false/x": "x", "odd/CACHEDIR.TAG/x": "x",
            "d/skip/.nobackup": "", "d/skip/deep/keep.conf": "k", "d/skip/x": "x", "e/other": "",
            **{f"vcs/{name}/x": "x" for name in
               "CVS RCS SCCS .svn .git .arch-ids {arch} .bzr .hg _darcs .github git".split()},
            **{f"vcs/{name}": "x" for name in
               ".cvsignore .gitignore .gitattributes .gitmodules =RELEASE-ID =meta-update =update "
               ".bzrignore .bzrtags .hgignore .hgtags .gitkeep a.git".split()}})

    def test_as_gnu_tar(self):
        if not shutil.which("tar") or b"GNU" not in harness.run(["tar", "--version"]).stdout:
            self.skipTest("GNU tar is not installed")
        for options in (["--exclude-caches"], ["--exclude-vcs"],
                        ["--exclude-if-present=.nobackup", "--exclude-if-present=other"]):
            theirs = [word.replace("if-present", "tag-all") for word in options]
            names = harness.run(["tar", "-cvf", "/dev/null", *theirs, "in"]).stdout.decode().split()
            self.update("in")
            self.update(*options, "in")
            self.assertCountEqual(self.paths("a.coffer"), [name.rstrip("/") for name in names])

    def test_includes_and_inputs(self):
        tags = ["--exclude-caches", "--exclude-if-present", ".nobackup"]
        self.update(*tags, "--include", "*.conf", "in")
        self.assertEqual(self.paths("a.coffer", "in/cache", "in/d/skip"),
                         ["in/cache", "in/cache/CACHEDIR.TAG", "in/cache/deep",
                          "in/cache/deep/keep.conf", "in/d/skip", "in/d/skip/deep",
                          "in/d/skip/deep/keep.conf"])
        self.update(*tags, "in", "in/cache/x")
        self.assertEqual(self.paths("a.coffer", "in/cache"),
                         ["in/cache", "in/cache/CACHEDIR.TAG", "in/cache/x"])
        self.assertIn("a tag file excludes", self.update(*tags, "in/d/skip", status=4).stderr)
        self.update(*tags, "-C", "in/d/skip", ".", status=4)
        self.update(*tags, "--from", "-", status=2)

    def test_a_mirror_can_spare_what_was_left_out(self):
        self.update("--exclude-vcs", "in")
        before = trees.snapshot("in")
        self.coffer("diff", "--exclude-vcs", "-C", ".", "a.coffer", "in")
        self.coffer("unpack", "--mirror", "--exclude-vcs", "a.coffer")
        self.assert_same_tree(before, "in")


class ForgottenName(Case):
    def test_force_is_not_advised_for_a_file_that_is_no_archive(self):
        self.assertNotIn("--force", self.coffer("pack", "in/d/b", "in/d/c", status=4).stderr)
        self.assertIn("no archive", self.coffer("pack", "--force", "in/d/b", "in/d/c").stderr)


if __name__ == "__main__":
    harness.main()
