"""What an update reads, what it notices, and what it keeps."""

import contextlib
import ctypes
import errno
import mmap
import os
import re
import shutil
import struct
import subprocess
import time
from pathlib import Path

from support import faults, harness, samples, trees
from support.trees import HardLink, Symlink

MARKS = "user.coffer.scan"
IN_OPEN, IN_ISDIR = 0x20, 0x40000000
TICK = 0.02  # longer than a tick of the clock that file times come from
WITH_CTIMES = ("ext2/ext3", "xfs", "btrfs", "f2fs", "zfs")  # as stat(1) names them
OLD = 499162500  # npm gives every file of every package this time


def build(root, layout):
    trees.build(root, layout)
    for path in Path(root).rglob("*"):
        os.utime(path, (OLD, OLD), follow_symlinks=False)


def rewrite(path, text):
    """Changes a file, and keeps its mtime."""
    before = os.stat(path)
    Path(path).write_text(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


class Updating(harness.Case):
    def setUp(self):
        super().setUp()
        build("in", {"a": "one", "d/b": "two", "d/e/c": "three", "other/f": "four"})

    def update(self, *arguments, **options):
        """Updates a.coffer, by default from all of "in". Returns the names of the files opened."""
        time.sleep(TICK)
        libc = ctypes.CDLL(None)
        watcher = libc.inotify_init1(os.O_NONBLOCK)
        if watcher < 0:
            self.skipTest("needs inotify")
        with open(watcher, "rb", buffering=0) as stream:
            for directory, _, _ in os.walk("in"):
                libc.inotify_add_watch(watcher, os.fsencode(directory), IN_OPEN)
            self.messages = self.coffer("update", "a.coffer", *(arguments or ("-C", "in", ".")),
                                        **options).stderr
            data = stream.read(1 << 20) or b""
        opened = set()
        while data:
            _, mask, _, size = struct.unpack_from("iIII", data)
            if not mask & IN_ISDIR and size:
                opened.add(data[16:16 + size].rstrip(b"\0").decode())
            data = data[16 + size:]
        return opened

    def content(self, path):
        return self.coffer("cat", "a.coffer", path).stdout.decode()

    def assert_generation(self, number, expected):
        trees.remove("out")
        self.coffer("unpack", "-g", str(number), "-C", "out", "a.coffer")
        self.assert_same_tree(expected, "out")

    def check_stores_through_a_mapping(self, path, **options):
        with open(f"in/{path}", "r+b") as file:
            mapping = mmap.mmap(file.fileno(), 0)
        with mapping:
            for text in (b"ONE", b"uno", b"ein"):
                self.assertNotEqual(mapping[:], text)  # after a load, tmpfs sees no store at all
                mapping[:] = text
                self.update(**options)
                self.assertEqual(self.content(path), text.decode())

    def need_attributes(self):
        self.set_attribute(self.dir, "user.probe", b"")

    def need_ctimes(self):
        kind = harness.run(["stat", "-f", "-c", "%T", "."]).stdout.decode().strip()
        if kind not in WITH_CTIMES or os.stat(".").st_ctime_ns % 10**9 == 0:
            self.skipTest(f"an update reads every file on this {kind}")

    @contextlib.contextmanager
    def mounted(self, *arguments, program="mount"):
        """Mounts something on "in", or skips the test."""
        if harness.run([program, *arguments, "in"]).returncode != 0:
            self.skipTest(f"cannot mount {arguments}")
        try:
            yield
        finally:
            subprocess.run(["umount", "in"], check=True)


class Reading(Updating):
    def setUp(self):
        super().setUp()
        self.need_ctimes()

    def test_unchanged_files_are_not_opened_and_nothing_is_written(self):
        self.assertEqual(self.update(), {"a", "b", "c", "f"})
        before = Path("a.coffer").read_bytes()
        self.assertEqual(self.update(), set())
        self.assertIn("nothing changed", self.messages)
        self.assertEqual(self.update("--rescan", "-C", "in", "."), {"a", "b", "c", "f"})
        self.assertEqual(Path("a.coffer").read_bytes(), before)

    def test_changed_directories_do_not_cost_their_unchanged_files(self):
        self.update()
        trees.build("in", {"new": "x", "d/newer": "y"})
        os.remove("in/other/f")
        self.assertEqual(self.update(), {"new", "newer"})
        self.assertRegex(self.messages, r"generation 2: 2 added, \d+ changed, 1 removed")

    def test_after_pack_and_after_a_copy_of_the_tree(self):
        self.need_attributes()
        time.sleep(TICK)
        before = self.pack("in").read_bytes()
        self.assertEqual(self.update(), set())
        os.rename("in", "earlier")
        shutil.copytree("earlier", "in")
        self.assertEqual(self.update(), {"a", "b", "c", "f"})
        self.assertEqual(self.update(), set())
        self.assertEqual(Path("a.coffer").read_bytes(), before)

    def test_marks_beside_an_archive_are_not_packed_and_may_be_garbage(self):
        self.need_attributes()
        time.sleep(TICK)
        marks = os.getxattr(self.pack("in"), MARKS)
        self.assertNotIn(MARKS.encode(),
                         self.coffer("pack", "-a", "store", "-", "a.coffer").stdout)
        rewrite("in/a", "ONE")
        for cut in range(12, len(marks), 9):
            os.setxattr("a.coffer", MARKS, marks[:cut] + b"\xff" * 40)
            self.update()
            self.assertEqual(self.content("a"), "ONE")

    def test_paths_that_are_updated_in_turn_keep_their_own_times(self):
        self.update()
        rewrite("in/other/f", "FOUR")
        rewrite("in/d/b", "TWO")
        self.assertEqual(self.update("-C", "in", "d"), {"b"})
        self.update("--stdin-name", "log", input=b"text")
        self.assertEqual(self.content("other/f"), "four")
        self.assertEqual(self.update(), {"f"})
        self.assertEqual(self.content("other/f"), "FOUR")

    def test_a_long_list_of_files(self):
        names = [f"n{number}" for number in range(150)]
        build("in", dict.fromkeys(names, "x"))

        def update(listed):
            return self.update("-C", "in", "-T", "-", input="\n".join(listed).encode())

        update(names)
        rewrite("in/n0", "y")
        rewrite("in/n1", "y")
        self.assertEqual(update(names[1:]), {"n1"})
        self.assertEqual(update(names[1:]), set())
        update(names)
        self.assertEqual(self.content("n0"), "y")

    def test_files_that_lose_their_proof_are_read_and_named_once(self):
        build("in", {**{f"many/n{n}": "x" for n in range(120)}, "twin": HardLink("many/n119")})
        self.update()
        for n in range(60):
            os.remove(f"in/many/n{n}")
        named = self.coffer("update", "-v", "-C", "in", "a.coffer", ".").stdout.splitlines()
        self.assertEqual(len(named), len(set(named)))
        self.assert_generation(2, "in")
        self.assertEqual(self.update(), set())

    def need_continuity(self):
        kind = harness.run(["stat", "-f", "-c", "%T", "."]).stdout.decode().strip()
        if kind == "zfs" or tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 8):
            self.skipTest("needs Linux 6.8, and a file system that only moves forward")

    def churn(self, directories):
        """Writes, removes and renames 120 files in each. Returns the names that have to be read."""
        for directory in directories:
            for n in range(0, 160, 4):
                rewrite(f"in/{directory}/n{n}", "y")
                os.remove(f"in/{directory}/n{n + 1}")
                os.rename(f"in/{directory}/n{n + 2}", f"in/{directory}/m{n}")
        return {f"{letter}{n}" for letter in "nm" for n in range(0, 160, 4)}

    def test_any_number_of_changes_costs_no_other_file(self):
        self.need_attributes()
        self.need_continuity()
        build("in", {f"{top}/sub/n{n}": "x" for top in "xyz" for n in range(160)})
        time.sleep(TICK)
        self.pack("in")
        changed = self.churn(["x/sub", "y/sub"])
        trees.build("in", {"new": "x", "x/new": "x"})
        self.assertEqual(self.update("-C", "in", "x"), changed | {"new"})
        self.assertEqual(self.update(), changed | {"new"})
        self.assertEqual(self.churn(["z/sub"]), self.update())
        self.assert_generation(-1, "in")

    def test_many_changes_hide_none_that_an_earlier_scan_passed_over(self):
        build("in", {f"many{k}/n{n}": "x" for k in range(3) for n in range(160)})
        self.update()
        for k, (text, options) in enumerate((("uno", ["--exclude=b"]), ("ein", ["--exclude=d"]),
                                             ("ONE", ["--no-recursion"]))):
            rewrite("in/d/b", text)
            trees.build("in", {f"newer{k}": "x"})
            self.update(*options, "-C", "in", ".", *(["d", f"many{k}"] if k == 2 else []))
            self.churn([f"many{k}"])
            self.update()
            self.assertEqual(self.content("d/b"), text)

    def test_many_changes_hide_no_mount(self):
        build("twin", {"b": "TWO", "e/c": "three"})
        build("in", {f"many{k}/n{n}": "x" for k in range(4) for n in range(160)})
        self.update()
        for k, (source, target) in enumerate((("twin/b", "in/d/b"), ("twin", "in/d"))):
            if harness.run(["mount", "--bind", source, target]).returncode != 0:
                self.skipTest("needs the right to mount")
            try:
                self.churn([f"many{2 * k}"])
                self.update()
            finally:
                subprocess.run(["umount", target], check=True)
            self.assertEqual(self.content("d/b"), "TWO")
            self.churn([f"many{2 * k + 1}"])
            self.update()
            self.assertEqual(self.content("d/b"), "two")

    def test_an_overlay_is_trusted_as_far_as_its_layer(self):
        os.rename("in", "lower")
        os.mkdir("in")
        self.mount_tmpfs("memory")
        for top, trusts in (("disk", True), ("memory", False)):
            for name in ("upper", "work"):
                os.makedirs(f"{top}/{name}")
            layers = f"lowerdir=lower,upperdir={top}/upper,workdir={top}/work,xino=on"
            with self.mounted("-t", "overlay", "-o", layers, "overlay"):
                rewrite("in/a", "new")
                self.update()
                self.update()
                self.assertEqual(self.update(), set() if trusts else {"a"})
                self.check_stores_through_a_mapping("a")

    def test_a_file_that_is_open_for_writing_costs_no_other(self):
        with open("in/d/b", "a"):
            time.sleep(TICK)
            trees.build("in", {"newer": "x"})
            self.update()
            self.assertEqual(self.update(), {"b"})
        self.update()
        self.assertEqual(self.update(), set())

    def test_a_new_device_number(self):
        if not shutil.which("mkfs.ext4") or not shutil.which("losetup"):
            self.skipTest("needs mkfs.ext4 and losetup")
        subprocess.run(["mkfs.ext4", "-q", "-I", "256", "image", "4M"], check=True,
                       capture_output=True)
        devices = []
        for _ in range(2):
            made = harness.run(["losetup", "--find", "--show", "image"])
            if made.returncode != 0:
                self.skipTest("needs loop devices")
            devices.append(made.stdout.decode().strip())
            self.addCleanup(subprocess.run, ["losetup", "--detach", devices[-1]], check=True)
        with self.mounted(devices[0]):
            build("in", {"x": "1", "d/y": "2"})
            self.assertEqual(self.update(), {"x", "y"})
        with self.mounted(devices[1]):
            self.assertEqual(self.update(), set())

    def test_marks_of_release_1_1_0_are_not_trusted(self):
        self.need_attributes()
        time.sleep(TICK)
        value = bytearray(os.getxattr(self.pack("in"), MARKS))
        ends_of_varints = [at for at, byte in enumerate(value) if byte < 0x80]
        version_at = ends_of_varints[3] + 1
        self.assertEqual(value[version_at], 2)
        value[version_at] = 1
        os.setxattr("a.coffer", MARKS, value)
        self.assertEqual(self.update(), {"a", "b", "c", "f"})


class Noticing(Updating):
    def test_a_change_that_keeps_size_and_mtime_however_soon_it_comes(self):
        for text in ("ONE", "uno", "UNO", "ein"):
            rewrite("in/a", text)
            self.coffer("update", "a.coffer", "-C", "in", ".")
            self.assertEqual(self.content("a"), text)

    def test_stores_through_a_mapping(self):
        self.check_stores_through_a_mapping("a")

    def test_stores_through_a_mapping_of_another_users_file(self):
        self.check_stores_through_a_mapping("a", as_user=True)

    def test_stores_through_a_mapping_on_tmpfs(self):
        self.mount_tmpfs("in/memory")
        build("in", {"memory/m": "one"})
        self.update()
        self.check_stores_through_a_mapping("memory/m")

    def test_another_image_at_the_same_place(self):
        if not harness.COFFERFS.exists():
            self.skipTest("needs cofferfs")
        for text in ("one", "ONE"):
            self.pack(trees.build(f"tree-{text}", {"a": text}), "--mtime=@5.25",
                      archive=f"{text}.coffer")
            if self.coffer("mount", f"{text}.coffer", "in", status=None).returncode != 0:
                self.skipTest("needs the right to mount")
            try:
                self.update()
            finally:
                self.coffer("unmount", "in")
            self.assertEqual(self.content("a"), text)

    def test_directories_that_are_swapped(self):
        for count in (1, 500):
            trees.remove("in")
            build("in", {f"{side}/p{n}/index": side for side in "xy" for n in range(count)})
            self.update()
            for n in range(count):
                os.rename(f"in/x/p{n}", "away")
                os.rename(f"in/y/p{n}", f"in/x/p{n}")
                os.rename("away", f"in/y/p{n}")
            self.update()
            self.assertEqual(self.content("x/*/index"), "y" * count)

    def test_another_tree_under_the_same_name(self):
        build("twin", {"d/b": "TWO"})
        os.symlink("in", "current")
        for path in ("current/", "current/d", "current/d/b"):
            for target, text in (("in", "two"), ("twin", "TWO"), ("in", "two")):
                os.remove("current")
                os.symlink(target, "current")
                self.update(path)
                self.assertEqual(self.content("current/d/b"), text)
        for directory, text in (("in", "two"), ("twin", "TWO"), ("in", "two")):
            self.update("-C", directory, "d")
            self.assertEqual(self.content("d/b"), text)

    def test_a_directory_is_mounted_over_another_and_unmounted(self):
        build("twin", {"c": "THREE"})
        self.update()
        if harness.run(["mount", "--bind", "twin", "in/d/e"]).returncode != 0:
            self.skipTest("needs the right to mount")
        try:
            self.update()
        finally:
            subprocess.run(["umount", "in/d/e"], check=True)
        self.assertEqual(self.content("d/e/c"), "THREE")
        self.update()
        self.assertEqual(self.content("d/e/c"), "three")

    def test_content_from_a_stream_is_not_taken_for_the_file(self):
        self.update()
        self.update("--stdin-name", "a", f"--mtime=@{OLD}", input=b"ONE")
        self.assertEqual(self.content("a"), "ONE")
        self.update()
        self.assertEqual(self.content("a"), "one")

    def test_attributes_that_an_earlier_update_left_out(self):
        self.need_ctimes()
        self.set_attribute("in/a", "user.note", b"x")
        self.update("--no-xattrs", "-C", "in", ".")
        self.update()
        trees.build("in", {"new": "x"})
        self.assertEqual(self.update(), {"new"})
        self.assert_generation(-1, "in")

    def test_each_generation_unpacks_as_it_was(self):
        steps = (lambda: trees.build("in", {"d/noise": samples.noise(200000)}),
                 lambda: (os.remove("in/a"), trees.build("in", {"a/now": "a directory"})),
                 lambda: (trees.remove("in/a"), trees.build("in", {"a": Symlink("d")})),
                 lambda: trees.build("in", {"twin": HardLink("d/b")}),
                 lambda: (os.remove("in/twin"), shutil.copy2("in/d/b", "in/twin")),
                 lambda: os.chmod("in/d/b", 0o600),
                 lambda: os.rename("in/d", "in/renamed"))
        snapshots = []
        for step in steps:
            step()
            self.update()
            snapshots.append(trees.snapshot("in"))
        self.assertLess(os.path.getsize("a.coffer"), 400000)
        for number, snapshot in enumerate(snapshots, 1):
            self.assert_generation(number, snapshot)


class Keeping(Updating):
    def test_a_missing_path_keeps_its_entries(self):
        self.update("-C", "in", "d", "other")
        before = self.paths("a.coffer")
        trees.remove("in/d")
        whole = Path("a.coffer").read_bytes()
        for paths, status in ((["d"], 4), (["d", "gone", "--label=x"], 4), (["d/e", "other"], 1)):
            self.update("-C", "in", *paths, status=status)
            self.assertEqual(Path("a.coffer").read_bytes(), whole)
            self.assertIn(f"{paths[0]}: cannot read", self.messages)
            self.assertEqual(self.paths("a.coffer"), before)
        self.update("-C", "in", ".", "d", status=1)
        self.assertEqual(self.paths("a.coffer"), ["a", "other", "other/f"])

    def test_what_cannot_be_opened_stays_as_it_was(self):
        trees.give("in", harness.USER, harness.GROUP)
        self.update(as_user=True)
        for path in ("in/d", "in/a"):
            os.chmod(path, 0)
        os.remove("in/other/f")
        self.update(as_user=True, status=1)
        self.assertRegex(self.messages, r"(?s) a: cannot open.* d: cannot open")
        self.assertEqual(self.paths("a.coffer"), ["a", "d", "d/b", "d/e", "d/e/c", "other"])

    def test_a_file_whose_reading_failed_is_read_next_time(self):
        self.need_ctimes()
        self.update()
        rewrite("in/a", "ONE")
        time.sleep(TICK)
        for n in range(1, 50):
            trees.remove("b.coffer")
            shutil.copy("a.coffer", "b.coffer")
            result = faults.run(f"read:{errno.EIO}:{n}", "update", "-j1", "--label=x", "-C", "in",
                                "b.coffer", ".")
            if "a: cannot read: " in result.stderr:
                break
        self.assertEqual(result.returncode, 1)
        os.rename("b.coffer", "a.coffer")
        self.assertEqual(self.content("a"), "one")
        self.assertEqual(self.update(), {"a"})
        self.assertEqual(self.content("a"), "ONE")

    def test_an_attribute_that_is_past_the_limit_keeps_its_earlier_value(self):
        self.mount_tmpfs("in/memory")
        build("in", {"memory/m": "x"})
        names = [f"trusted.{n}" for n in range(5)]
        for name in names:
            self.set_attribute("in/memory/m", name, b"small")
        self.update()
        for name in names:
            self.set_attribute("in/memory/m", name, b"x" * 60000)
        self.update(status=1)
        self.assertIn("past the limit", self.messages)
        self.mount_tmpfs("out")
        self.coffer("unpack", "-C", "out", "a.coffer", "memory")
        self.assertEqual(sorted(len(os.getxattr("out/memory/m", name)) for name in names),
                         [5, 60000, 60000, 60000, 60000])

    def test_a_symlinks_attributes_without_proc_and_unshare(self):
        def confined(*arguments):
            script = 'mount -t tmpfs none /proc && exec "$@"'
            return harness.run(["unshare", "--mount", "sh", "-c", script, "sh", "strace", "-f",
                                "-o", "/dev/null", "-e", "inject=unshare:error=ENOSYS", *arguments])

        if harness.SANITIZE or not shutil.which("unshare") or confined("true").returncode != 0:
            self.skipTest("needs a mount namespace, strace, and no sanitizer")
        build("in", {"link": Symlink("a")})
        self.set_attribute("in/link", "trusted.mark", b"x")
        self.update()
        for line, status, words in (
                ("pack b.coffer in/d/e", 0, ""),
                ("pack c.coffer in", 1, "link: cannot list its attributes, since /proc"),
                ("update -C in --label=confined a.coffer .", 1, "link: cannot list"),
                ("unpack -C out a.coffer", 1, "cannot set an attribute")):
            result = confined(harness.COFFER, *line.split())
            self.assertEqual(result.returncode, status, result.stderr)
            self.assertIn(words, result.stderr)
        self.assert_generation(2, "in")

    def test_options_that_set_metadata_reach_files_that_are_not_read(self):
        self.update()
        self.update("--owner=5", "--group=6", "-C", "in", ".")
        self.assertEqual({(each["uid"], each["gid"]) for each in self.entries("a.coffer").values()},
                         {(5, 6)})
        self.update("--mtime=@7", "-C", "in", ".")
        stored = self.entries("a.coffer").values()
        self.assertEqual({(each["uid"], each["mtime"]) for each in stored}, {(os.geteuid(), 7)})

    def test_options_that_set_metadata_spare_the_parents_that_the_archive_has(self):
        self.update()
        build("in", {"fresh/g": "x"})
        self.update("--owner=5", "--group=6", "--mtime=@7", "-C", "in", "d/b", "fresh/g")
        stored = self.entries("a.coffer")
        for path in ("d/b", "fresh", "fresh/g"):
            self.assertEqual([stored[path][key] for key in ("uid", "gid", "mtime")], [5, 6, 7])
        self.assertEqual((stored["d"]["uid"], stored["d"]["mtime"]), (os.geteuid(), OLD))

    def test_without_recursion_a_directory_keeps_what_it_held(self):
        self.update()
        os.chmod("in/d", 0o700)
        self.update("--no-recursion", "-C", "in", "d")
        self.assert_generation(2, "in")

    def test_the_archive_inside_the_tree_is_left_out(self):
        for _ in range(3):
            self.coffer("update", "in/self.coffer", "in")
        self.assertNotIn("in/self.coffer", self.paths("in/self.coffer"))

    def test_a_file_with_the_archives_inode_number_is_not_left_out(self):
        if not shutil.which("bindfs"):
            self.skipTest("needs bindfs")
        for side in "xy":
            self.mount_tmpfs(f"joined/{side}")
        Path("joined/y/data").write_text("kept")
        self.coffer("pack", "joined/x/self.coffer", "in")
        if os.stat("joined/x/self.coffer").st_ino != os.stat("joined/y/data").st_ino:
            self.skipTest("needs two files with one inode number")
        trees.remove("in")
        os.mkdir("in")
        with self.mounted("joined", program="bindfs"):
            self.assertEqual(os.stat("in/x/self.coffer").st_ino, os.stat("in/y/data").st_ino)
            self.coffer("update", "-C", "in", "in/x/self.coffer", "x", "y")
        stored = self.paths("joined/x/self.coffer")
        self.assertIn("y/data", stored)
        self.assertNotIn("x/self.coffer", stored)

    def test_files_with_one_status_and_other_contents_are_no_hard_links(self):
        if not shutil.which("bindfs"):
            self.skipTest("needs bindfs")
        for side in "xy":
            self.mount_tmpfs(f"joined/{side}")
            trees.build(f"joined/{side}", {"f": side * 70000, "l": trees.Symlink(side)})
            for name, other in ("fg", "lm"):
                os.link(f"joined/{side}/{name}", f"joined/{side}/{other}", follow_symlinks=False)
        for name in "fl":
            twins = [f"joined/{side}/{name}" for side in "xy"]
            for _ in range(100):
                for path in twins * 2:
                    os.utime(path, (OLD, OLD), follow_symlinks=False)
                if len({(each.st_ino, each.st_ctime_ns) for each in map(os.lstat, twins)}) == 1:
                    break
            else:
                self.skipTest("needs two files with one inode number and ctime")
        trees.remove("in")
        os.mkdir("in")
        with self.mounted("joined", program="bindfs"):
            for threads in (1, 3):
                self.coffer("pack", "--force", "-j", threads, "-C", "in", "b.coffer", ".")
                trees.remove("out")
                self.coffer("unpack", "-C", "out", "b.coffer")
                self.assert_same_tree("joined", "out")

    def test_a_tar_replaces_its_top_level_names(self):
        self.update()
        self.pack(trees.build("next", {"d/e/new": "x"}), archive="next.coffer")
        self.update("--from", "-", input=self.coffer("export", "next.coffer", "d").stdout)
        self.assertEqual(self.paths("a.coffer"), ["a", "d", "d/e", "d/e/new", "other", "other/f"])

    def test_rescan_meets_damage_and_stores_the_content_again(self):
        trees.build("in", {"noise": samples.noise(100000)})
        self.update("--parity=0", "-C", "in", ".")
        with open("a.coffer", "r+b") as archive:
            archive.seek(50000)
            archive.write(bytes(100))
        self.update("--rescan", "-C", "in", ".", status=1)
        self.assertIn("noise: its earlier copy in the archive is damaged", self.messages)
        self.assert_generation(2, "in")


if __name__ == "__main__":
    harness.main()
