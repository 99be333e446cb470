"""The mount behaves as programs expect a file system to."""

import ctypes
import errno
import mmap
import os
import re
import shutil
import sys
import zlib
from pathlib import Path

from mount import fixture
from support import harness, samples, trees
from support.trees import HardLink, Symlink


class Dirent(ctypes.Structure):
    _fields_ = [("inode", ctypes.c_uint64), ("offset", ctypes.c_int64), ("size", ctypes.c_ushort),
                ("type", ctypes.c_ubyte), ("name", ctypes.c_char * 256)]


class Directory:
    """libc's directory stream, since Python hides the dots and cannot seek."""

    libc = ctypes.CDLL(None)
    libc.opendir.restype = ctypes.c_void_p
    libc.readdir64.restype = ctypes.POINTER(Dirent)
    libc.telldir.restype = ctypes.c_long

    def __init__(self, case, path):
        self.stream = ctypes.c_void_p(self.libc.opendir(os.fsencode(path)))
        case.assertTrue(self.stream)
        case.addCleanup(self.libc.closedir, self.stream)

    def read(self, most=sys.maxsize):
        """The next entries, as (name, inode, type)."""
        entries = []
        while len(entries) < most and (found := self.libc.readdir64(self.stream)):
            entries.append((found[0].name.decode(), found[0].inode, found[0].type))
        return entries

    def tell(self):
        return self.libc.telldir(self.stream)

    def seek(self, position):
        self.libc.seekdir(self.stream, ctypes.c_long(position))

    def rewind(self):
        self.libc.rewinddir(self.stream)


class FileSystem(fixture.Case):
    def test_sizes_totals_and_link_counts(self):
        mount = self.mount(self.pack(trees.build("tree", {
            "a": bytes(513), "b": HardLink("a"), "d/e/f": samples.text(100000), "d/g": {}})))
        self.assertEqual(self.output("du", "-sB512", mount.point).split()[0], str(2 + 196))
        totals = os.statvfs(mount.point)
        self.assertEqual((totals.f_blocks * totals.f_frsize, totals.f_bavail, totals.f_files),
                         (102400, 0, 7))
        self.assertEqual(self.output("df", "--output=used", "-k", mount.point).split()[1], "100")
        self.assertEqual(self.output("find", mount.point, "-type", "d", "-printf", "%n %P,"),
                         "3 ,4 d,2 d/e,2 d/g,")

    def test_listings_agree_with_stat(self):
        archive = self.pack(trees.build("tree", {
            "top/d": {"a": "x", "b": HardLink("top/d/a"), "c": Symlink("a"), "e": {}}}))
        for options, path in [((), "top/d"), (("compat",), "top/d"), (("subdir=top",), "d")]:
            directory = self.mount(archive, *options) / path
            entries = Directory(self, directory).read()
            found = {name: os.lstat(f"{directory}/{name}") for name in (".", "..", *"abce")}
            self.assertEqual(entries, [(name, status.st_ino, status.st_mode >> 12)
                                       for name, status in found.items()])

    def test_a_large_directory_with_seeks(self):
        names = [f"{number:05}" for number in range(50000)]
        os.mkdir("tree")
        for name in names:  # links are made much faster than files
            if name.endswith("000"):
                first = Path("tree", name)
                first.touch()
            else:
                os.link(first, f"tree/{name}")
        archive = self.pack("tree")
        for options in ((), ("compat",)):
            mount = self.mount(archive, "debug", *options)
            directory = Directory(self, mount.point)
            start = directory.read(30000)
            position = directory.tell()
            rest = directory.read()
            self.assertEqual([name for name, *_ in start + rest], [".", "..", *names])
            self.assertLess(sum(mount.requests().values()), len(names) / 20)
            directory.seek(position)
            self.assertEqual(directory.read(), rest)
            directory.rewind()
            self.assertEqual(directory.read(), start + rest)

    def test_run_a_program_and_load_a_library(self):
        library = re.search(r"/\S*/libm[.-]\S*", Path("/proc/self/maps").read_text())[0]
        tree = trees.build("tree", {"data": "x"})
        shutil.copy(shutil.which("echo"), tree)
        shutil.copy(library, tree / "library.so")
        mount = self.mount(self.pack(tree, "--block-size", "16K"))
        self.assertEqual(self.output(mount / "echo", "it runs"), "it runs\n")
        script = "import ctypes, sys; print(ctypes.CDLL(sys.argv[1]).ilogb(ctypes.c_double(1024)))"
        self.assertEqual(self.output(sys.executable, "-c", script, mount / "library.so"), "10\n")
        self.assertEqual([os.access(mount / name, os.X_OK) for name in ("echo", "data", ".")],
                         [True, False, True])

    def test_mmap_and_direct_reads_across_block_edges(self):
        content = samples.text(300001)
        tree = trees.build("tree", {"a": "shifts the edges off the pages", "b": content})
        mount = self.mount(self.pack(tree, "--block-size", "16K"))
        with trees.opened(mount / "b") as fd, mmap.mmap(fd, 0, prot=mmap.PROT_READ) as mapped:
            self.assertEqual(mapped[:], content)
        with trees.opened(mount / "b", os.O_RDONLY | os.O_DIRECT) as fd:
            for offset in (0, 16383, len(content) - 1, len(content), len(content) + 9999):
                self.assertEqual(os.pread(fd, 1 << 20, offset), content[offset:])

    def test_nothing_can_be_written(self):
        mount = self.mount(self.pack(trees.build("tree", {"f": "x"})), "rw")
        file = mount / "f"
        for call, *arguments in [(open, file, "ab"), (open, mount / "new", "w"), (os.unlink, file),
                                 (os.mkdir, mount / "new"), (os.chmod, file, 0), (os.utime, file),
                                 (os.truncate, file, 0), (os.setxattr, file, "user.a", b"")]:
            self.assert_fails(errno.EROFS, call, *arguments)

    @harness.needs_root
    def test_lower_layer_of_an_overlay(self):
        mount = self.mount(self.pack(trees.build("tree", {"d/f": "old ", "link": Symlink("d/f")})))
        trees.build(".", {"layers": {}, "merged": {}})
        script = """mount -t tmpfs tmpfs layers && mkdir layers/upper layers/work &&
            mount -t overlay -o "lowerdir=$1,upperdir=layers/upper,workdir=layers/work" o merged &&
            echo new >> merged/d/f && touch -h merged/link &&
            cat merged/link && readlink layers/upper/link"""
        self.assertEqual(self.output("unshare", "--mount", "sh", "-c", script, "sh", mount.point),
                         "old new\nd/f\n")
        self.assertEqual((mount / "d/f").read_text(), "old ")

    def test_virtual_attributes_are_readable_but_unlisted(self):
        content = samples.text(50000)
        archive = self.pack(trees.build("tree", {"d/f": content}), "-a", "huffman")
        file = self.mount(archive) / "d/f"
        expected = {"algorithm": "huffman", "crc32": f"{zlib.crc32(content):08x}",
                    "stored_size": str(self.entries(archive)["d/f"]["stored_size"])}
        for key, value in expected.items():
            self.assertEqual(os.getxattr(file, f"user.coffer.{key}").decode(), value)
        self.assertEqual(os.listxattr(file), [])
        self.assert_fails(errno.ENODATA, os.getxattr, file, "user.coffer.other")
        self.assert_fails(errno.ENODATA, os.getxattr, file.parent, "user.coffer.crc32")

    def test_stored_attributes_of_any_size_come_first(self):
        tree = trees.build("tree", {"f": "x"})
        for name, value in {"user.coffer.crc32": b"mine", "user.empty": b"",
                            "user.long": bytes(1500), "user." + "n" * 250: b"1"}.items():
            self.set_attribute(tree / "f", name, value)
        self.mount_same(tree)  # Python asks with small buffers first, so this covers ERANGE


if __name__ == "__main__":
    fixture.main()
