"""The benchmark runs, reports what goes wrong, and judges targets rightly. Nothing is timed."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from bench import commands, large_inputs, targets
from bench.inputs import Tree
from bench.results import Results, Row
from support import harness, samples, trees

RUN = [sys.executable, harness.SOURCE / "tests/bench/run"]


class Benchmark(harness.Case):
    def test_a_small_run_survives_a_failing_peer_and_renders_again(self) -> None:
        trees.build("tree", {"d/text": samples.text(9000)})
        trees.build("bin", {"pigz": "#!/bin/sh\necho broken >&2; exit 1\n"})
        Path("bin/pigz").chmod(0o755)
        run = harness.run([*RUN, "tree", "--parts", "trees,threads,random", "--runs", "1",
                           "--tools", "coffer,tar+pigz", "--shrink", "1000", "--scratch", ".",
                           "--results", "saved.json", "--chart", "chart.svg"],
                          env={"PATH": f"{self.dir}/bin:/usr/bin:/bin"})
        self.assertEqual(run.returncode, 1, run.stderr)
        printed = run.stdout.decode()
        self.assertRegex(printed,
                         r"### Size, in MB\n\n.*\n.*\n\| original \| 0.009000 \|\n\| coffer")
        self.assertRegex(printed, r"\n\n- Failed: tree, tar\+pigz, pack: status \d+: .*broken.*\n$")
        self.assertIn("coffer", ElementTree.parse("chart.svg").getroot().itertext())
        self.assertEqual(harness.run([*RUN, "--render", "saved.json"]).stdout, run.stdout)

    def test_the_large_inputs_are_the_start_of_a_tar_and_its_parts(self) -> None:
        trees.build("system", {"a": samples.text(30000), "b": samples.text(30000)[::-1]})
        large_inputs.make(Path("large"), [Path("system")], 40000)
        whole = Path("large/one-file/system.tar").read_bytes()
        items = [item.read_bytes() for item in sorted(Path("large/dataset").iterdir())]
        self.assertIn(Path("large/tree/system/a").read_bytes(), whole)
        self.assertEqual([len(item) for item in items], [16384, 16384, 7232])
        self.assertEqual(b"".join(items), whole)

    def test_a_wrong_copy_is_noticed(self) -> None:
        tree = Tree(trees.build("tree", {"f": "right"}))
        tree.check(tree.root)
        Path("tree/f").chmod(0o600)
        self.assertRaisesRegex(commands.Failure, "mode", tree.check, tree.root)

    def test_verdicts_come_from_medians_and_for_mounts_from_the_best(self) -> None:
        results = Results()
        for tree, times in {"source": (1, 2, 90), "versions": (1, 12, 14), "mine": (9,)}.items():
            for part, metric, peer in (("mount", "walk", "squashfs-zstd"),
                                       ("trees", "unpack_time", "tar+zstd-3")):
                results.add(Row(part, tree, peer), {metric: 10})
                for time in times:
                    results.add(Row(part, tree, "coffer"), {metric: time})
        self.assertIn("| 1 | 0.200 met | **1.20 missed** | (0.900) |", targets.render(results))
        self.assertIn("| 0.5 | 0.100 met | 0.100 met | (0.900) |", targets.render(results))


if __name__ == "__main__":
    harness.main()
