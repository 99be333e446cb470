"""Seeded random trees, packed with random options, come back as they were."""

import os
import random
import re
from pathlib import Path

from support import harness, samples, trees

SEEDS = range(int(os.environ.get("COFFER_SEEDS", 8 if harness.SANITIZE else 25)))


class RandomTrees(harness.Case):
    def random_options(self, rng):
        refusal = self.coffer("pack", "-a", "?", "a.coffer", ".", status=2).stderr
        algorithms = re.search(r"names are (.*)", refusal)[1].split(", ")
        choices = [[f"-{rng.randint(1, 9)}"], ["-a", rng.choice(algorithms)], ["--no-solid"],
                   ["--rule", f"*{rng.randrange(10)}={rng.choice(algorithms)}"],
                   ["--block-size", rng.randint(16384, 200000)], ["-j", rng.randint(1, 5)]]
        return [word for choice in choices if rng.random() < 0.5 for word in choice]

    def check(self, seed):
        rng = random.Random(seed)
        tree = samples.random_tree(f"in{seed}", seed, rng.randint(1, 40))
        archive = self.round_trip(tree, *self.random_options(rng))
        self.coffer("verify", archive)
        paths = trees.paths(tree)
        self.assertEqual(self.paths(archive), paths)

        members = rng.sample(paths, min(3, len(paths)))
        self.coffer("unpack", "-C", f"some{seed}", archive, "--", *members)
        wanted = {path: fields for path, fields in trees.snapshot(tree, ("link", "root")).items()
                  if any(f"{path}/".startswith(f"{member}/") or member.startswith(f"{path}/")
                         for member in members)}
        self.assert_same_tree(wanted, f"some{seed}", ignore=("link", "root"))

        files = [path for path, fields in wanted.items() if fields["type"] == "-"]
        if files:
            self.assertEqual(self.coffer("cat", archive, "--", *files).stdout,
                             b"".join(Path(tree, path).read_bytes() for path in files))

    def test_round_trips(self):
        for seed in SEEDS:
            with self.subTest(seed=seed):
                self.check(seed)


if __name__ == "__main__":
    harness.main()
