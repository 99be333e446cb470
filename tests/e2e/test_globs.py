"""Every command, source and locale reads a glob in the same way."""

import io
import os
import shutil
import tarfile

from support import harness, trees
from support.trees import Symlink

LATIN = os.fsdecode(b"caf\xe9.txt")
NAMES = {"café.txt", "cafe.txt", "caf𝄞.txt", "cafés.txt", LATIN}
LAYOUT = {**dict.fromkeys(NAMES, "x"), "build": "file", "a/build/f": "x", "b/build": Symlink("..")}
EXCLUDED = {"caf?.txt": NAMES - {"cafés.txt"}, "caf??.txt": {"cafés.txt"},
            "caf[à-ü].txt": {"café.txt"}, "caf[!é].txt": {"cafe.txt", "caf𝄞.txt", LATIN},
            "build/": {"a/build", "a/build/f"}, "bu*d/": {"a/build", "a/build/f"},
            "./a/build/.": {"a/build", "a/build/f"}, "/build/": set(),
            "*/": {"a", "a/build", "a/build/f", "b", "b/build"}}


class Globs(harness.Case):
    def setUp(self):
        super().setUp()
        self.everything = set(self.paths(self.pack(trees.build("in", LAYOUT))))

    def check(self, kept_by):
        for number, (glob, gone) in enumerate(EXCLUDED.items()):
            trees.remove("out")
            kept = kept_by("--exclude", glob, env={"LC_ALL": ("C", "C.UTF-8")[number % 2]})
            self.assertEqual(self.everything - set(kept), gone, glob)

    def check_archive(self, *words):
        def kept_by(*options, env):
            self.coffer(*words, *options, env=env)
            return self.paths("out")
        self.check(kept_by)

    def test_pack_and_update(self):
        self.check_archive("pack", "-C", "in", "out", ".")
        self.check_archive("update", "-C", "in", "out", *NAMES, "build", "a", "b")

    def test_a_named_path_is_judged_by_its_type(self):
        self.coffer("pack", "--exclude=build/", "-C", "in", "out", "build", "a/build")
        self.assertEqual(self.paths("out"), ["build"])

    def test_tar_and_zip(self):
        self.check_archive("pack", "--from", shutil.make_archive("t", "tar", "in"), "out")
        for name in (LATIN, "b/build"):
            os.remove(f"in/{name}")
        zipped = shutil.make_archive("z", "zip", "in")
        self.coffer("pack", "--exclude=build/", "--from", zipped, "z")
        self.assertEqual([path for path in self.paths("z") if "build" in path], ["build"])

    def test_repack(self):
        self.check_archive("repack", "a.coffer", "out")

    def test_unpack(self):
        def kept_by(*options, env):
            self.coffer("unpack", "-C", "out", "a.coffer", *options, env=env)
            return trees.paths("out")
        self.check(kept_by)

    def test_export(self):
        def kept_by(*options, env):
            data = self.coffer("export", "a.coffer", *options, env=env).stdout
            return map(os.path.normpath, tarfile.open(fileobj=io.BytesIO(data)).getnames())
        self.check(kept_by)

    def test_diff(self):
        def kept_by(*options, env):
            lines = self.coffer("diff", "a.coffer", *options, env=env, status=1).stdout
            return [line[9:].replace("\\xe9", LATIN[3]) for line in lines.decode().splitlines()]
        self.check(kept_by)
        os.remove("in/build")
        os.mkdir("in/build")
        result = self.coffer("diff", "-C", "in", "--exclude=build/", "a.coffer", status=1)
        self.assertIn(b"changed  build\n", result.stdout)

    def test_members_and_rules(self):
        self.assertEqual(set(self.paths("a.coffer", "caf?.txt")), EXCLUDED["caf?.txt"])
        trees.build("in", dict.fromkeys(("café.txt", "build", "a/build/f"), "ab" * 9999))
        os.truncate("in/build", 9000)
        os.truncate("in/a/build/f", 8000)
        entries = self.entries(self.pack("in", "--no-solid", "--rule=caf?.txt=lz78",
                                         "--rule=build/=huffman"))
        used = [entries[path]["algorithm"] for path in ("café.txt", "a/build/f", "build")]
        self.assertEqual(used, ["lz78", "huffman", "lz77"])


if __name__ == "__main__":
    harness.main()
