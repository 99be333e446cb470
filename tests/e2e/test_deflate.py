"""From level 7 up, deflate streams are stored as their content, and come back bit for bit."""

import json
import shutil
import subprocess
import zlib
from pathlib import Path

from support import deflate_streams as streams
from support import harness, samples, trees

TEXT = samples.text(40000)


class Deflate(harness.Case):
    def blocks(self, archive):
        return json.loads(self.coffer("inspect", "--json", archive).stdout)["blocks"]

    def stored(self, layout, *options):
        """Checks the round trip, and gives the blocks' size and the files' filters."""
        trees.remove("tree")
        archive = self.round_trip(trees.build("tree", layout), "-7", *options)
        listed = self.coffer("list", "-l", archive).stdout.decode().splitlines()
        return (sum(block["stored_size"] for block in self.blocks(archive)),
                {line.split()[-1] for line in listed if "+deflate" in line})

    def assert_costs_at_most(self, percent, files, plain=TEXT):
        """Each file is stored in what its content takes, and so many percent of its own size."""
        plain_size, _ = self.stored({"file": plain})
        for name, data in files.items():
            with self.subTest(name):
                size, expanded = self.stored({"file": data})
                self.assertEqual(expanded, {"file"})
                self.assertLessEqual(size - plain_size, 150 + len(data) * percent // 100)

    def from_program(self, *command):
        if not shutil.which(command[0]):
            self.skipTest(f"{command[0]} is not installed")
        Path("text").write_bytes(TEXT)
        return {" ".join(command): subprocess.run(command, input=TEXT, stdout=subprocess.PIPE,
                                                  check=True).stdout}

    def test_zlib_at_every_level(self):
        self.assert_costs_at_most(0, {each: zlib.compress(TEXT, each) for each in range(1, 10)})

    def test_zlib_with_other_settings(self):
        choices = [{"memory": 9}, {"memory": 7}, {"memory": 3}, {"strategy": zlib.Z_FILTERED},
                   {"strategy": zlib.Z_RLE}, {"strategy": zlib.Z_HUFFMAN_ONLY},
                   {"strategy": zlib.Z_FIXED}, {"flush_every": 9000}]
        self.assert_costs_at_most(1, {str(choice): streams.gzip(TEXT, streams.raw(TEXT, **choice))
                                      for choice in choices})

    def test_gzip(self):
        self.assert_costs_at_most(0, {**self.from_program("gzip", "-1"),
                                      **self.from_program("gzip", "-9")})

    def test_pigz(self):
        self.assert_costs_at_most(1, self.from_program("pigz", "-b", "32"))

    def test_libdeflate(self):
        self.assert_costs_at_most(16, {**self.from_program("libdeflate-gzip", "-6"),
                                       **self.from_program("libdeflate-gzip", "-12")})

    def test_zopfli(self):
        self.assert_costs_at_most(16, self.from_program("zopfli", "--i1", "-c", "text"))

    def test_7zip(self):
        self.assert_costs_at_most(16, self.from_program("7zz", "a", "-tgzip", "-si", "-so", "x"))

    def test_java(self):
        self.assert_costs_at_most(1, self.from_program("jar", "cM", "text"))

    def test_containers(self):
        halves = TEXT[:20000], TEXT[20000:]
        self.assert_costs_at_most(1, {
            "png": streams.png(TEXT, 8192), "png in small chunks": streams.png(TEXT, 100),
            "pdf": streams.pdf(halves), "zip": streams.zip_of(dict(zip("ab", halves))),
            "members": b"".join(map(streams.gzip, halves)),
            "nested": streams.gzip(streams.zip_of({"a.png": streams.png(TEXT, 8192)}))})

    def test_every_feature_whatever_the_threads(self):
        layout = streams.every_feature()
        _, expanded = self.stored(layout, "--block-size=16K", "-j1")
        self.assertEqual(expanded, set(layout))
        self.assertEqual(self.pack("tree", "-7", "--block-size=16K", "-j4",
                                   archive="b.coffer").read_bytes(), Path("a.coffer").read_bytes())
        self.assertIn(b"+deflate", self.coffer("inspect", "a.coffer").stdout)

    def test_streams_go_on_from_block_to_block(self):
        plain = samples.text(560000)
        for name, data in {"gzip": streams.gzip(plain, streams.raw(plain, memory=5)),
                           "png": streams.png(plain, 5000, memory=5)}.items():
            with self.subTest(name):
                self.stored({"file": data}, "--block-size=64K")
                self.assertEqual([block["filter"] for block in self.blocks("a.coffer")],
                                 ["deflate", "deflate"])

    def test_a_stream_far_larger_than_a_block_may_expand_to(self):
        data = streams.gzip(b"", streams.raw(bytes(5 << 20), memory=1))
        self.assertLess(self.stored({"file": data}, "--block-size=1M")[0], len(data))

    def test_damaged_streams(self):
        whole = streams.gzip(TEXT, streams.raw(TEXT, memory=4))
        _, expanded = self.stored({"cut": whole[:-3000]})
        self.assertEqual(expanded, {"cut"})
        self.stored({f"flip{at}": whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1:]
                     for at in (3, 15, 20, 5000, len(whole) - 6)}, "--no-solid")

    def test_what_gains_nothing_stays_as_it_is(self):
        noise = samples.noise(20000)
        data = streams.gzip(noise, streams.raw(noise, strategy=zlib.Z_HUFFMAN_ONLY))
        self.assertLessEqual(self.stored({"file": data})[0],
                             self.stored({"file": data}, "-a", "store")[0])

    def test_only_from_level_7_in_format_2_with_no_algorithm_named(self):
        tree = trees.build("tree", {"file": streams.gzip(TEXT)})
        for options in (["-6"], ["-7", "--format=1"], ["-7", "-a", "lz77-cm"]):
            self.assertNotIn(b"deflate", self.coffer("inspect", self.pack(tree, *options)).stdout)


if __name__ == "__main__":
    harness.main()
