"""Starting, refusing to start, and ending."""

import errno
import json
import os
import shutil
import signal
import threading
import zipfile
from pathlib import Path

from mount import fixture
from support import harness, samples, trees
from support.harness import COFFERFS


def daemons_of(archive_name):
    """The processes whose command line names an archive."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [path] if os.fsencode(archive_name) in path.read_bytes() else []
        except OSError:
            pass  # it ended meanwhile
    return found


class Lifecycle(fixture.Case):
    def setUp(self):
        super().setUp()
        self.tree = trees.build("tree", {"d/f": "hello", "large": samples.noise(1 << 20)})
        self.archive = self.pack(self.tree, "--block-size", "16K")

    def assert_refused(self, status, words, archive, *arguments, **options):
        point = self.mount_point()
        result = harness.run([COFFERFS, archive, point, *arguments], **options)
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertIn(words, result.stderr)
        self.assertFalse(fixture.is_mounted(point))

    def test_ready_on_return_and_gone_after_unmount(self):
        name, point = f"{self.dir.name}.coffer", self.mount_point().name
        self.archive.rename(name)
        logs = {f"{kind}SAN_OPTIONS": f"log_path={self.dir}/report" for kind in ("A", "UB", "T")}
        for _ in range(50):
            self.output(COFFERFS, name, point, env=logs)
            self.assertEqual(Path(point, "d/f").read_text(), "hello")
            self.assertNotEqual(daemons_of(name), [])
            self.output("fusermount3", "-u", point)
            fixture.wait_until(lambda: not daemons_of(name), "the daemon ended")
        self.assertEqual([report.read_text() for report in self.dir.glob("report*")], [])

    @harness.needs_root
    def test_root_widens_the_read_ahead(self):
        device = os.stat(self.mount(self.archive).point).st_dev
        setting = Path(f"/sys/class/bdi/{os.major(device)}:{os.minor(device)}/read_ahead_kb")
        if not os.access(setting, os.W_OK):
            self.skipTest("/sys cannot be written")
        self.assertEqual(setting.read_text(), "2048\n")

    def test_through_coffer(self):
        point = self.mount_point()
        self.coffer("mount", self.archive, point, "-o", "subdir=d,cache=1M")
        self.assertEqual((point / "f").read_text(), "hello")
        self.coffer("unmount", point)
        self.assertFalse(fixture.is_mounted(point))

    def test_closed_standard_streams(self):
        point = self.mount_point()
        self.output("sh", "-c", '"$@" <&- >&- 2>&-', "sh", COFFERFS, self.archive, point)
        self.assert_same_tree(self.tree, point)

    def test_help_and_version(self):
        self.assertIn("usage: cofferfs ARCHIVE DIR", self.output(COFFERFS, "--help"))
        self.assertRegex(self.output(COFFERFS, "--version"), r"^cofferfs \d+\.\d+\.\d+\n$")
        with open("/dev/full", "wb") as full:
            self.assertEqual(harness.run([COFFERFS, "--help"], stdout=full).returncode, 4)

    def test_wrong_usage(self):
        for option in ("cache=", "cache=0", "cache=-1", "cache=1X", "cache=99999999999T", "uid=me",
                       "threads=0", "threads=257", "gid=4294967295", "no_such_option"):
            with self.subTest(option=option):
                self.assert_refused(2, option, self.archive, "-o", option)
        self.assert_refused(2, "--fast", self.archive, "--fast")
        self.assert_refused(2, "too many", self.archive, "third")
        self.assert_refused(2, "missing argument", self.archive, "-o")
        self.assert_refused(2, "only root", self.archive, "-o", "trusted", as_user=True)
        self.output(COFFERFS, self.archive, status=2)

    def test_bad_archives(self):
        whole = self.archive.read_bytes()
        trees.build(".", {"half": whole[:len(whole) // 2], "almost": whole[:-1], "blank": ""})
        with zipfile.ZipFile("other", "w") as other:
            other.write(self.tree / "large")
        for name, status, words in [("half", 3, "half"), ("almost", 3, "coffer unpack"),
                                    ("blank", 3, "empty"), ("other", 3, "zip"),
                                    ("tree", 3, "directory"), ("missing", 4, "No such file")]:
            with self.subTest(name=name):
                self.assert_refused(status, words, name)

    def test_bad_places(self):
        for subdir in ("missing", "d/f"):
            self.assert_refused(4, f"no directory '{subdir}'", self.archive, f"-osubdir={subdir}")
        for point, cause in (("missing", "No such file"), ("tree/large", "Not a directory")):
            result = harness.run([COFFERFS, self.archive, point])
            self.assertEqual(result.returncode, 4)
            self.assertIn(f"{point}: cannot mount here: {cause}", result.stderr)

    @harness.needs_root
    def test_no_access_to_the_device(self):
        Path("closed").touch(0)
        point = self.mount_point()
        os.chown(point, harness.USER, harness.GROUP)
        script = (f"mount --bind closed /dev/fuse && exec setpriv --reuid {harness.USER} "
                  f'--regid {harness.GROUP} --clear-groups "$@"')
        result = harness.run(["unshare", "--mount", "sh", "-c", script, "sh",
                              harness.public_copy(COFFERFS), self.archive, point])
        self.assertEqual(result.returncode, 4, result.stderr)
        self.assertRegex(result.stderr, "/dev/fuse: Permission denied")

    def test_an_odd_archive_name_is_the_source(self):
        archive = self.archive.rename(self.dir / "a,b c\\d.coffer")
        shown = self.output("findmnt", "--json", self.mount(archive.name).point)
        entry = json.loads(shown)["filesystems"][0]
        self.assertEqual((entry["source"], entry["fstype"]),
                         (os.path.realpath(archive), "fuse.cofferfs"))

    @harness.needs_root
    def test_mount_command_and_fstab(self):
        if not shutil.which("mount.fuse3", path="/sbin:/usr/sbin"):
            self.skipTest("mount.fuse3 is not installed")
        point = self.mount_point()
        Path("fstab").write_text(f"{self.archive} {point} fuse.cofferfs "
                                 "defaults,nofail,_netdev,relatime,x-systemd.automount 0 0\n")
        # mount(8) gives its helper the default PATH, so cofferfs goes there, in a namespace.
        script = """mount --bind "$1" /usr/local/bin && point=$2 && shift 2 && mount "$@" || exit
                    cat "$point/d/f"; findmnt -no OPTIONS "$point"; touch "$point/new" 2>&1
                    umount "$point" """
        for arguments in (["-t", "fuse.cofferfs", self.archive, point], ["-T", "fstab", point]):
            shown = self.output("unshare", "--mount", "sh", "-c", script, "sh",
                                harness.public_copy(COFFERFS).parent, point, *arguments,
                                env={"LC_ALL": "C"})
            self.assertRegex(shown, "(?s)^helloro,nosuid,nodev,.*Read-only file system")

    def test_signals_unmount_under_a_reader(self):
        for number in (signal.SIGTERM, signal.SIGHUP):
            mount = self.mount(self.archive)
            (mount / "d/f").read_bytes()  # the kernel learns here that closing needs no daemon
            with trees.opened(mount / "large") as fd:
                reader = threading.Thread(target=self.read_until_failure, args=(fd,), daemon=True)
                reader.start()
                mount.daemon.send_signal(number)
                self.assertEqual(mount.daemon.wait(fixture.PATIENCE), 0)
                reader.join(fixture.PATIENCE)
                self.assertFalse(reader.is_alive())
                self.assertFalse(fixture.is_mounted(mount.point))

    @staticmethod
    def read_until_failure(fd):
        try:
            while os.pread(fd, 1 << 20, 0):
                os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        except OSError:
            pass

    def test_auto_unmount_outlives_a_kill(self):
        mount = self.mount(self.archive, "auto_unmount", status=-signal.SIGKILL)
        self.assertEqual((mount / "d/f").read_text(), "hello")
        self.assertEqual(sorted(os.listdir(mount.point)), ["d", "large"])
        mount.daemon.kill()
        fixture.wait_until(lambda: not fixture.is_mounted(mount.point), "unmounted")

    def test_archive_cut_while_mounted(self):
        mount = self.mount(self.archive)
        with trees.opened(mount / "large") as fd:
            os.pread(fd, 100, 0)  # brings in the part of the index that the cut takes
            os.truncate(self.archive, 1 << 19)
            self.assert_fails(errno.EIO, os.pread, fd, 100, 900000)
            self.assertEqual(os.pread(fd, 100, 300000), samples.noise(1 << 20)[300000:300100])

    def test_archive_replaced_while_mounted(self):
        mount = self.mount(self.archive)
        self.pack(trees.build("newer", {"other": "content"}))
        self.assert_same_tree(self.tree, mount.point)


if __name__ == "__main__":
    fixture.main()
