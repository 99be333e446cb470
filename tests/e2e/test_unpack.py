"""What unpack does with a target that has things in it already, or cannot hold everything."""

import errno
import os
import resource
import signal
import stat
from pathlib import Path

from support import faults, harness, samples, trees
from support.trees import HardLink, Symlink

IGNORING_CASE = "fold:on:1"


def mode_of(path):
    return stat.S_IMODE(os.lstat(path).st_mode)


class Parents(harness.Case):
    """A directory that is only a parent, of a PATH or of a MEMBER."""

    def each_kind(self, path):
        """Yields the arguments that unpack just `path` from the tree "in"."""
        self.coffer("pack", "--force", "-C", "in", "path.coffer", path)
        for arguments in (["path.coffer"], [self.pack("in"), path]):
            trees.remove("out")
            yield arguments

    def test_a_symlink_inside_the_target_is_followed(self):
        trees.build("in", {"lib/sub/app": "new"})
        for target in ("usr/lib", "../out/usr/./lib", self.dir / "out/usr/lib"):
            for arguments in self.each_kind("lib/sub/app"):
                trees.build("out", {"usr/lib/libc.so": "kept", "lib": Symlink(str(target))})
                result = self.coffer("unpack", "--force", "-v", "-C", "out", *arguments)
                self.assertIn(b"lib/sub/app", result.stdout.splitlines())
                self.assertEqual(trees.paths("out"), ["lib", "usr", "usr/lib", "usr/lib/libc.so",
                                                      "usr/lib/sub", "usr/lib/sub/app"])

    def test_nothing_else_is_followed_or_replaced(self):
        trees.build("in", {"lib/app": "new"})
        trees.build("out-side", {})
        for item in (Symlink("../out-side"), Symlink("nowhere"), Symlink("lib"), "a file"):
            for arguments in self.each_kind("lib/app"):
                before = trees.snapshot(trees.build("out", {"lib": item}), ignore=("root",))
                result = self.coffer("unpack", "--force", "-C", "out", *arguments, status=4)
                self.assertIn("coffer: lib: ", result.stderr)
                self.assert_same_tree(before, "out", ignore=("root",))
                self.assertEqual(os.listdir("out-side"), [])

    def test_it_keeps_its_own_metadata_if_it_exists(self):
        os.chmod(trees.build("in", {"etc/app/conf": "new"}) / "etc", 0o700)
        for arguments in self.each_kind("etc/app/conf"):
            for mode in (0o755, 0o555):
                os.chmod(trees.build("out", {"etc": {}}) / "etc", mode)
                self.coffer("unpack", "--force", "-C", "out", *arguments)
                self.assertEqual(mode_of("out/etc"), mode)
            trees.remove("out")
            self.coffer("unpack", "-C", "out", *arguments)
            self.assertEqual(mode_of("out/etc"), 0o700)


class Targets(harness.Case):
    def test_names_that_differ_in_case_only_never_replace_each_other(self):
        layout = {"README": "upper", "readme": "lower", "DIR": "file", "dir/f": "below",
                  "SUB/f": "below", "sub": "file"}
        self.pack(trees.build("in", {**layout, "nested": layout}))
        trees.build("out", {})
        for _ in range(2):
            result = faults.run(IGNORING_CASE, "unpack", "--force", "-j1", "-C", "out", "a.coffer")
            self.assertEqual(result.returncode, 1, result.stderr)
            for top in ("out", "out/nested"):
                for name in ("readme", "sub", "(DIR|dir)"):
                    self.assertRegex(result.stderr, f" {(top + '/')[4:]}{name}: .*letter case")
                self.assertEqual(Path(top, "readme").read_text(), "upper")
                self.assertEqual(Path(top, "sub/f").read_text(), "below")

    def test_they_are_both_replaced_where_case_counts(self):
        self.pack(trees.build("in", {"README": "upper", "readme": "lower"}))
        self.coffer("unpack", "--force", "-C", trees.build("out", {"README": "", "readme": ""}),
                    "a.coffer")
        self.assert_same_tree("in", "out", ignore=("root",))

    def test_what_the_target_cannot_hold_is_named_and_the_rest_arrives(self):
        self.pack(trees.build("in", {"a": Symlink("z"), "b/f": "x", "z": "x"}))
        for plan, lost, rest in ((f"symlink:{errno.ENOSYS}+:1", "a", ["b", "b/f", "z"]),
                                 (f"mkdir:{errno.EMLINK}+:1", "b", ["a", "z"])):
            trees.remove("out")
            result = faults.run(plan, "unpack", "-q", "-C", "out", "a.coffer")
            self.assertEqual((result.returncode, trees.paths("out")), (1, rest), result.stderr)
            self.assertEqual(result.stderr.count("coffer: "), 1)
            self.assertIn(f"coffer: {lost}: ", result.stderr)

    def test_a_limit_on_hard_links_starts_a_new_group(self):
        self.pack(trees.build("in", {"a": "x", **{name: HardLink("a") for name in "bcd"}}))
        result = faults.run(f"link:{errno.EMLINK}:2", "unpack", "-C", "out", "a.coffer")
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertEqual([os.stat(f"out/{name}").st_nlink for name in "abcd"], [2, 2, 2, 2])

    def test_an_unpack_can_be_repeated_where_chmod_cannot_refuse_symlinks(self):
        os.chmod(trees.build("in", {"d/f": "x"}) / "d", 0o555)
        trees.give("in", harness.USER, harness.GROUP)
        self.pack("in")
        for members in ([], ["d/f"]):
            trees.remove("out")
            for _ in range(2):
                result = faults.run(f"nofollow:{errno.EOPNOTSUPP}+:1", "unpack", "--force",
                                    "-C", "out", "a.coffer", *members, as_user=True)
                self.assertEqual(result.returncode, 0, result.stderr)
            self.assertIn(faults.INJECTED, result.stderr)
            self.assertEqual(mode_of("out/d"), 0o555)

    def test_many_files_in_progress_need_few_descriptors(self):
        content = samples.noise(60000)
        self.pack(trees.build("in", {f"{n}/f": content for n in range(60)}), "--block-size=16K")
        for options in (["-j1", "--memory=1M"], ["-j4"]):
            trees.remove("out")
            self.coffer("unpack", *options, "-C", "out", "a.coffer", umask=0o277,
                        limits={resource.RLIMIT_NOFILE: 20})
            self.assert_same_tree("in", "out")


class Options(harness.Case):
    def test_modes_do_not_depend_on_the_umask(self):
        os.chmod(trees.build("in", {"d/e/f": "x"}) / "d/e/f", 0o666)
        self.round_trip("in", umask=0o027)

    def test_no_same_permissions(self):
        trees.build("in", {"d/e/plain": "x", "d/setuid": "x"})
        for path, mode in (("d", 0o777), ("d/e/plain", 0o666), ("d/setuid", 0o4755)):
            os.chmod(f"in/{path}", mode)
        os.chmod(trees.build("out", {}), 0o2775)
        self.coffer("unpack", "--no-same-permissions", "-C", "out", self.pack("in"), umask=0o027)
        self.assertEqual([mode_of(f"out/{path}") for path in trees.paths("out")],
                         [0o2750, 0o2750, 0o640, 0o750])

    def test_excludes(self):
        self.pack(trees.build("in", {"a.o": "x", "b": HardLink("a.o"), "d/c.o": "x", "d/e": "x",
                                     "tmp/f": "x"}))
        Path("list").write_text("tmp\r\n\n")
        self.coffer("unpack", "--exclude=*.o", "--exclude-from=list", "-C", "all", "a.coffer")
        self.assertEqual(trees.paths("all"), ["b", "d", "d/e"])
        self.coffer("unpack", "--exclude=*.o", "-C", "some", "a.coffer", "d/*")
        self.assertEqual(trees.paths("some"), ["d", "d/e"])

    def test_skip_existing_keeps_files_in_silence(self):
        self.pack(trees.build("in", {"d/edited": "new", "d/empty": "new", "d/missing": "new"}))
        trees.build("out", {"d/edited": "mine", "d/empty": ""})
        result = self.coffer("unpack", "-q", "--skip-existing", "-C", "out", "a.coffer")
        self.assertEqual(result.stderr, "")
        self.assertEqual([Path("out", path).read_text() for path in trees.paths("out")[1:]],
                         ["mine", "", "new"])
        self.assertEqual(os.stat("out/d").st_mtime_ns, os.stat("in/d").st_mtime_ns)

    def test_skip_existing_finishes_an_interrupted_unpack(self):
        large = samples.noise(40000)
        trees.build("in", {"a": "first", "d/b": "second", "d/e/c": HardLink("a"),
                           **{f"d/large{n}": large for n in range(3)}, "z": Symlink("a")})
        os.chmod("in/d", 0o550)
        self.pack("in", "--block-size=16K")
        for number in (signal.SIGKILL, signal.SIGTERM):
            for write in range(1, 10):
                trees.remove("out")
                faults.run_paused(f"write:stop:{write}", lambda paused: paused.send_signal(number),
                                  "unpack", "-j1", "-C", "out", "a.coffer",
                                  limits={resource.RLIMIT_NOFILE: 20})
                self.coffer("unpack", "--skip-existing", "-C", "out", "a.coffer")
                self.assert_same_tree("in", "out")


class Arguments(harness.Case):
    def setUp(self):
        super().setUp()
        self.pack(trees.build("in", {"d/f": "x"}))

    def test_options_that_contradict_each_other_are_refused(self):
        for options in (["-C", "a", "-C", "b"], ["--force", "--skip-existing"], ["-g", "0"]):
            self.coffer("unpack", *options, "a.coffer", status=2)
        self.assertEqual(sorted(os.listdir()), ["a.coffer", "in"])

    def test_a_value_that_a_later_one_replaces_gets_a_notice(self):
        result = self.coffer("unpack", "--strip-components=2", "--strip-components=1", "-q",
                             "-C", "out", "a.coffer")
        self.assertEqual(result.stderr.count("'1' replaces '2'"), 1)
        self.assertEqual(trees.paths("out"), ["f"])

    def test_every_command_takes_threads_and_quiet(self):
        overview = self.coffer("help", "-j2", "-q").stdout.decode()
        for line in overview.split("Commands:\n")[1].split("\n\n")[0].splitlines():
            self.coffer(line.split()[0], "-j2", "-q", "--help")

    def test_a_tar_gets_the_line_that_converts_it(self):
        for name, tar_format in (("it's.tar", "gnu"), ("old.tar", "v7")):
            harness.run(["tar", "-cf", name, f"--format={tar_format}", "in"])
            line = self.coffer("list", name, status=3).stderr.split("to convert it: coffer ")[1]
            words = harness.run(["sh", "-c", f"printf '%s\\n' {line}"]).stdout.decode().split()
            self.assertEqual(words, ["pack", "--from", name, name.replace(".tar", ".coffer")])


class Cat(harness.Case):
    def test_symlinks_are_followed_inside_the_archive_only(self):
        self.pack(trees.build("in", {
            "usr/lib/f": "content", "lib": Symlink("usr/lib"), "usr/up": Symlink("../lib/../lib/f"),
            "absolute": Symlink("/usr/lib/f"), "above": Symlink("../in/lib/f"),
            "dangling": Symlink("lib/g"), "loop": Symlink("loop")}))
        self.assertEqual(self.coffer("cat", "a.coffer", "lib/f", "usr/up", "lib", "usr").stdout,
                         4 * b"content")
        for member, cause in (("absolute", "outside"), ("above", "outside"), ("loop", "too many"),
                              ("dangling", "not in the archive"), ("lib/g", "no such member")):
            result = self.coffer("cat", "a.coffer", member, status=4)
            self.assertEqual((result.stdout, cause in result.stderr), (b"", True), result.stderr)


if __name__ == "__main__":
    harness.main()
