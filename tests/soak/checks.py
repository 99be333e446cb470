"""Runs coffer, and compares what an archive gives with the plain tree that went in."""

import os
import subprocess
import sys

from support import harness, samples, trees

MIB = 1 << 20


def coffer(*arguments):
    """Any status but 0 ends the soak. Returns the standard output."""
    command = [str(word) for word in (harness.COFFER, *arguments)]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            env=harness.environment())
    require(result.returncode == 0, f"status {result.returncode} from {' '.join(command)}")
    return result.stdout


def require(condition, fault):
    if not condition:
        sys.exit(f"FAULT: {fault}\nthe files are in {os.getcwd()}")


def write_noise(file, size, seed):
    for offset in range(0, size, MIB):
        file.write(samples.noise(min(MIB, size - offset), seed << 20 | offset // MIB))


def compare(expected, directory, what):
    differences = trees.differences(expected, trees.snapshot(directory, ["root"]))
    require(not differences, "\n".join([f"{what} differs:", *differences[:20]]))


def compare_unpacked(archive, generation, expected):
    """`expected` is a snapshot without the root."""
    coffer("unpack", "-q", "-g", generation, "-C", "unpacked", archive)
    compare(expected, "unpacked", f"generation {generation} of {archive}, unpacked,")
    trees.remove("unpacked")


def compare_mounted(archive, generation, expected):
    os.makedirs("mounted", exist_ok=True)
    coffer("mount", archive, "mounted", "-o", f"generation={generation}")
    try:
        compare(expected, "mounted", f"generation {generation} of {archive}, mounted,")
    finally:
        coffer("unmount", "mounted")
