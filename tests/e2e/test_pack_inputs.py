"""How pack finds its inputs: directories, globs, symlinks, streams and holes."""

import itertools
import os
import random
import resource
import shutil
import struct
import subprocess
import unittest
from pathlib import Path

from reference.archive import Archive
from support import harness, samples, trees
from support.trees import Sparse, Symlink

ACL = "system.posix_acl_access"
HAS_GNU_TAR = shutil.which("tar") and b"GNU" in harness.run(["tar", "--version"]).stdout


class Packing(harness.Case):
    def packed(self, *arguments, **options):
        self.messages = self.coffer("pack", "-q", "--force", "a.coffer", *arguments,
                                    **options).stderr
        return self.paths("a.coffer") if options.get("status", 0) < 2 else None


class Directories(Packing):
    def setUp(self):
        super().setUp()
        trees.build(".", {"a/x": "1", "a/etc/p": "2", "a/sub/s": "3", "b/y": "4", "b/etc/q": "5"})

    def test_each_holds_for_the_paths_after_it(self):
        self.assertEqual(self.packed("-C", "a", ".", "-C", "b", "."),
                         ["etc", "etc/p", "etc/q", "sub", "sub/s", "x", "y"])
        self.assertEqual(self.packed("b/y", "-C", "a", "x", "-C", "sub", "-T", "-", "-C", "../../b",
                                     "y", input=b"s\n"), ["b", "b/y", "s", "x", "y"])
        self.assertEqual(self.packed("x", "-C", "a"), ["x"])

    def test_a_file_in_two_of_them_is_named(self):
        trees.build("b", {"x": "other"})
        self.packed("-C", "a", ".", "-C", "b", ".", status=1)
        self.assertIn("x: cannot store it", self.messages)

    def test_what_would_have_no_effect_is_refused(self):
        for arguments in (["-C", "a", "x", "-C", "b"], ["-C", "a", "-C", "b", "y"],
                          ["--from", "t", "a"], ["--from", "t", "--from", "u"],
                          ["--from", "t", "-C", "a"], ["--from", "t", "--dereference"],
                          ["--stdin-name", "n", "-T", "-"], ["--stdin-name", "../n"],
                          ["-T", "-", "--exclude-from", "-"], ["--sparse=never", "a"],
                          ["--format=1", "--label=x", "a"], ["--format=1", "--parity=5", "a"],
                          ["--format=3", "a"], ["--label=7", "a"], ["--parity=100.5", "a"],
                          ["--parity=%", "a"], ["--parity=4294967301", "a"]):
            self.packed(*arguments, status=2)
        self.assertFalse(os.path.exists("a.coffer"))

    def test_a_path_that_is_excluded_gets_a_notice(self):
        self.assertEqual(self.packed("--exclude=a", "a", "b/y"), ["b", "b/y"])
        self.assertIn("a: an exclude matches", self.messages)

    def test_inputs_that_are_all_excluded_give_no_archive_and_no_generation(self):
        excluded = ("--exclude=etc", "--exclude=b", self.dir / "a/etc/p", "b")
        for command in ("pack", "update"):
            self.coffer(command, "a.coffer", *excluded, status=4)
            self.assertFalse(os.path.exists("a.coffer"))
        before = self.pack("a").read_bytes()
        self.coffer("update", "--label=x", "a.coffer", *excluded, status=4)
        self.assertEqual(Path("a.coffer").read_bytes(), before)

    def test_directories_that_no_path_names_obey_the_options(self):
        options = ("--owner=5", "--group=6", "--mtime=@7")
        choices = (["a/etc/p"], ["--stdin-name=x/y/z"], ["--stdin-name=a/z", "a"])
        for command, inputs in itertools.product(("pack", "update"), choices):
            trees.remove("a.coffer")
            self.coffer(command, "a.coffer", *options, *inputs)
            stored = Archive(Path("a.coffer").read_bytes()).entries
            self.assertEqual({(each.uid, each.gid, each.mtime_ns) for each in stored},
                             {(5, 6, 7 * 10**9)})

    def test_spellings_of_a_percentage(self):
        trees.build("a", {"noise": samples.noise(1000000)})
        sizes = [self.pack("a", "--parity", text).stat().st_size
                 for text in ("0", "12.5", "12,50 %", "100%")]
        self.assertTrue(sizes[0] < sizes[1] == sizes[2] < sizes[3], sizes)

    def test_no_recursion(self):
        self.assertEqual(self.packed("--no-recursion", "-T", "-", input=b"a\na/etc\na/sub/s\n"),
                         ["a", "a/etc", "a/sub", "a/sub/s"])

    def test_parents_are_implied_and_named_directories_are_not(self):
        os.chmod("a/etc", 0o700)
        for paths, mode in ((["etc/p"], 0o755), (["etc/p", "etc"], 0o700)):
            self.packed("-C", "a", *paths)
            self.coffer("unpack", "--force", "-C", "b", "a.coffer")
            self.assertEqual(os.stat("b/etc").st_mode & 0o777, mode)


class Globs(Packing):
    def test_hidden_files_at_the_top(self):
        trees.build("p", {".env": "x", ".git/config": "x", "d/.env": "x", "kept": "x"})
        self.assertEqual(self.packed("-C", "p", "--exclude=*/.git/*", "--exclude=**/.env", "."),
                         [".git", "d", "kept"])
        self.assertEqual(self.packed("-C", "p", "--exclude=.*", "."), ["d", "kept"])

    def test_a_list_as_people_save_it(self):
        trees.build("p", {"a.o": "x", "é": "x", "b c": "x", "d/f": "x", "kept": "x"})
        for encoding in ("utf-8", "utf-8-sig", "utf-16"):
            Path("list").write_bytes(' *.o \r\n\r\né\r\n"b c"\r\nd/'.encode(encoding))
            self.assertEqual(self.packed("-C", "p", "--exclude-from=list", "."), ["kept"])

    @unittest.skipUnless(HAS_GNU_TAR, "needs GNU tar")
    def test_side_by_side_with_gnu_tar(self):
        rng = random.Random(1)
        names = ["a", "ab", ".a", "a.b", "[a]", "a*", "b\\a"]
        trees.build("p", {f"{x}/{y}/{z}": "" for x, y, z in itertools.product(names, repeat=3)
                          if rng.random() < 0.2 or x == y})
        parts = [*names, "*", "**", "?", "*a", "a?", "[ab]", "[!a]*", "*.b", ".?", "a\\*", "p"]
        for _ in range(120):
            directory, path = rng.choice([("p", "."), (".", "p"), (".", "./p"), ("p", "ab/"),
                                          (".", "p/a/a"), (".", str(self.dir / "p"))])
            glob = "/".join(rng.choices(parts, k=rng.randint(1, 3)))
            glob = "./" + glob if path == "." and rng.random() < 0.2 else glob
            if path[0] == "." and glob in ("?", "[!a]*"):
                continue  # it matches "." itself, and so tar stores nothing at all
            listed = subprocess.run(["tar", "-cvf", "/dev/null", "--quoting-style=literal", "-C",
                                     directory, f"--exclude={glob}", path],
                                    capture_output=True, text=True, check=True).stdout
            stored = self.coffer("pack", "-v", "-j1", "-C", directory, f"--exclude={glob}",
                                 "/dev/null", path, status=0 if listed else 4
                                 ).stdout.decode().replace("\\\\", "\\")
            expected = {os.path.normpath(line).lstrip("/") for line in listed.splitlines()}
            self.assertEqual(set(stored.splitlines()), expected - {"."}, (glob, path))


class Symlinks(Packing):
    def setUp(self):
        super().setUp()
        trees.build(".", {"real/f": "text", "in/d": Symlink("../real"),
                          "in/g": Symlink("../real/f")})

    def test_a_lone_symlink_or_stream_gets_a_notice(self):
        self.assertEqual(self.packed("in/d"), ["in", "in/d"])
        self.assertIn("write 'in/d/' or use --dereference", self.messages)
        self.packed("/dev/stdin", input=b"text")
        self.assertIn("--stdin-name", self.messages)
        self.assertEqual(self.packed("in/d/"), ["in", "in/d", "in/d/f"])
        self.assertEqual(self.messages, "")

    def test_a_symlink_that_is_also_named_with_a_slash_is_followed(self):
        for inputs in (["in/d", "in/d/"], ["in/d/", "in/d"], ["in/d/.", "in/d"], ["in", "in/d/"]):
            self.assertIn("in/d/f", self.packed(*inputs))
        self.assertEqual(self.packed("in", "in/g/", status=1), ["in", "in/d", "in/g"])
        self.assertIn("in/g: cannot read: Not a directory", self.messages)
        for inputs in (["in/d", "in/d/f"], ["in", "in/d/f"]):
            self.packed(*inputs, status=1)
            self.assertIn("in/d/f: cannot store it", self.messages)

    def test_a_deep_tree_below_such_a_symlink(self):
        trees.build("real", {"/".join("a" * depth) + "/z": "x" for depth in range(1, 30)})
        self.assertEqual(len(self.packed("in", "in/d/")), 4 + 2 * 29)

    def test_dereference_names_loops_and_dangling_links(self):
        trees.build(".", {"real/up": Symlink("../in"), "in/gone": Symlink("nowhere")})
        self.assertEqual(self.packed("--dereference", "-C", "in", ".", status=1), ["d", "d/f", "g"])
        self.assertRegex(self.messages, r"(?s)d/up: .*loop.*gone: cannot follow")
        self.assertEqual(self.coffer("cat", "a.coffer", "d/f", "g").stdout, b"texttext")

    def test_a_stream_beside_paths(self):
        data = samples.text(300000)
        self.assertEqual(self.packed("--stdin-name=./x/dump", "--owner=5", "real", input=data),
                         ["real", "real/f", "x", "x/dump"])
        self.assertEqual(self.coffer("cat", "a.coffer", "x/dump").stdout, data)
        entry = self.entries("a.coffer")["x/dump"]
        self.assertEqual((entry["uid"], entry["mtime"]), (5, 0))


class FileSystems(Packing):
    def test_holes_by_content(self):
        trees.build("sparse", {"f": Sparse(3000001, {5: b"a", 20000: b"b", 1500000: b"c" * 9000})})
        data = Path("sparse/f").read_bytes()
        trees.build("dense", {"f": data})
        archives = {self.pack(tree, "--sparse=content", "--mtime=@1", threads).read_bytes()
                    for tree in ("sparse", "dense") for threads in ("-j1", "-j2")}
        self.assertEqual(len(archives), 1)
        self.coffer("unpack", "-C", "out", "a.coffer")
        self.assertEqual(Path("out/f").read_bytes(), data)
        self.assertLessEqual(os.stat("out/f").st_blocks, os.stat("sparse/f").st_blocks + 64)

    def test_a_device_that_is_mounted_over_a_file(self):
        trees.build("in", {"null": ""})
        if harness.run(["mount", "--bind", "/dev/null", "in/null"]).returncode != 0:
            self.skipTest("needs the right to mount")
        self.addCleanup(subprocess.run, ["umount", self.dir / "in/null"], check=True)
        self.assertEqual(self.entries(self.pack("in"))["null"]["type"], "char")

    def test_private_directories_where_faccessat2_is_refused(self):
        os.chmod(trees.build("in", {"d/f": "x"}) / "d", 0o700)
        strace = ["strace", "-f", "-o", "/dev/null", "-e", "inject=faccessat2:error=EPERM"]
        if harness.SANITIZE or not shutil.which("strace") or harness.run(
                [*strace, "true"]).returncode != 0:
            self.skipTest("needs strace, and a build without sanitizers")
        result = harness.run([*strace, harness.COFFER, "pack", "a.coffer", "in"])
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertIn("in/d/f", self.paths("a.coffer"))

    def test_access_times_stay(self):
        trees.build("in", {"d/f": "text"})
        for path in ("in/d/f", "in/d"):
            os.utime(path, (5, 10))
        self.pack("in")
        self.assertEqual([os.stat(path).st_atime for path in ("in/d/f", "in/d")], [5, 5])

    def test_few_descriptors_change_no_byte(self):
        trees.build("in", {f"d{n % 40}/e{n % 3}/f{n}": samples.text(50, n) for n in range(400)})
        archives = {self.pack("in", "-j16", limits={resource.RLIMIT_NOFILE: limit}).read_bytes()
                    for limit in (20, 32, 64, 1024)}
        self.assertEqual(len(archives), 1)

    def test_a_replaced_archive_keeps_its_acl_and_owner(self):
        self.pack(trees.build("in", {"f": "x"}))
        rows = ((1, 6, -1), (2, 4, 4002), (4, 0, -1), (16, 4, -1), (32, 0, -1))
        acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *row) for row in rows)
        self.set_attribute("a.coffer", ACL, acl)
        os.chown("a.coffer", harness.USER, harness.GROUP)
        self.pack("in")
        status = os.stat("a.coffer")
        self.assertEqual((status.st_uid, status.st_gid, os.getxattr("a.coffer", ACL)),
                         (harness.USER, harness.GROUP, acl))
        os.removexattr("a.coffer", ACL)
        self.set_attribute(".", "system.posix_acl_default", acl)
        self.assertNotIn(ACL, os.listxattr(self.pack("in")))


if __name__ == "__main__":
    harness.main()
