"""Takes real trees and large files through coffer, and compares all with the plain files.

  trees    adds the TREEs one after another; verifies, unpacks and mounts each generation
  edges    sweeps sizes and counts across each threshold
  history  200 generations of the TREEs' parts and of large files, with repack and prune, past 4 GiB

It needs about 20 GB in TMPDIR. The files stay there after a fault.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from soak import edges, history
from soak.checks import coffer, compare_mounted, compare_unpacked
from support import trees

PARTS = ("trees", "edges", "history")


def add_trees(sources):
    expected = {}
    for number, source in enumerate(sources, 1):
        coffer("update", "-q", "-C", source.parent, "trees.coffer", source.name)
        for path, fields in trees.snapshot(source).items():
            if "link" in fields:
                fields["link"] = f"{source.name}/{fields['link']}"
            expected[os.path.normpath(f"{source.name}/{path}")] = fields
        coffer("verify", "-q", "trees.coffer")
        compare_unpacked("trees.coffer", number, expected)
        compare_mounted("trees.coffer", number, expected)
        print(f"generation {number}, with {source.name}: {len(expected)} entries", flush=True)


def run_in_scratch(name, part):
    scratch = tempfile.mkdtemp(prefix=f"coffer-soak-{name}-")
    os.chdir(scratch)
    start, cpu_start = time.monotonic(), sum(os.times()[:4])
    part()
    os.chdir("/")
    trees.remove(scratch)
    print(f"{name}: no fault, in {time.monotonic() - start:.0f} s "
          f"and {sum(os.times()[:4]) - cpu_start:.0f} s of CPU time", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="tests/soak/run", description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", metavar="TREE", nargs="+", type=lambda p: Path(p).resolve())
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part")
    parser.add_argument("--generations", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    parts = {"trees": lambda: add_trees(arguments.sources), "edges": edges.run,
             "history": lambda: history.run(arguments.sources, arguments.generations,
                                            arguments.seed)}
    for name in arguments.only or PARTS:
        run_in_scratch(name, parts[name])


if __name__ == "__main__":
    main()
