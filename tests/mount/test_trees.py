"""Trees are the same in the mount as where they were packed."""

import errno
import json
import os
import stat

from mount import fixture
from support import harness, samples, trees
from support.trees import HardLink, Sparse, Special, Symlink

GIB = 1 << 30


def build_chain(root, names):
    """Nested directories with a file in the last, at a depth that no one path could name."""
    os.makedirs(root, exist_ok=True)
    fd = os.open(root, os.O_RDONLY)
    for name in names:
        os.mkdir(name, dir_fd=fd)
        fd, parent = os.open(name, os.O_RDONLY, dir_fd=fd), fd
        os.close(parent)
    with trees.opened("f", os.O_WRONLY | os.O_CREAT, fd) as file:
        os.write(file, b"at the bottom")
    os.close(fd)


class Trees(fixture.Case):
    def test_random_trees(self):
        for seed, options in enumerate([(), ("compat",), ("threads=1", "cache=1K"), ("nopush",)]):
            with self.subTest(seed=seed, options=options):
                tree = samples.random_tree(f"tree{seed}", seed, count=80)
                self.mount_same(tree, *options, packing=("--block-size", "16K"))

    def test_every_algorithm_and_the_smallest_level(self):
        tree = trees.build("tree", {"text": samples.text(70000), "run": bytes(9000), "empty": ""})
        analysis = json.loads(self.coffer("analyze", "--json", tree / "run").stdout)
        names = [name for name in analysis["algorithms"] if "+" not in name]
        self.assertGreater(len(names), 10)
        for packing in [("-9",), *(("-a", name) for name in names)]:
            with self.subTest(packing=packing):
                self.mount_same(tree, packing=packing)

    def test_odd_names(self):
        names = [b"\xff", "漢字", "\u00e9", "e\u0301", "a\nb", "a\\b", "-f", "n" * 255, "\x1b[31m"]
        layout = {name: os.fsencode(name) for name in names}
        tree = trees.build("tree", {**layout, "x [1]": {"f": "1"}, "x 1": {"f": "2"}})
        mount = self.mount(self.pack(tree))
        for name in names:  # by lookup, before a listing has told the kernel
            self.assertEqual((mount / os.fsdecode(name)).read_bytes(), os.fsencode(name))
        self.assert_same_tree(tree, mount.point)

    def test_long_paths_and_deep_trees(self):
        for length in (255, 512, 4096, 5000):
            whole, rest = divmod(length - len("/f"), 200)
            build_chain("tree", [str(length).ljust(199, "d")] * whole + ["e" * rest])
        build_chain("tree", ["d"] * 300)
        self.mount_same("tree")

    def test_links_share_an_inode_and_a_copy_does_not(self):
        content = samples.text(5000)
        mount = self.mount_same(trees.build("tree", {
            "d/one": content, "two": HardLink("d/one"), "z/three": HardLink("d/one"),
            "copy": content, "link": Symlink("t" * 4095), "link2": HardLink("link")}))
        found = {path: os.lstat(mount / path) for path in ("d/one", "z/three", "copy", "link2")}
        self.assertEqual([status.st_nlink for status in found.values()], [3, 3, 1, 2])
        self.assertEqual(found["d/one"].st_ino, found["z/three"].st_ino)
        self.assertNotEqual(found["d/one"].st_ino, found["copy"].st_ino)

    def test_sparse_files(self):
        data, size = samples.noise(1 << 16), 5 * GIB
        last = size - len(data)
        mount = self.mount_same(trees.build("tree", {
            "hole": Sparse(size, {}), "data-hole": Sparse(size, {0: data}),
            "hole-data": Sparse(size, {last: data}), "data": data}))
        hole, content = os.SEEK_HOLE, os.SEEK_DATA
        for name, offset, whence, expected in [
                ("hole", 0, hole, 0), ("hole", 7, content, None), ("hole", size, hole, None),
                ("data-hole", 5, hole, len(data)), ("data-hole", 5, content, 5),
                ("data-hole", len(data), content, None), ("data-hole", GIB, hole, GIB),
                ("hole-data", 0, content, last), ("hole-data", last, hole, size),
                ("data", 5, hole, len(data)), ("data", 5, content, 5), ("data", -1, hole, None)]:
            with self.subTest(name=name, offset=offset, whence=whence), \
                    trees.opened(mount / name) as fd:
                if expected is None:
                    self.assert_fails(errno.ENXIO, os.lseek, fd, offset, whence)
                else:
                    self.assertEqual(os.lseek(fd, offset, whence), expected)
        self.assertEqual(os.stat(mount / "hole-data").st_blocks * 512, len(data))

    def test_times(self):
        second = 10**9
        times = [-1250000000, 0, 2**31 * second, (2**32 + 1) * second, 5 * second + 123456789]
        for number, time in enumerate(times):
            trees.build("tree", {f"f{number}": "x", f"d{number}/f": "", f"l{number}": Symlink("x")})
            for kind in "fdl":
                os.utime(f"tree/{kind}{number}", ns=(0, time), follow_symlinks=False)
        self.mount_same("tree")

    def test_read_only_directories_and_a_user_attribute(self):
        tree = trees.build("tree", {"a/f": "x", "a/b/g": HardLink("a/f")})
        self.set_attribute(tree / "a/f", "user.note", b"\0kept")
        for path, mode in (("a/f", 0o444), ("a/b", 0o555), ("a", 0o555)):
            os.chmod(tree / path, mode)
        self.mount_same(tree)

    @harness.needs_root
    def test_owners_devices_capabilities_and_acls(self):
        tree = trees.build("tree", {
            "setuid": "x", "shared/plain": "y", "fifo": Special(stat.S_IFIFO),
            "socket": Special(stat.S_IFSOCK), "null": Special(stat.S_IFCHR, os.makedev(1, 3)),
            "disk": Special(stat.S_IFBLK, os.makedev(259, 70000))})
        os.chown(tree / "setuid", 4000000000, 77)
        os.chmod(tree / "setuid", 0o4755)
        self.set_attribute(tree / "setuid", "security.capability", samples.CAPABILITY)
        self.set_attribute(tree / "shared", "system.posix_acl_default", samples.acl(
            "user::rwx", "user:7:r-x", "group::r-x", "mask::r-x", "other::---"))
        self.mount_same(tree)
        self.mount_same(tree, "allow_other")

    def test_empty_things_and_text_encodings(self):
        self.mount_same(trees.build("nothing", {}))
        self.mount_same(trees.build("tree", {
            "file": "", "directory": {}, "utf-16": "é\r\n".encode("utf-16"), "bom": "\ufeffa\r\n"}))


if __name__ == "__main__":
    fixture.main()
