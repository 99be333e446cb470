"""Trees that have broken other archivers come back identical."""

import os
import resource
import stat
import subprocess
import unicodedata
from pathlib import Path

from support import faults, harness, samples, trees
from support.trees import HardLink, Sparse, Special, Symlink

GIB = 1 << 30
FEW_DESCRIPTORS = {resource.RLIMIT_NOFILE: 64}
ODD_NAMES = [b"\xff", "漢字", unicodedata.normalize("NFC", "é"), unicodedata.normalize("NFD", "é"),
             "new\nline", "back\\slash", "-dash", "n" * 255, "\x1b[31mred", " space ", "*", "..."]


def build_nested(root, names):
    """Directories within each other, past any limit on a path. Each holds a file as well."""
    fd = os.open(trees.build(root, {}), os.O_RDONLY)
    for name in names:
        os.mkdir(name, dir_fd=fd)
        with trees.opened("z", os.O_WRONLY | os.O_CREAT, fd) as file:
            os.write(file, name.encode())
        fd, parent = os.open(name, os.O_RDONLY, dir_fd=fd), fd
        os.close(parent)
    os.close(fd)


class Names(harness.Case):
    def test_odd_names_keep_their_bytes_in_any_locale(self):
        trees.build("in", {name: {name: name} for name in ODD_NAMES})
        found = subprocess.check_output(["find", "in", "-mindepth", "1", "-printf", "%P\\0"])
        archives = set()
        for locale in ("C", "C.UTF-8", "en_US.ISO-8859-1"):
            archives.add(self.round_trip("in", env={"LC_ALL": locale}).read_bytes())
            listed = self.coffer("list", "-0", "a.coffer", env={"LC_ALL": locale}).stdout
            self.assertEqual(sorted(listed.split(b"\0")), sorted(found.split(b"\0")))
        self.assertEqual(len(archives), 1)

    def test_each_odd_name_can_be_asked_for(self):
        self.pack(trees.build("in", {name: os.fsencode(name) for name in ODD_NAMES}))
        for name in ODD_NAMES:
            self.assertEqual(self.coffer("cat", "a.coffer", "--", name).stdout, os.fsencode(name))

    def test_a_literal_name_comes_before_a_glob(self):
        self.pack(trees.build("in", {"x [1]/a": "a", "x 1/b": "b"}))
        self.coffer("unpack", "-C", "out", "a.coffer", "x [1]")
        self.assertEqual(trees.paths("out"), ["x [1]", "x [1]/a"])

    def test_long_paths(self):
        for length in (255, 512, 4096, 5000):
            whole, rest = divmod(length - 1, 200)
            names = ["d" * 199] * whole + ["e" * (rest + 1)]
            build_nested(f"in{length}", names)
            self.round_trip(f"in{length}", limits=FEW_DESCRIPTORS)
            self.assertIn(length, map(len, self.paths("a.coffer")))

    def test_a_long_path_as_an_input_and_as_a_member(self):
        names = ["d" * 250] * 20
        build_nested("in", names)
        path = "/".join(names[1:]) + "/z"
        self.coffer("pack", "-C", "in", "a.coffer", path)
        self.coffer("unpack", "-C", "out", "a.coffer", path)
        self.assertEqual(trees.paths("out")[-1], path)

    def test_a_deep_tree_with_few_descriptors(self):
        build_nested("in", [f"d{level}" for level in range(300)])
        self.round_trip("in", limits=FEW_DESCRIPTORS)
        self.coffer("unpack", "-j", "64", "-C", "many", "a.coffer", limits=FEW_DESCRIPTORS)
        self.assert_same_tree("in", "many")

    def test_a_path_at_the_limit_is_kept_and_one_past_it_is_named(self):
        build_nested("in", ["d" * 255] * 256 + ["e"])
        result = self.coffer("pack", "-C", "in", "a.coffer", ".", status=1)
        self.assertIn("limit of 65535 bytes", result.stderr)
        self.coffer("unpack", "-C", "out", "a.coffer")
        self.assertEqual(trees.paths("out"), [p for p in trees.paths("in") if len(p) <= 65535])
        self.assertEqual(max(map(len, trees.paths("out"))), 65535)


class Links(harness.Case):
    def setUp(self):
        super().setUp()
        self.content = samples.text(50000)
        trees.build("in", {"d/one": self.content, "d/e/two": HardLink("d/one"),
                           "three": HardLink("d/one"), "copy": self.content,
                           "link": Symlink("d"), "link2": HardLink("link")})

    def test_links_share_an_inode_and_a_copy_does_not(self):
        self.round_trip("in")
        counts = [os.lstat(f"out/{name}").st_nlink for name in ("three", "link2", "copy")]
        self.assertEqual(counts, [3, 2, 1])

    def test_any_name_alone_has_the_content(self):
        self.pack("in")
        for number, name in enumerate(("d/one", "d/e/two", "three")):
            self.coffer("unpack", "-C", f"out{number}", "a.coffer", name)
            self.assertEqual(Path(f"out{number}", name).read_bytes(), self.content)

    def test_no_link_is_made_to_a_file_that_was_kept(self):
        self.pack("in")
        trees.build("out", {"d/e/two": "mine"})
        self.coffer("unpack", "-C", "out", "a.coffer", status=1)
        self.assertEqual(Path("out/d/e/two").read_text(), "mine")
        self.assertEqual(Path("out/three").read_bytes(), self.content)
        self.assertTrue(os.path.samefile("out/three", "out/d/one"))

    def test_overlapping_inputs_are_stored_once(self):
        self.coffer("pack", "-C", "in", "a.coffer", "d", "d/one", "d/", "./d", "link", "d//e/.")
        self.assertEqual(self.paths("a.coffer"), ["d", "d/e", "d/e/two", "d/one", "link"])
        self.assertEqual(self.entries("a.coffer")["link"]["type"], "symlink")

    def test_a_slash_after_a_symlink_means_its_directory(self):
        self.coffer("pack", "-C", "in", "a.coffer", "link/")
        self.assertEqual(self.paths("a.coffer"), ["link", "link/e", "link/e/two", "link/one"])


class Content(harness.Case):
    def test_huge_sparse_files_stay_sparse(self):
        data = samples.noise(100000)
        trees.build("in", {"hole": Sparse(5 * GIB, {}), "data-hole": Sparse(5 * GIB, {0: data}),
                           "hole-data": Sparse(5 * GIB, {5 * GIB - len(data): data}),
                           "stripes": Sparse(5 * GIB + 1, {n * GIB + 5: data for n in range(5)})})
        archive = self.round_trip("in")
        self.assertLess(archive.stat().st_size, 1 << 20)
        for name in os.listdir("out"):
            self.assertLess(os.stat(f"out/{name}").st_blocks * 512, 1 << 20, name)

    def test_cat_fills_holes_with_zeros(self):
        self.pack(trees.build("in", {"f": Sparse(400000, {200000: b"x"})}))
        self.assertEqual(self.coffer("cat", "a.coffer", "f").stdout, Path("in/f").read_bytes())

    def test_empty_things_and_encoded_text(self):
        self.round_trip(trees.build("in", {
            "file": b"", "directory": {}, "utf16": "zwölf\r\n".encode("utf-16"),
            "bom": b"\xef\xbb\xbfa\n", "crlf": b"a\r\nb\r\n\x1a"}))

    def test_an_empty_archive(self):
        self.round_trip(trees.build("in", {}))
        self.assertEqual(self.coffer("list", "a.coffer").stdout, b"")
        self.coffer("verify", "a.coffer")

    def test_sizes_around_the_edges_of_blocks_and_buffers(self):
        sizes = [edge + step for edge in (1 << 15, 1 << 18, 1 << 20) for step in (-1, 0, 1)]
        self.round_trip(trees.build("in", {str(n): samples.noise(n, n) for n in sizes}))

    def test_a_file_whose_stated_size_is_wrong_is_read_to_its_end(self):
        for path in ("/proc/version", "/proc/filesystems", "/sys/devices/system/cpu/online"):
            if os.path.exists(path):
                self.coffer("pack", "--force", "a.coffer", path)
                self.assertEqual(self.coffer("cat", "a.coffer", path).stdout,
                                 Path(path).read_bytes())


class Metadata(harness.Case):
    def test_times_are_exact(self):
        times = (-1_250_000_000, 0, 2**31 * 10**9, (2**32 + 1) * 10**9, 1_600_000_000_123_456_789)
        for time in times:
            trees.build("in", {f"{time}/file": "x", f"{time}/link": Symlink("file")})
            for path in ("file", "link", ""):
                os.utime(f"in/{time}/{path}", ns=(0, time), follow_symlinks=False)
        self.round_trip("in")
        entry = self.entries("a.coffer")["-1250000000/link"]
        self.assertEqual((entry["mtime"], entry["mtime_nanoseconds"]), (-2, 750_000_000))

    def test_modes_do_not_depend_on_the_umask(self):
        for mode in (0o777, 0o666, 0o400, 0o1777, 0o2755, 0o6711):
            trees.build("in",
                        {f"f{mode}": "x", f"d{mode}/f": "x", f"p{mode}": Special(stat.S_IFIFO)})
            for name, bits in ((f"f{mode}", mode), (f"p{mode}", mode), (f"d{mode}", mode | 0o500)):
                os.chmod(f"in/{name}", bits)
        self.round_trip("in", umask=0o077)

    def test_a_new_target_is_private_until_it_is_finished(self):
        os.chmod(trees.build("in", {"f": "secret"}), 0o750)
        faults.run_paused("write:stop:1",
                          lambda _: self.assertEqual(os.stat("out").st_mode & 0o777, 0o700),
                          "unpack", "-C", "out", self.pack("in"))
        self.assert_same_tree("in", "out")

    def test_fifos_and_sockets(self):
        self.round_trip(trees.build("in", {"fifo": Special(stat.S_IFIFO), "same": HardLink("fifo"),
                                           "socket": Special(stat.S_IFSOCK)}))

    def test_attributes_of_any_bytes(self):
        trees.build("in", {"d/f": "x"})
        for path in ("in", "in/d", "in/d/f"):
            self.set_attribute(path, "user.empty", b"")
            self.set_attribute(path, b"user.\xff", bytes(range(256)))
        self.round_trip("in")

    def test_the_parents_of_an_input_have_their_real_metadata(self):
        trees.build("in", {"a/b/c": "x", "a/b/d": "y", "a/e/f": "z"})
        os.chmod("in/a/b", 0o750)
        self.set_attribute("in/a", "user.colour", b"red")
        self.coffer("pack", "-C", "in", "a.coffer", "a/e/f", "a/b/d", "a/b/c")
        self.coffer("unpack", "-C", "out", "a.coffer")
        self.assert_same_tree("in", "out", ignore=("root",))
        self.assertGreater(os.stat("out").st_mtime, 0)

    def test_nothing_is_inherited_from_the_target(self):
        self.pack(trees.build("in", {"f": "x", "d/e/f": "y", "fifo": Special(stat.S_IFIFO)}))
        os.mkdir("out")
        if harness.IS_ROOT:
            os.chown("out", 0, harness.GROUP)
        os.chmod("out", 0o2770)
        self.set_attribute("out", "system.posix_acl_default", samples.acl(
            "user::rwx", "user:7:rwx", "group::---", "mask::rwx", "other::---"))
        self.coffer("unpack", "-C", "out", "a.coffer")
        self.assert_same_tree("in", "out", ignore=("root",))
        self.coffer("unpack", "-C", "out/new", "a.coffer")
        self.assert_same_tree("in", "out/new")


if __name__ == "__main__":
    harness.main()
