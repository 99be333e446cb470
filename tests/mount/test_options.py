"""Mount options, and who may do what."""

import errno
import os
import re
import shutil
import stat
import sys
import unittest

from mount import fixture
from support import harness, samples, trees
from support.trees import HardLink, Special

MIB = 1 << 20


class Options(fixture.Case):
    def test_help_and_manual_name_the_same_options(self):
        in_help = re.findall(r"(?:^  |, )(-{0,2}\w+)(?=[=, ])(?=.*  )",
                             self.output(harness.COFFERFS, "--help"), re.MULTILINE)
        manual = (harness.SOURCE / "fusefs/cofferfs.1").read_text().replace("\\-", "-")
        sections = manual[manual.index(".SH OPTIONS"):manual.index(".SH EXTENDED")]
        headings = " ".join(re.findall(r"^\.TP\n\.\w+ (.*)", sections, re.MULTILINE))
        in_manual = re.findall(r"-{1,2}\w+|[a-z_]{2,}", re.sub(r"\\f.", "", headings))
        self.assertEqual(sorted(in_help), sorted(in_manual))
        self.assertIn("gid", in_help)

    def test_uid_and_gid(self):
        archive = self.pack(trees.build("tree", {"d/f": "x"}))
        for options, owners in [(("uid=12", "gid=34"), (12, 34)), (("gid=5",), (os.geteuid(), 5))]:
            found = trees.walk(self.mount(archive, *options).point)
            self.assertEqual({(status.st_uid, status.st_gid) for *_, status in found}, {owners})

    def test_subdir(self):
        files = {f"f{number}": samples.text(100, number) for number in range(9)}
        tree = trees.build("tree", {"first": "linked from outside", "a/b,c": files,
                                    "a/b,c/link": HardLink("first"), "a/z": "after"})
        self.assert_same_tree(tree / "a/b,c", self.mount(self.pack(tree), r"subdir=/a/b\,c/").point)

    @unittest.skipIf(harness.SANITIZE, "a sanitizer's own memory would count")
    def test_the_cache_bound_holds(self):
        line = samples.noise(250)
        content = b"".join(b"%06x" % number + line for number in range(128 * MIB // 256))
        mount = self.mount(self.pack(trees.build("tree", {"f": content}), "-1"), "cache=8M")
        self.assertTrue((mount / "f").read_bytes() == content)
        self.assertLess(mount.peak_memory(), (8 + 24) * MIB)

    @unittest.skipIf(harness.SANITIZE, "a sanitizer's own memory would count")
    def test_an_idle_mount_gives_its_memory_back_each_time(self):
        line = samples.noise(250)
        content = b"".join(b"%06x" % number + line for number in range(32 * MIB // 256))
        archive = self.pack(trees.build("tree", {"f": content}), "-1", "-a", "rle")
        mounts = [(self.mount(archive, "idle=1"), "f"),
                  (self.mount(archive, "idle=1", "generations", "follow"), "latest/f")]
        for offset in (MIB // 4, MIB // 2):
            for mount, path in mounts:
                with trees.opened(mount / path) as fd:
                    for at in reversed(range(offset, len(content), MIB)):
                        self.assertEqual(os.pread(fd, 100, at), content[at:at + 100])
                self.assertGreater(mount.memory(), 24 * MIB)
            for mount, _ in mounts:
                fixture.wait_until(lambda m=mount: os.statvfs(m.point) and m.memory() < 16 * MIB,
                                   "the memory is given back")


@harness.needs_root
class Permissions(fixture.Case):
    def can_read(self, path, *wrapper, **options):
        return harness.run([*wrapper, "cat", path], **options).returncode == 0

    def pack_guarded_files(self):
        tree = trees.build("tree", {name: "x" for name in
                                    ("public", "private", "granted", "denied", "closed/inside")})
        trees.give(tree, 1234, 1234)
        os.chmod(tree / "private", 0)
        os.chmod(tree / "closed", 0o700)
        for name, user, others in (("granted", "r--", "---"), ("denied", "---", "r--")):
            self.set_attribute(tree / name, "system.posix_acl_access", samples.acl(
                "user::rw-", f"user:{harness.USER}:{user}", "group::---", "mask::r--",
                f"other::{others}"))
        self.set_attribute(tree / "public", "trusted.secret", b"1")
        return self.pack(tree)

    def test_other_users_get_what_modes_and_acls_allow(self):
        mount = self.mount(self.pack_guarded_files(), "allow_other")
        expected = {"public": True, "private": False, "granted": True, "denied": False,
                    "closed/inside": False}
        for name in expected:  # what root has brought into the kernel's caches must not leak
            self.assertTrue(self.can_read(mount / name))
        self.assertEqual({name: self.can_read(mount / name, as_user=True) for name in expected},
                         expected)

    def test_trusted_attributes_are_listed_for_root_only(self):
        file = self.mount(self.pack_guarded_files(), "allow_other") / "public"
        self.assertEqual(os.listxattr(file), ["trusted.secret"])
        script = f"import os, sys; os.seteuid({harness.USER}); print(os.listxattr(sys.argv[1]))"
        self.assertEqual(self.output(sys.executable, "-c", script, file), "[]\n")

    def test_by_default_the_mounter_reads_everything_and_others_nothing(self):
        mount = self.mount(self.pack_guarded_files())
        unprivileged = ("setpriv", "--bounding-set", "-all", "--inh-caps", "-all")
        self.assertFalse(self.can_read("tree/private", *unprivileged))
        self.assertTrue(self.can_read(mount / "private", *unprivileged))
        self.assertTrue(self.can_read(mount / "closed/inside", *unprivileged))
        self.assertFalse(self.can_read(mount / "public", as_user=True))

    def test_setuid_and_devices_are_inert_unless_trusted(self):
        tree = trees.build("tree", {"zero": Special(stat.S_IFCHR, os.makedev(1, 5))})
        program = shutil.copy(shutil.which("id"), tree)
        os.chown(program, harness.USER, harness.GROUP)
        os.chmod(program, 0o4755)
        archive = self.pack(tree)
        for options in ((), ("suid", "dev"), ("trusted", "nosuid", "nodev")):
            mount = self.mount(archive, *options)
            self.assertEqual(self.output(mount / "id", "-u"), "0\n")
            self.assert_fails(errno.EACCES, open, mount / "zero")
        mount = self.mount(archive, "trusted")
        self.assertEqual(self.output(mount / "id", "-u"), f"{harness.USER}\n")
        self.assertEqual(self.output("head", "-c2", mount / "zero"), "\0\0")


if __name__ == "__main__":
    fixture.main()
