"""--include, in every command that has --exclude."""

import io
import os
import tarfile

from support import harness, trees

LAYOUT = {"build/a.o": "a", "build/deep/keep.conf": "b", "build/junk/c.o": "c", "src/d.o": "d",
          "src/e.c": "e"}
CASES = (
    (["--exclude", "build", "--include", "*.conf"],
     ["build", "build/deep", "build/deep/keep.conf", "src", "src/d.o", "src/e.c"]),
    (["--include", "/build/junk", "--exclude", "*"], ["build", "build/junk", "build/junk/c.o"]),
    (["--exclude", "*.o", "--exclude", "build/", "--include", "d.o"],
     ["src", "src/d.o", "src/e.c"]),
)


class Include(harness.Case):
    def setUp(self):
        super().setUp()
        trees.build("in", LAYOUT)
        os.chmod("in/build", 0o700)
        self.pack("in", archive="all.coffer")

    def check(self, archive, expected):
        self.assertEqual(self.paths(archive), expected)
        self.assertEqual(self.entries(archive).get("build", {"mode": 0o700})["mode"], 0o700)

    def test_writing(self):
        tar = self.coffer("export", "all.coffer").stdout
        for globs, expected in CASES:
            self.check(self.pack("in", *globs), expected)
            self.coffer("pack", "--force", *globs, "-C", "in", "a.coffer", "build", "src")
            self.check("a.coffer", expected)
            self.coffer("update", *globs, "-C", "in", self.pack("in"), ".")
            self.check("a.coffer", expected)
            repacked = self.coffer("repack", "--force", *globs, "all.coffer", "a.coffer")
            self.assertIn(f"excluded {9 - len(expected)} entries", repacked.stderr)
            self.assertNotIn("matches nothing", repacked.stderr)
            self.check("a.coffer", expected)
            self.coffer("pack", "--force", *globs, "--from", "-", "a.coffer", input=tar)
            self.assertEqual(self.paths("a.coffer"), expected)

    def test_reading(self):
        for globs, expected in CASES:
            trees.remove("out")
            self.coffer("unpack", *globs, "-C", "out", "all.coffer")
            self.check(self.pack("out"), expected)
            tar = io.BytesIO(self.coffer("export", *globs, "all.coffer").stdout)
            names = map(os.path.normpath, tarfile.open(fileobj=tar).getnames())
            self.assertEqual([name for name in names if name != "."], expected)
            added = self.coffer("diff", *globs, "all.coffer", status=1).stdout.decode().split()
            self.assertEqual(set(added) & set(LAYOUT), set(expected) & set(LAYOUT))

    def test_alone_it_gets_a_notice(self):
        self.assertIn("--exclude '*'", self.coffer("export", "--include", "x", "all.coffer").stderr)


if __name__ == "__main__":
    harness.main()
