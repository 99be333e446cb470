"""What only root can restore, and what a user who is not root must get all the same."""

import os
import stat
from pathlib import Path

from support import forge, harness, samples, trees
from support.trees import HardLink, Special, Symlink

ACL = samples.acl("user::rwx", "user:7:r-x", "group::r-x", "mask::r-x", "other::---")
READ_ONLY_ACL = samples.acl("user::r--", "user:7:r--", "group::r--", "mask::r--", "other::r--")


def mode_of(path):
    return stat.S_IMODE(os.lstat(path).st_mode)


@harness.needs_root
class Root(harness.Case):
    def setUp(self):
        super().setUp()
        try:
            trees.build("in", {"ping": "program", "shared/plain": "x", "link": Symlink("ping"),
                               "null": Special(stat.S_IFCHR, os.makedev(1, 3)),
                               "disk": Special(stat.S_IFBLK, os.makedev(259, 70000))})
        except PermissionError:
            self.skipTest("needs the right to make devices")
        for name in ("ping", "link", "null", "shared"):
            os.lchown(f"in/{name}", 1234, 5678)
        os.chmod("in/ping", 0o6755)
        self.set_attribute("in/ping", "security.capability", samples.CAPABILITY)
        self.set_attribute("in/ping", "user.note", b"kept")
        self.set_attribute("in/link", "trusted.mark", b"on a symlink")
        self.set_attribute("in/shared", "system.posix_acl_default", ACL)
        self.set_attribute("in/shared", "system.posix_acl_access", ACL)

    def test_everything_survives_and_nothing_is_inherited(self):
        self.round_trip("in")
        self.assertEqual(os.listxattr("out/shared/plain"), os.listxattr("in/shared/plain"))
        self.coffer("unpack", "--force", "-C", "out", "a.coffer")
        self.assert_same_tree("in", "out", ignore=("root",))

    def test_without_proc(self):
        def hidden(*arguments):
            script = 'mount -t tmpfs none /proc && exec "$@"'
            return harness.run(["unshare", "--mount", "sh", "-c", script, "sh", *arguments])

        if harness.SANITIZE or hidden("true").returncode != 0:
            self.skipTest("needs a mount namespace, and no sanitizer")
        trees.build("in", {"large": samples.noise(1500000)})
        for line in ("pack -C in a.coffer .", "unpack -C out a.coffer"):
            result = hidden(harness.COFFER, *line.split())
            self.assertEqual(result.returncode, 0, result.stderr)
        self.assert_same_tree("in", "out")

    def test_a_user_gets_the_rest_and_one_warning_a_kind(self):
        self.pack("in")
        result = self.coffer("unpack", "-q", "-C", "out", "a.coffer", as_user=True, status=1)
        warnings = result.stderr.splitlines()
        self.assertEqual(len(warnings), 3, warnings)
        for line, kind in zip(warnings, ("owner", "attribute", "device")):
            self.assertIn(kind, line)
        self.assertEqual(trees.paths("out"), ["link", "ping", "shared", "shared/plain"])
        self.assertEqual(mode_of("out/ping"), 0o755)
        self.assertEqual(os.getxattr("out/ping", "user.note"), b"kept")
        self.assertEqual(os.getxattr("out/shared", "system.posix_acl_default"), ACL)

    def test_owners_alone_do_not_change_the_status(self):
        self.pack("in")
        result = self.coffer("unpack", "-C", "out", "a.coffer", "shared", as_user=True)
        self.assertIn("cannot set the owner", result.stderr)

    def test_no_same_owner_makes_no_setuid_root_file(self):
        self.pack("in")
        result = self.coffer("unpack", "-q", "--no-same-owner", "-C", "out", "a.coffer")
        self.assertEqual((os.stat("out/ping").st_uid, mode_of("out/ping")), (0, 0o755))
        self.assertEqual(result.stderr, "")

    def test_the_owner_that_chown_ignores_makes_none_either(self):
        Path("a.coffer").write_bytes(forge.archive(
            [forge.root(1), forge.Entry(b"f", mode=0o4755, uid=2**32 - 1)]))
        self.coffer("unpack", "-C", "out", "a.coffer")
        self.assertEqual(mode_of("out/f"), 0o755)

    def test_a_user_unpacks_directories_that_nobody_may_enter(self):
        trees.build("shut", {"a/b/f": "x", "c/g": HardLink("a/b/f")})
        trees.give("shut", harness.USER, harness.GROUP)
        for path in ("a/b/f", "a/b", "a", "c"):
            os.chmod(f"shut/{path}", 0)
        self.pack("shut")
        self.coffer("unpack", "-C", "out", "a.coffer", as_user=True)
        self.assert_same_tree("shut", "out")


class User(harness.Case):
    def build(self, layout):
        trees.give(trees.build("in", layout), harness.USER, harness.GROUP)

    def test_read_only_directories_and_files(self):
        self.build({"a/b/file": "x", "a/c/link": HardLink("a/b/file"), "a/noted": "y"})
        self.set_attribute("in/a/noted", "user.note", b"kept")
        self.set_attribute("in/a/noted", "system.posix_acl_access", READ_ONLY_ACL)
        self.set_attribute("in/a/b", "user.note", b"on a directory")
        for path in ("a/b", "a/c", "a", "."):
            os.chmod(f"in/{path}", 0o555)
        self.round_trip("in", as_user=True)
        self.assertEqual(mode_of("out/a/noted"), 0o444)
        self.coffer("unpack", "--force", "-C", "out", "a.coffer", as_user=True)
        self.assert_same_tree("in", "out")

    def test_unreadable_inputs_are_named_and_have_no_stand_in(self):
        self.build({"good": "x", "secret": "y", "shut/f": "z", "listable/f": "z"})
        for path, mode in (("secret", 0), ("shut", 0o100), ("listable", 0o400)):
            os.chmod(f"in/{path}", mode)
        result = self.coffer("pack", "a.coffer", "in", as_user=True, status=1)
        for name in ("secret", "shut", "listable"):
            self.assertRegex(result.stderr, f"in/{name}: cannot .*Permission denied")
        self.assertEqual(self.paths("a.coffer"), ["in", "in/good"])

    def test_an_input_below_a_directory_that_cannot_be_listed(self):
        self.build({"shut/f": "z"})
        os.chmod("in/shut", 0o100)
        self.coffer("pack", "a.coffer", "in/shut/f", as_user=True)
        self.assertEqual(self.coffer("cat", "a.coffer", "in/shut/f").stdout, b"z")

    def test_places_that_may_not_be_written(self):
        self.build({"f": "x"})
        self.pack("in")
        os.mkdir("closed", 0o555)
        for command in (["pack", "closed/b.coffer", "in"], ["unpack", "-C", "closed", "a.coffer"],
                        ["unpack", "-C", "closed/new", "a.coffer"]):
            self.assertIn("Permission denied", self.coffer(*command, as_user=True, status=4).stderr)

    def test_an_archive_can_go_into_a_drop_box(self):
        self.build({"f": "x", "box": {}})
        os.chmod("in/box", 0o300)
        self.coffer("pack", "in/box/a.coffer", "in/f", as_user=True)
        self.coffer("verify", "in/box/a.coffer")


if __name__ == "__main__":
    harness.main()
