"""Threads change no byte, in an archive or in a tree. Worth running under ThreadSanitizer."""

import os
import time
from pathlib import Path

from support import harness, samples, trees
from support.terminal import Terminal

SMALL_BLOCKS = "--block-size=16K"
FIXED = (SMALL_BLOCKS, "--mtime=@1")


def layout():
    files = {f"d{n % 7}/f{n}": samples.text(n * 17, n % 150) for n in range(300)}
    shared = samples.text(200000)
    return {**files, "large": samples.noise(1200000), "first": shared, "second": b"x" + shared,
            "hole": trees.Sparse(1 << 20, {500000: b"x"})}


class Threads(harness.Case):
    def setUp(self):
        super().setUp()
        self.links = {f"links/{n}": trees.HardLink(f"d{n % 7}/f{n}") for n in range(0, 300, 9)}
        trees.build("in", {**layout(), **self.links})

    def test_the_same_tree_gives_the_same_bytes(self):
        trees.build("reversed", dict([*reversed(layout().items()), *reversed(self.links.items())]))
        expected = self.pack("in", *FIXED, "-j1").read_bytes()
        for tree, options, variables in (("reversed", ["-j4"], {}),
                                         ("in", ["-j16", "--memory=40M"], {}),
                                         ("in", ["-j2"], {"COFFER_PORTABLE": "1"})):
            self.assertEqual(self.pack(tree, *FIXED, *options, env=variables).read_bytes(),
                             expected)

    def test_the_order_of_the_inputs_does_not_matter(self):
        names = sorted(os.listdir("in"))
        archives = {self.coffer("pack", "-j3", "-C", "in", "-", *order).stdout
                    for order in (names, names[::-1])}
        self.assertEqual(len(archives), 1)

    def test_a_slow_pipe_that_does_not_block_gets_the_same_bytes(self):
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        process = harness.start([harness.COFFER, "pack", "-j4", *FIXED, "-C", "in", "-", "."],
                                stdout=writing)
        os.close(writing)
        received = b""
        with open(reading, "rb") as pipe:
            for piece in iter(lambda: pipe.read(100000), b""):
                received += piece
                time.sleep(0.005)
        self.assertEqual(harness.finish(process).returncode, 0)
        self.assertEqual(received, self.pack("in", *FIXED, "-j1").read_bytes())

    def test_unpack_verify_and_cat(self):
        self.pack("in", SMALL_BLOCKS, "-j4")
        expected = trees.snapshot("in")
        for number, options in enumerate((["-j1"], ["-j4"], ["-j8", "--memory=1M"],
                                          ["-j4", "-v", "."])):
            self.coffer("unpack", "-C", f"out{number}", "a.coffer", *options)
            self.assert_same_tree(expected, f"out{number}")
        self.coffer("verify", "-j4", "a.coffer")
        self.assertEqual(self.coffer("cat", "-j4", "a.coffer", "large").stdout,
                         Path("in/large").read_bytes())

    def test_damage_and_existing_files_are_reported_from_many_threads(self):
        data = bytearray(self.pack("in", SMALL_BLOCKS).read_bytes())
        for offset in range(1000, len(data) // 2, 50000):
            data[offset] ^= 1
        Path("a.coffer").write_bytes(data)
        for _ in range(2):
            result = self.coffer("unpack", "-q", "-j4", "-C", "out", "a.coffer", status=3)
            for line in trees.differences("in", "out", ignore=("mtime",)):
                path, complaint = line[1:].split("': ")
                self.assertEqual((complaint, f"coffer: {path}: " in result.stderr),
                                 ("missing", True))

    def test_with_progress_on_a_terminal(self):
        for command in (["pack", "-C", "in", "a.coffer", "."], ["unpack", "-C", "out", "a.coffer"]):
            with Terminal([harness.COFFER, *command, "-v", "-j4"]) as terminal:
                status, screen = terminal.finish()
            self.assertEqual(status, 0, screen)
        self.assert_same_tree("in", "out")


if __name__ == "__main__":
    harness.main()
