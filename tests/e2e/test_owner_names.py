"""--owner-names, from the disk and from tars to list, export and unpack."""

import grp
import io
import os
import pwd
import tarfile

from reference import owner_names
from reference.archive import Archive
from support import harness, trees


def tar_of(*owners, **options):
    """A file for each (uid, user, gid, group), named by its place."""
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", **options) as tar:
        for number, owner in enumerate(owners):
            info = tarfile.TarInfo(str(number))
            info.uid, info.uname, info.gid, info.gname = owner
            tar.addfile(info)
    return out.getvalue()


class OwnerNames(harness.Case):
    def names(self, archive="a.coffer"):
        return [(entry["user"], entry["group"]) for entry in self.entries(archive).values()]

    def take(self, tar, *arguments, **options):
        return self.coffer("update", "--from", "-", *arguments, "a.coffer", input=tar, **options)

    def test_from_the_disk(self):
        try:
            own = (pwd.getpwuid(os.geteuid()).pw_name, grp.getgrgid(os.getegid()).gr_name)
        except KeyError:
            self.skipTest("this user has no name")
        trees.build("in", {"a": "x"})
        self.coffer("update", "a.coffer", "in")
        self.assertEqual(self.names(), [(None, None)] * 2)
        self.coffer("update", "--owner-names", "a.coffer", "in")
        self.assertEqual(self.names(), [own] * 2)
        self.assertIn("/".join(own).encode(), self.coffer("list", "-l", "a.coffer").stdout)
        again = self.coffer("update", "--owner-names", "a.coffer", "in")
        self.assertIn("nothing changed", again.stderr)
        self.coffer("update", "--stdin-name", "s", "a.coffer", input=b"")
        self.coffer("repack", "a.coffer", "b.coffer")
        self.assertEqual(self.names("b.coffer"), [own] * 3)
        self.pack("in", "--owner-names", "--owner", "ann:1234", "--group", "staff:99")
        self.assertEqual(self.names(), [("ann", "staff")])
        self.coffer("pack", "--format", 1, "--owner-names", "c.coffer", "in", status=2)

    def test_through_a_tar(self):
        owners = [(7, "ann", 7, "staff"), (4000000000, "b" * 200, 0, "wheel"), (9, "", 8, "é")]
        self.take(tar_of(*owners))
        self.assertEqual(self.names(), [(None, None)] * 3)
        self.take(tar_of(*owners), "--owner-names")
        exported = tarfile.open(fileobj=io.BytesIO(self.coffer("export", "a.coffer").stdout))
        self.assertEqual([(each.uid, each.uname, each.gid, each.gname) for each in exported],
                         owners)

    def test_the_second_reader_agrees(self):
        users = {7 * number: f"user-{number:0200}" for number in range(400)}
        self.take(tar_of(*((uid, name, 1, "g") for uid, name in reversed(users.items()))),
                  "--owner-names")
        self.coffer("update", "--stdin-name", "s", "a.coffer", input=b"")
        self.assertEqual(owner_names.read(Archive((self.dir / "a.coffer").read_bytes())),
                         ({uid: name.encode() for uid, name in users.items()}, {1: b"g"}))

    def test_a_global_header(self):
        self.take(tar_of((1, "x", 1, "y"), pax_headers={"uname": "all"}), "--owner-names")
        self.assertEqual(self.names(), [("all", "y")])

    def test_names_that_conflict_or_do_not_fit(self):
        result = self.take(tar_of((1, "ann", 1, "g" * 256), (1, "bob", 2, "\x1b[2J")),
                           "--owner-names", status=1)
        self.assertIn("both 'ann' and 'bob'", result.stderr)
        self.assertEqual(self.names(), [("ann", None), ("ann", "\x1b[2J")])
        self.assertIn(b" ann/2 ", self.coffer("list", "-l", "a.coffer").stdout)
        self.assertIn("was 'ann' and is now 'cy'",
                      self.take(tar_of((1, "cy", 1, "")), "--owner-names").stderr)
        self.assertEqual(self.names(), [("cy", None), ("cy", "\x1b[2J")])

    @harness.needs_root
    def test_unpack(self):
        root = (pwd.getpwuid(0).pw_name, grp.getgrgid(0).gr_name)
        self.take(tar_of((71, root[0], 72, root[1]), (73, "no such user", 74, "")), "--owner-names")

        def owners():
            return [(each.st_uid, each.st_gid) for each in map(os.stat, ("out/0", "out/1"))]
        self.coffer("unpack", "-C", "out", "a.coffer")
        self.assertEqual(owners(), [(71, 72), (73, 74)])
        mirror = ["unpack", "--mirror", "--owner-names", "-C", "out", "a.coffer"]
        self.assertIn("no user 'no such user'", self.coffer(*mirror).stderr)
        self.assertEqual(owners(), [(0, 0), (73, 74)])
        self.assertEqual(self.coffer(*mirror, "-n").stdout, b"")


if __name__ == "__main__":
    harness.main()
