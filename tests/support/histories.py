"""Archives of several generations, the trees that they must give, and ways to damage them."""

import json
import os
from pathlib import Path

from reference import ends
from support import faults, harness, samples, trees

ARCHIVE = Path("a.coffer")
COMMIT_NOTE = "user.coffer.commit"
UPDATE = ("update", "-C", "t", ARCHIVE, ".")


def overwrite(start, end, path=ARCHIVE, noise=True):
    """Changes bytes in place, so that the file keeps its attributes."""
    with open(path, "r+b") as file:
        file.seek(start)
        file.write(samples.noise(end - start, start) if noise else bytes(end - start))


def forget_note(path=ARCHIVE):
    """Makes the archive like a copy by a program that copies no attributes."""
    if COMMIT_NOTE in os.listxattr(path):
        os.removexattr(path, COMMIT_NOTE)


def trailers(path=ARCHIVE):
    return ends.read_ends(Path(path).read_bytes(), [])


class Case(harness.Case):
    """self.history has a snapshot of the tree "t" for each generation of ARCHIVE."""

    def setUp(self):
        super().setUp()
        self.history = []
        os.mkdir("t")

    def need_notes(self):
        self.set_attribute(self.dir, "user.probe", b"")

    def change(self, size=30000):
        number = len(os.listdir("t"))
        Path(f"t/file{number}").write_bytes(samples.noise(size, number))

    def update(self, *options, status=0):
        result = self.coffer(*UPDATE, *options, status=status)
        self.history.append(trees.snapshot("t"))
        return result

    def grow(self, count, *options, size=30000):
        for _ in range(count):
            self.change(size)
            self.update(*options)

    def faulty(self, plan, *arguments, status):
        result = faults.run(plan, *arguments)
        self.assertEqual(result.returncode, status, f"{plan} {result.args}\n{result.stderr}")
        return result

    def generation_count(self, archive=ARCHIVE):
        lines = self.coffer("history", "--json", archive).stdout.splitlines()
        return json.loads(lines[-1])["generation"]

    def assert_gives(self, tree, generation="latest", archive=ARCHIVE):
        trees.remove("out")
        self.coffer("unpack", "-g", generation, "-C", "out", archive)
        self.assert_same_tree(tree, "out")

    def assert_whole(self, archive=ARCHIVE):
        """It verifies, and has exactly the generations of self.history."""
        self.coffer("verify", archive)
        self.assertEqual(self.generation_count(archive), len(self.history))
        for number, tree in enumerate(self.history, 1):
            self.assert_gives(tree, number, archive)

    def checkpoint(self):
        """Returns a function that puts the archive, its note and self.history back as they are."""
        data, history = ARCHIVE.read_bytes(), list(self.history)
        attributes = {name: os.getxattr(ARCHIVE, name) for name in os.listxattr(ARCHIVE)}

        def restore():
            for path in Path().glob("*.coffer*"):
                path.unlink()
            ARCHIVE.write_bytes(data)
            for name, value in attributes.items():
                os.setxattr(ARCHIVE, name, value)
            self.history = list(history)
        return restore
