"""Seeded random changes, updates, repacks and damage: each generation comes back as it was."""

import json
import os
import random
import stat
from pathlib import Path

from reference import ends, groups
from support import harness, samples, trees

FIRST_SEED = int(os.environ.get("COFFER_FIRST_SEED", 0))
SEED_COUNT = int(os.environ.get("COFFER_SEEDS", 2 if harness.SANITIZE else 6))


def rewrite(rng, path):
    """Cuts a stretch out of a file and puts other bytes there, perhaps keeping its mtime."""
    data, before = path.read_bytes(), path.stat()
    start, size = rng.randint(0, len(data)), rng.choice((1, 300, 40000))
    added = rng.choice((samples.text, samples.noise))(rng.choice((0, size)), rng.getrandbits(32))
    path.write_bytes(data[:start] + added + data[start + rng.choice((0, size)):])
    if rng.random() < 0.5:
        os.utime(path, ns=(0, before.st_mtime_ns))


def replace(rng, path):
    trees.remove(path)
    item = rng.choice(({}, {"inner": "text"}, trees.Symlink("nowhere"), samples.text(20000)))
    trees.build(path.parent, {path.name: item})


def change_once(rng, root):
    kinds = {root / path: status.st_mode for path, _, _, status in trees.walk(root)}
    directories = [path for path, mode in kinds.items() if stat.S_ISDIR(mode)]
    files = [path for path, mode in kinds.items() if stat.S_ISREG(mode)]
    fresh = rng.choice(directories) / f"new{rng.getrandbits(32)}"
    if not files:
        fresh.write_bytes(samples.text(50000, rng.getrandbits(32)))
        return
    file, entry = rng.choice(files), rng.choice(list(kinds)[1:])
    rng.choice((
        lambda: rewrite(rng, file),
        lambda: rewrite(rng, file),
        lambda: replace(rng, entry),
        lambda: trees.remove(entry),
        lambda: entry in fresh.parents or entry.rename(fresh),
        lambda: file.replace(rng.choice(files)),
        lambda: os.link(file, fresh),
        lambda: fresh.write_bytes(file.read_bytes()),
        lambda: fresh.write_bytes(samples.noise(rng.randrange(200000), rng.getrandbits(32))),
        lambda: os.truncate(file, rng.randrange(400000)),
        lambda: file.chmod(rng.getrandbits(9) | 0o600),
        lambda: trees.build(fresh, {f"{number}": f"{number}" for number in range(300)}),
    ))()


def random_options(rng):
    choices = [[f"-{rng.randint(1, 7)}"], ["-a", rng.choice(("store", "huffman", "bwt", "lz78"))],
               ["--no-solid"], ["--block-size", rng.randint(16384, 200000)],
               ["--parity", rng.choice((0, 1, 20))], ["-j", rng.randint(1, 4)]]
    return [word for choice in choices if rng.random() < 0.3 for word in choice]


def damage(rng, data):
    for _ in range(rng.randint(1, 3)):
        size = rng.choice((1, 512, 4096, 30000))
        start = rng.choice((rng.randrange(len(data)), max(0, len(data) - rng.randrange(20000))))
        lost = len(data[start:start + size])
        data[start:start + size] = rng.choice((bytes(lost), samples.noise(lost, start)))


def allowed_repair_statuses(original, damaged):
    """A loss is allowed only where the reference reader cannot mend the bytes, and the loss of
    everything only if the first generation is among them."""
    mended = bytearray(groups.mend(damaged, []))
    for group in groups.find_groups(original):
        mended[group.data_end:group.end] = original[group.data_end:group.end]
    is_hit = [mended[each.start:each.parity_offset] != original[each.start:each.parity_offset]
              for each in ends.read_ends(original, [])]
    return (0, 1, 3) if is_hit[0] else (0, 1) if any(is_hit) else (0,)


def allowed_update_statuses(original, damaged):
    """Status 1 needs damage to more than parity, and 3 the loss of both last trailers."""
    generations = ends.read_ends(original, [])
    last = generations[-1]
    backup = slice(last.parity_offset - last.size, last.parity_offset)
    if damaged[-last.size:] != original[-last.size:]:
        return (1,) if damaged[backup] == original[backup] else (1, 3)
    parts = [slice(each.start, each.parity_offset) for each in generations]
    return (0,) if all(damaged[part] == original[part] for part in parts) else (0, 1)


class RandomHistories(harness.Case):
    def make_history(self, rng):
        """Returns the tree of each generation by its label, which is its own."""
        root = samples.random_tree("in", rng.getrandbits(32), rng.randint(1, 40))
        for path, _, _, status in trees.walk(root):
            if not stat.S_ISLNK(status.st_mode):
                os.chmod(root / path, status.st_mode | 0o700)
        history = {}
        for label in "abcde"[:rng.randint(2, 5)]:
            self.coffer("update", *random_options(rng), "--label", label, "-C", root, "a.coffer",
                        ".")
            history[label] = trees.snapshot(root)
            self.coffer("diff", "-C", root, "a.coffer")
            for _ in range(rng.randrange(12)):
                change_once(rng, root)
        return history

    def unpack(self, archive, label):
        trees.remove("out")
        self.coffer("unpack", "-g", label, "-C", "out", archive)
        return trees.snapshot("out")

    def labels(self, archive):
        lines = self.coffer("history", "--json", archive).stdout.splitlines()
        return [json.loads(line)["label"] for line in lines]

    def assert_has(self, archive, history):
        self.coffer("verify", archive)
        self.assertEqual(self.labels(archive), list(history))
        for label, tree in history.items():
            self.assert_same_tree(tree, self.unpack(archive, label))

    def assert_has_no_wrong_file(self, archive, history):
        """What has no label of its own is put together from checkpoints, of any generation."""
        self.coffer("verify", archive)
        for number, label in enumerate(self.labels(archive), 1):
            sources = [history[label]] if label in history else history.values()
            for path, fields in self.unpack(archive, number).items():
                if fields["type"] == "-":
                    self.assertIn(fields["content"],
                                  [tree.get(path, {}).get("content") for tree in sources], path)

    def check_repack(self, rng, history):
        kept = rng.randint(1, len(history))
        self.coffer("repack", *random_options(rng), "--keep-last", kept, "a.coffer", "b.coffer")
        self.assert_has("b.coffer", dict(list(history.items())[-kept:]))

    def check_repair(self, history):
        allowed = allowed_repair_statuses(Path("a.coffer").read_bytes(),
                                          Path("c.coffer").read_bytes())
        result = self.coffer("repair", "c.coffer", "d.coffer", status=None)
        self.assertIn(result.returncode, allowed, result.stderr)
        if result.returncode == 0:
            self.assert_has("d.coffer", history)
        elif result.returncode == 1:
            self.assert_has_no_wrong_file("d.coffer", history)

    def check_update_over_damage(self):
        """A rescan stores again all that is lost."""
        before = Path("c.coffer").read_bytes()
        allowed = allowed_update_statuses(Path("a.coffer").read_bytes(), before)
        result = self.coffer("update", "--rescan", "--label", "z", "-C", "in", "c.coffer", ".",
                             status=None)
        self.assertIn(result.returncode, allowed, result.stderr)
        if result.returncode != 0:
            self.assertRegex(result.stderr, "damaged|lost|cut short")
        if result.returncode == 3:
            self.assertEqual(Path("c.coffer").read_bytes(), before)
        else:
            self.assert_same_tree("in", self.unpack("c.coffer", "z"))

    def check(self, rng):
        history = self.make_history(rng)
        self.assert_has("a.coffer", history)
        self.check_repack(rng, history)
        data = bytearray(Path("a.coffer").read_bytes())
        damage(rng, data)
        Path("c.coffer").write_bytes(data)
        self.check_repair(history)
        self.check_update_over_damage()

    def test_every_generation_comes_back(self):
        for seed in range(FIRST_SEED, FIRST_SEED + SEED_COUNT):
            with self.subTest(seed=seed):
                os.mkdir(self.dir / str(seed))
                os.chdir(self.dir / str(seed))
                self.check(random.Random(seed))
            trees.remove(self.dir / str(seed))


if __name__ == "__main__":
    harness.main()
