"""Real mounts for tests. Each is unmounted when its test ends, and its daemon must end cleanly."""

import collections
import ctypes
import errno
import mmap
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support import harness, trees

PATIENCE = 30
PAGE = os.sysconf("SC_PAGE_SIZE")


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting until {what}")
        time.sleep(0.002)


def is_mounted(point):
    """By the mount table, which unlike stat() also shows a mount whose daemon is gone."""
    return f" {os.path.realpath(point)} ".encode() in Path("/proc/self/mountinfo").read_bytes()


def unmount(point):
    if is_mounted(point):
        subprocess.run(["fusermount3", "-uz", point], check=True)


def forget_pages(path):
    """Empties a file's page cache, so that the next read reaches the daemon."""
    with trees.opened(path) as fd:
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)


def is_cached(path):
    """Whether the page cache has a file's first page. Asking reads nothing."""
    libc = ctypes.CDLL(None, use_errno=True)
    present = ctypes.c_ubyte()
    with trees.opened(path) as fd, mmap.mmap(fd, 1, access=mmap.ACCESS_COPY) as mapped:
        address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(mapped)))
        if libc.mincore(address, ctypes.c_size_t(1), ctypes.byref(present)) != 0:
            raise OSError(ctypes.get_errno(), "mincore")
    return bool(present.value & 1)


class Mount:
    """cofferfs in the foreground, so that its status and messages can be seen."""

    def __init__(self, archive, point, options, wrapper=()):
        self.point = point
        self.log = point.with_suffix(".log")
        self.seen = 0
        with open(self.log, "wb") as log:
            self.daemon = harness.start(
                [*wrapper, harness.COFFERFS, archive, point, "-f", "-o", ",".join(options)],
                stdout=log, stderr=log)

    def __truediv__(self, path):
        return self.point / path

    def messages(self):
        return self.log.read_text(errors="replace")

    def requests(self):
        """Counts the requests since the last call by kind. It needs the option "debug"."""
        kinds = re.findall(r"opcode: (\w+)", self.messages())
        fresh, self.seen = kinds[self.seen:], len(kinds)
        return collections.Counter(kind for kind in fresh if "FORGET" not in kind)

    def _memory(self, field):
        status = Path(f"/proc/{self.daemon.pid}/status").read_text()
        return int(re.search(field + r":\s*(\d+)", status)[1]) << 10

    def peak_memory(self):
        return self._memory("VmHWM")

    def memory(self):
        return self._memory("VmRSS")

    def end(self):
        """Unmounts, and returns the daemon's status."""
        try:
            unmount(self.point)
            return self.daemon.wait(PATIENCE)
        finally:
            self.daemon.kill()


class Case(harness.Case):
    def mount_point(self):
        point = Path(tempfile.mkdtemp(prefix="mnt-", dir=self.dir))
        self.addCleanup(unmount, point)
        return point

    def mount(self, archive, *options, status=0, wrapper=()):
        """Mounts until the test ends, when the daemon's exit status must be `status`."""
        mount = Mount(archive, self.mount_point(), options, wrapper)
        self.addCleanup(self._end, mount, status)
        wait_until(lambda: is_mounted(mount.point) or mount.daemon.poll() is not None, "mounted")
        self.assertTrue(is_mounted(mount.point), mount.messages())
        return mount

    def _end(self, mount, status):
        self.assertEqual(mount.end(), status, mount.messages()[-4000:])
        self.assertNotIn("Sanitizer", mount.messages())

    def mount_same(self, tree, *options, packing=()):
        """Packs and mounts a tree, and compares the two."""
        mount = self.mount(self.pack(tree, *packing), *options)
        self.assert_same_tree(tree, mount.point)
        return mount

    def output(self, *command, status=0, **options):
        result = harness.run(command, **options)
        self.assertEqual(result.returncode, status, f"{result.args}\n{result.stderr}")
        return os.fsdecode(result.stdout)

    def set_attribute(self, path, name, value):
        try:
            os.setxattr(path, name, value)
        except OSError as error:
            if error.errno != errno.ENOTSUP:
                raise
            self.skipTest(f"the scratch directory cannot hold {name}")

    def assert_fails(self, number, call, *arguments):
        with self.assertRaises(OSError) as raised:
            call(*arguments)
        self.assertEqual(raised.exception.errno, number, raised.exception)


def _obstacle():
    if not harness.COFFERFS.exists():
        return "cofferfs was not built"
    if not shutil.which("fusermount3"):
        return "fusermount3 is not installed"
    if not os.access("/dev/fuse", os.R_OK | os.W_OK):
        return "/dev/fuse is missing or closed to this user"
    with tempfile.TemporaryDirectory() as folder:
        archive, point = Path(folder, "a.coffer"), Path(folder, "mnt")
        point.mkdir()
        harness.run([harness.COFFER, "pack", "-C", point, archive, "."])
        messages = harness.run([harness.COFFERFS, archive, point]).stderr
        unmount(point)
    # Only libfuse's word counts: a failure of cofferfs's own is for the tests to show.
    refusal = re.search(r"^fuse(rmount3)?: .*(permitted|denied|not found)", messages, re.MULTILINE)
    return refusal and refusal[0]


def main():
    """Runs the calling file's tests, if FUSE works here. COFFER_REQUIRE_FUSE=1 says it must."""
    obstacle = _obstacle()
    if obstacle and os.environ.get("COFFER_REQUIRE_FUSE") == "1":
        sys.exit(f"COFFER_REQUIRE_FUSE is set, but {obstacle}")
    if obstacle:
        harness.skip_all(obstacle)
    harness.main()
