"""What starts or uses a mount: other users, containers, launchers, NFS, and an older libfuse."""

import ctypes
import errno
import fcntl
import os
import re
import shutil
import signal
import struct
import unittest
from pathlib import Path

from mount import fixture
from support import harness, samples, trees
from support.harness import COFFER, COFFERFS

LIBC = ctypes.CDLL(None, use_errno=True)
AT_FDCWD = -100
OWNER = 65534  # nobody: fusermount3 serves only users who have a name

# In a mount namespace of its own, /dev/fuse is a node that anyone may open, and the FUSE
# configuration lets users share their mounts. The machine's own two are not touched.
PRIVATE_FUSE = f"""
    set -e
    mkdir -p dev && mount -t tmpfs tmpfs dev && mknod -m 666 dev/fuse c 10 229
    mount --bind dev/fuse /dev/fuse
    echo user_allow_other >dev/fuse.conf && mount --bind dev/fuse.conf /etc/fuse.conf
    as() {{ id=$1; shift; setpriv --reuid "$id" --regid "$id" --clear-groups "$@"; }}
    user={OWNER} stranger={harness.USER}
    mkdir -p m && chown $user m
    trap 'umount -l m 2>/dev/null || true' EXIT
"""


class Hosted(fixture.Case):
    def setUp(self):
        super().setUp()
        self.tree = trees.build("tree", {"d/f": "hello", "large": samples.noise(1 << 20),
                                         "link": trees.Symlink("d")})
        self.archive = self.pack(self.tree)


class Launchers(Hosted):
    def test_max_read(self):
        mount = self.mount(self.archive, "max_read=65536", "debug")
        self.assert_same_tree(self.tree, mount.point)
        self.assertGreaterEqual(mount.requests()["READ"], 16)

    def test_another_subtype_is_unmounted(self):
        point = self.mount_point()
        self.coffer("mount", self.archive, point, "-o", "subtype=foo,fsname=bar")
        self.coffer("unmount", "-j", "2", point)
        self.assertFalse(fixture.is_mounted(point))
        mount = self.mount(self.archive, "subtype=foo", "nopush", status=-signal.SIGKILL)
        mount.daemon.kill()
        mount.daemon.wait()
        self.coffer("unmount", mount.point)
        self.assertFalse(fixture.is_mounted(mount.point))

    def test_the_daemon_keeps_nothing_that_it_inherited(self):
        for options in ("ro", "auto_unmount"):
            reading, writing = os.pipe()
            with open("lock", "wb") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                self.coffer("mount", self.archive, self.mount_point(), "-o", options,
                            pass_fds=(lock.fileno(), writing))
            os.close(writing)
            os.set_blocking(reading, False)
            with open("lock", "wb") as lock, open(reading, "rb", buffering=0) as pipe:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self.assertEqual(pipe.read(1), b"")

    @harness.needs_root
    def test_a_device_that_the_caller_has_mounted(self):
        point = self.mount_point()
        with trees.opened("/dev/fuse", os.O_RDWR) as fd:
            options = f"fd={fd},rootmode=40000,user_id=0,group_id=0".encode()
            self.assertEqual(LIBC.mount(b"image", bytes(point), b"fuse", 0, options), 0)
            daemon = harness.start([COFFERFS, self.archive, f"/dev/fd/{fd}", "-f"], pass_fds=[fd])
        self.assert_same_tree(self.tree, point)
        self.coffer("unmount", point)
        self.assertEqual(harness.finish(daemon).returncode, 0)

    @harness.needs_root
    def test_file_handles_outlive_the_kernels_memory(self):
        for options, top in ((("ro",), "."), (("generations",), "1")):
            first, second = (self.mount(self.archive, *options) for _ in range(2))
            for path in ("d/f", "d"):
                handle = self.handle_of(first / top / path)
                with trees.opened(second.point) as root:  # a mount that has never seen the inode
                    fd = LIBC.open_by_handle_at(root, handle, os.O_RDONLY)
                self.assertGreaterEqual(fd, 0, os.strerror(ctypes.get_errno()))
                self.addCleanup(os.close, fd)
                self.assertEqual(os.fstat(fd).st_ino, os.stat(first / top / path).st_ino)

    def handle_of(self, path):
        handle = ctypes.create_string_buffer(struct.pack("I", 128), 136)
        self.assertEqual(LIBC.name_to_handle_at(AT_FDCWD, bytes(path), handle,
                                                ctypes.byref(ctypes.c_int()), 0), 0)
        return handle

    def read_by_handle(self, mount, handle):
        """The file's content, or the errno value."""
        with trees.opened(mount.point) as root:
            fd = LIBC.open_by_handle_at(root, handle, os.O_RDONLY)
        if fd < 0:
            return ctypes.get_errno()
        with open(fd, "rb") as file:
            return file.read()

    @harness.needs_root
    def test_a_file_handle_never_leads_to_another_file(self):
        archive = self.pack(trees.build("one", {"b": "first"}), archive="b.coffer")
        plain = self.handle_of(self.mount(archive) / "b")
        numbered = self.handle_of(self.mount(archive, "generations") / "1/b")
        self.coffer("update", "-C", trees.build("one", {"a": "other"}), archive, ".")
        self.assertEqual(self.read_by_handle(self.mount(archive), plain), errno.ESTALE)
        self.assertEqual(self.read_by_handle(self.mount(archive), numbered), errno.ESTALE)
        self.assertEqual(self.read_by_handle(self.mount(archive, "generation=1"), plain), b"first")
        history = self.mount(archive, "generations")
        self.assertEqual(self.read_by_handle(history, numbered), b"first")
        self.pack(trees.build("two", {"c": "first"}), archive="b.coffer")
        self.assertEqual(self.read_by_handle(self.mount(archive), plain), errno.ESTALE)


@harness.needs_root
@unittest.skipUnless(os.path.exists("/etc/fuse.conf"), "needs /etc/fuse.conf")
class Users(Hosted):
    def in_private(self, script):
        """Runs a script as root, with $1 for coffer and $2 for cofferfs. Returns its lines."""
        programs = [harness.public_copy(program) for program in (COFFER, COFFERFS)]
        return self.output("unshare", "--mount", "sh", "-c", PRIVATE_FUSE + script, "sh",
                           *programs).splitlines()

    def test_a_user_mounts_reads_and_unmounts(self):
        lines = self.in_private("""
            as $user "$2" a.coffer m
            as $user diff -r tree m && echo same
            cat m/d/f 2>/dev/null || echo closed to root
            as $user "$1" unmount m
            ls m""")
        self.assertEqual(lines, ["same", "closed to root"])

    def test_allow_root_lets_nobody_else_in(self):
        lines = self.in_private("""
            as $user "$2" a.coffer m -o allow_root
            as $user diff -r tree m && diff -r tree m && echo same
            for command in 'cat m/d/f' 'ls m' 'ls m/d' 'stat m/large' 'readlink m/link'; do
                as $stranger $command >/dev/null 2>&1 && echo "$command" || true
            done""")
        self.assertEqual(lines, ["same"])

    def test_an_acl_is_listed_in_a_user_namespace_only_if_it_can_be_read(self):
        for name, user in (("d/f", 0), ("large", 4002)):
            self.set_attribute(self.tree / name, "system.posix_acl_access", samples.acl(
                "user::rw-", f"user:{user}:r--", "group::---", "mask::r--", "other::r--"))
        self.pack(self.tree)
        lines = self.in_private("""
            for option in ro default_permissions; do
                mkdir -m 777 $option
                as $user unshare --map-root-user --mount sh -ec '
                    "$0" a.coffer m -o $1; trap "umount m" EXIT
                    cp -r --preserve=mode,xattr m/d/f m/large $1' "$2" $option 2>&1
            done""")
        self.assertEqual(lines, [])
        self.assertEqual([os.listxattr(path) for path in ("ro/f", "default_permissions/f")],
                         [[], ["system.posix_acl_access"]])


class OldLibrary(harness.Case):
    @unittest.skipUnless(shutil.which("cc") and shutil.which("pkg-config"), "needs cc, pkg-config")
    def test_it_compiles_without_what_came_after_libfuse_3_8(self):
        found = harness.run(["pkg-config", "--variable=includedir", "fuse3"]).stdout
        shutil.copytree(Path(found.decode().strip(), "fuse3"), "old")
        header = Path("old/fuse_common.h")
        header.write_text(re.sub(r"#define FUSE_CAP_CACHE_SYMLINKS.*", "", header.read_text()))
        result = harness.run(["cc", "-fsyntax-only", "-D_GNU_SOURCE", "-DFUSE_USE_VERSION=35",
                              "-D_FILE_OFFSET_BITS=64", "-Iold",
                              f"-I{harness.SOURCE}/format/include",
                              harness.SOURCE / "fusefs/operations.c"])
        self.assertEqual(result.returncode, 0, result.stderr)


if __name__ == "__main__":
    fixture.main()
