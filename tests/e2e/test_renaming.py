"""--prefix, --strip-components and --mode, for PATHs, streams and --from, against GNU tar."""

import io
import os
import shutil
import struct
import tarfile
import time

from support import harness, trees

LAYOUT = {"p-1/README": "read me", "p-1/src/a.c": "a", "p-1/src/b.o": "b", "p-1/empty": {}}
BELOW = ["README", "empty", "src", "src/a.c", "src/b.o"]


def tar_of(*members):
    """Each is a name and a file's text, None for a directory, or a hard link's target in a list."""
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as tar:
        for name, item in members:
            info = tarfile.TarInfo(name)
            if item is None:
                info.type = tarfile.DIRTYPE
            elif isinstance(item, list):
                info.type, info.linkname = tarfile.LNKTYPE, item[0]
            else:
                info.size = len(item)
            tar.addfile(info, io.BytesIO(item.encode()) if info.size else None)
    return out.getvalue()


class Case(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build(".", LAYOUT)

    def packed(self, *arguments, **options):
        self.coffer("pack", "--force", "a.coffer", *arguments, **options)
        return self.paths("a.coffer")

    def updated(self, *arguments, **options):
        self.coffer("update", "a.coffer", *arguments, **options)
        return self.paths("a.coffer")

    def cat(self, member):
        return self.coffer("cat", "a.coffer", member).stdout.decode()

    def gnu_tar(self, *arguments):
        if not shutil.which("tar") or b"GNU" not in harness.run(["tar", "--version"]).stdout:
            self.skipTest("GNU tar is not installed")
        made = harness.run(["tar", *arguments])
        self.assertEqual(made.returncode, 0, made.stderr)
        return made.stdout


class Paths(Case):
    def test_it_is_as_if_the_tree_lay_there(self):
        os.link("p-1/README", "p-1/src/link")
        expected = self.pack("p-1", archive="plain.coffer").read_bytes()
        self.packed("--strip-components", 1, "p-1")
        self.assertEqual((self.dir / "a.coffer").read_bytes(), expected)
        self.packed("--strip-components", 1, "--prefix", "/x/y/", "./p-1")
        self.coffer("unpack", "-C", "out", "a.coffer")
        self.assert_same_tree("p-1", "out/x/y")

    def test_inputs_that_are_shorter_and_longer(self):
        trees.build("two", {"a/d/1": "1", "b/d/2": "2", "b/file": "3", "top": "4", "c/x": "5"})
        result = self.coffer("pack", "--strip-components", 1, "--exclude", "/c", "-C", "two",
                             "a.coffer", ".")
        self.assertIn("no name for 1 file", result.stderr)
        self.assertEqual(self.paths("a.coffer"), ["d", "d/1", "d/2", "file"])
        self.assertEqual(self.packed("--strip-components", 2, "two"), ["d", "d/1", "d/2", "file",
                                                                       "x"])
        self.assertEqual(self.packed("--strip-components", 1, "p-1/src/a.c"), ["src", "src/a.c"])
        self.assertEqual(self.packed("--prefix", "q", "--no-recursion", "."), ["q"])
        self.coffer("pack", "--strip-components", 9, "b.coffer", "two", status=4)

    def test_a_collision_is_named(self):
        trees.build("two", {"a/same": "first", "b/same": "second"})
        self.packed("--strip-components", 2, "two", status=1)
        self.assertEqual(self.cat("same"), "first")
        tar = tar_of(("a/same", "first"), ("b/same", "second"))
        self.packed("--strip-components", 1, "--from", "-", input=tar, status=1)
        self.assertEqual(self.cat("same"), "second")

    def test_globs_see_the_paths_as_they_were(self):
        options = ["--strip-components", 1, "--prefix", "q", "--exclude", "/p-1/src", "--exclude",
                   "q", "--include", "/p-1/src/*.c", "--rule", "/p-1/README=rle"]
        (self.dir / "p-1/README").write_text("x" * 5000)
        tar = self.gnu_tar("-c", "p-1")
        for source in (["p-1"], ["--from", "-"]):
            self.assertEqual(self.packed(*options, *source, input=tar),
                             ["q", "q/README", "q/empty", "q/src", "q/src/a.c"])
            self.assertEqual(self.entries("a.coffer")["q/README"]["algorithm"], "rle")

    def test_a_stream(self):
        self.assertEqual(self.packed("--prefix", "q", "--strip-components", 1, "--stdin-name",
                                     "a/b", input=b"x"), ["q", "q/b"])

    def test_wrong_values_show_a_good_one_and_change_nothing(self):
        for option, value, good in (("--prefix", "../x", "project-1.0"),
                                    ("--prefix", "", "project-1.0"),
                                    ("--time", "12/24/2026", "2026-12-24"),
                                    *(("--mode", mode, "u=rwX,go=rX") for mode in
                                      ("", "rw", "u", "u+q", "u+r,", "888", "17777", "u=644"))):
            refusal = self.coffer("update", option, value, "a.coffer", "p-1", status=2).stderr
            self.assertIn(good, refusal)
        self.coffer("update", "--strip-components", 1, "--stdin-name", "x", "a.coffer", status=2)
        self.assertFalse(os.path.exists("a.coffer"))


class Updates(Case):
    def test_each_path_replaces_its_new_place(self):
        self.updated("--stdin-name", "q/other", input=b"x")
        options = ["--strip-components", 1, "--prefix", "q/r"]
        self.updated(*options, "p-1")
        os.remove("p-1/README")
        os.remove("p-1/src/b.o")
        kept = ["q", "q/other", "q/r"]
        self.assertEqual(self.updated(*options, "p-1/src"),
                         kept + ["q/r/README", "q/r/empty", "q/r/src", "q/r/src/a.c"])
        self.assertEqual(self.updated(*options, "p-1"),
                         kept + ["q/r/empty", "q/r/src", "q/r/src/a.c"])

    def test_what_cannot_be_read_stays(self):
        options = ["--strip-components", 1, "--prefix", "q"]
        before = self.updated(*options, "p-1")
        trees.build("other", {"new": "x"})
        result = self.coffer("update", *options, "a.coffer", "other", "missing", status=1)
        self.assertIn("missing: cannot read", result.stderr)
        self.assertEqual(self.paths("a.coffer"), sorted(before + ["q/new"]))

    def test_unchanged_files_are_not_opened_and_twins_are(self):
        shutil.copytree("p-1", "p-2")
        status = os.stat("p-2/README")
        (self.dir / "p-2/README").write_text("READ ME")
        os.utime("p-2/README", ns=(status.st_atime_ns, status.st_mtime_ns))
        time.sleep(0.03)
        for source, prefix, text in (("p-1", "q", "read me"), ("p-2", "r", "READ ME"),
                                     ("p-2", "q", "READ ME"), ("p-1", "r", "read me"),
                                     ("p-1", "q", "read me")):
            self.updated("--strip-components", 1, "--prefix", prefix, source)
            self.assertEqual(self.cat(f"{prefix}/README"), text)
        if not shutil.which("strace") or harness.SANITIZE or \
                harness.run(["strace", "true"]).returncode != 0:
            self.skipTest("strace does not run here")

        def opens(*arguments):
            command = ["strace", "-fe", "openat", harness.COFFER, "update", *arguments]
            return '"a.c"' in harness.run(command).stderr
        opens("plain.coffer", "p-1")
        self.assertEqual(opens("a.coffer", "--strip-components", 1, "--prefix", "q", "p-1"),
                         opens("plain.coffer", "p-1"))


class Imports(Case):
    def test_it_strips_what_gnu_tar_strips(self):
        os.link("p-1/README", "p-1/src/link")
        for count, name in ((1, "p-1"), (1, "./p-1"), (2, "./p-1")):
            trees.remove("expected")
            trees.remove("out")
            os.mkdir("expected")
            self.gnu_tar("--format=pax", "-cf", "in.tar", name)
            self.gnu_tar("-xf", "in.tar", "-C", "expected", f"--strip-components={count}")
            self.packed("--strip-components", count, "--prefix", "q", "--from", "in.tar")
            self.coffer("unpack", "-C", "out", "a.coffer")
            self.assert_same_tree("expected", "out/q", ignore=["root"])

    def test_a_release_replaces_the_one_before(self):
        for prefix in ("", "q/"):
            trees.remove("a.coffer")
            options = ["--strip-components", 1, "--from", "-"] + ["--prefix", "q"] * bool(prefix)
            self.updated("--stdin-name", "other", input=b"x")
            others = ["other", "q"] if prefix else []
            for members in ([("p-1", None), ("p-1/a", "1"), ("p-1/b", "1")], [("p-2/b", "2")],
                            [("p-3/c", "3"), ("p-3", None)]):
                names = [prefix + name[4:] for name, item in members if item]
                self.assertEqual(self.updated(*options, input=tar_of(*members)), others + names)
            cut = tar_of(("p-4", None), ("p-4/d", "4"))[:3 * 512]
            self.assertEqual(self.updated(*options, "--exact", input=cut, status=1),
                             others + [prefix + "c", prefix + "d"])

    def test_a_prefix_alone_leaves_other_top_level_names(self):
        self.updated("--prefix", "q", "--from", "-", input=tar_of(("a/1", "1"), ("b/1", "1")))
        self.assertEqual(self.updated("--prefix", "q", "--from", "-", input=tar_of(("a/2", "2"))),
                         ["q", "q/a", "q/a/2", "q/b", "q/b/1"])

    def test_a_link_to_a_member_without_a_name(self):
        tar = tar_of(("top", "x"), ("p/link", ["top"]), ("p/file", "y"))
        self.assertEqual(self.packed("--strip-components", 1, "--from", "-", input=tar, status=1),
                         ["file"])

    def test_a_name_with_a_zero_byte_replaces_no_other(self):
        tar = tar_of(("a", "right"), ("a\0" + "b" * 100, "wrong"))
        self.assertEqual(self.packed("--from", "-", input=tar, status=1), ["a"])
        self.assertEqual(self.cat("a"), "right")

    def test_incremental_dumps(self):
        for _ in range(2):
            time.sleep(0.02)
            dump = self.gnu_tar("-g", "state", "-c", "./p-1")
            self.assertEqual(self.updated("--strip-components", 2, "--prefix", "q", "--from", "-",
                                          input=dump), ["q"] + [f"q/{path}" for path in BELOW])
        self.assertEqual(self.cat("q/src/a.c"), "a")

    def test_a_history_is_reproducible(self):
        releases = [self.gnu_tar("-cz", "p-1"), tar_of(("p-2/README", "new"), ("p-2/x", "x"))]
        for name, threads in (("a.coffer", 1), ("b.coffer", 3)):
            for number, tar in enumerate(releases):
                self.coffer("update", "-j", threads, "--strip-components", 1, "--mode", "go=rX",
                            "--time", f"202{number}-02-03T04:05:06Z", "--from", "-", name,
                            input=tar, env={"TZ": f"UTC+{threads}"}, umask=threads)
        self.assertEqual((self.dir / "a.coffer").read_bytes(), (self.dir / "b.coffer").read_bytes())


class Modes(Case):
    def test_as_gnu_tar(self):
        for number, mode in enumerate((0, 0o640, 0o755, 0o4711, 0o2070, 0o1777)):
            trees.build("in", {f"file{number}": "", f"dir{number}": {}})
            os.chmod(f"in/file{number}", mode | 0o400)
            os.chmod(f"in/dir{number}", mode | 0o500)
        os.symlink("file0", "in/link")
        plain = self.gnu_tar("-c", "in")
        for changes in ("644", "00755", "2750", "go-w", "u=rwX,go=rX", "a+X", "+w", "-w", "=r",
                        "g=u", "u=g,g=o", "o=", "ug+s,+t", "a-s", "u+r-w=x", "=755", "-022", "o+s"):
            tar = tarfile.open(fileobj=io.BytesIO(self.gnu_tar("-c", f"--mode={changes}", "in")))
            expected = {member.name: member.mode for member in tar}
            for source in (["in"], ["--from", "-"]):
                self.packed(f"--mode={changes}", *source, input=plain, umask=0o77)
                self.assertEqual({path: entry["mode"] for path, entry
                                  in self.entries("a.coffer").items()}, expected, changes)

    def test_entries_that_the_command_makes(self):
        options = ["--prefix", "q/r", "--mode", "g=u,u-w,o=", "--owner", 7, "--mtime", "@9"]
        for source in (["--stdin-name", "s/t", "p-1/empty"], ["--from", "-"]):
            self.packed(*options, *source, input=tar_of(("s/t", "x")))
            for path, entry in self.entries("a.coffer").items():
                self.assertEqual((entry["mode"], entry["uid"], entry["mtime"]),
                                 (0o460 if entry["type"] == "file" else 0o570, 7, 9), path)

    def test_an_acl_changes_as_under_chmod(self):
        rules = [(1, 6, -1), (2, 7, 1234), (4, 4, -1), (16, 7, -1), (32, 4, -1)]
        acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *rule) for rule in rules)
        self.set_attribute("p-1/README", "system.posix_acl_access", acl)
        time.sleep(0.03)
        self.updated("--mode", "go=", "p-1/README")
        self.updated("p-1/README")
        self.coffer("diff", "-C", ".", "a.coffer")
        os.chmod("p-1/README", 0o600)
        self.coffer("diff", "-g", 1, "-C", ".", "a.coffer")

    def test_an_update_follows_the_option(self):
        for options, mode in (([], 0o644), (["--mode", "go="], 0o600), ([], 0o644)):
            self.updated(*options, "p-1")
            self.assertEqual(self.entries("a.coffer")["p-1/README"]["mode"], mode)


if __name__ == "__main__":
    harness.main()
