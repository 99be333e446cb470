"""coffer inspect: an archive's layout, and the tables in a member's blocks."""

import json
import os
import pty
import re
from collections import Counter

from support import harness, samples, trees

TEXT = samples.text(50000)


class Inspect(harness.Case):
    def packed(self, layout, *arguments):
        return self.pack(trees.build("tree", layout), *arguments)

    def inspect(self, *arguments, **options):
        return json.loads(self.coffer("inspect", "--json", *arguments, **options).stdout)

    def test_an_archive_has_totals_by_algorithm(self):
        archive = self.packed({"a.txt": TEXT, "b.bin": samples.noise(3000), "c": TEXT[::-1]},
                              "--no-solid", "-a", "huffman", "--rule", "*.txt=lz78")
        found = self.inspect(archive)
        self.assertEqual((found["format_version"], found["entry_count"], found["block_count"]),
                         (2, 3, 3))
        self.assertEqual(found["archive_size"], archive.stat().st_size)
        self.assertEqual(found["algorithms"], {
            entry["algorithm"]: {"block_count": 1, "original_size": entry["size"],
                                 "stored_size": entry["stored_size"]}
            for entry in self.entries(archive).values()})
        self.assertEqual(sorted(block["algorithm"] for block in found["blocks"]),
                         ["huffman", "lz78", "store"])
        text = self.coffer("inspect", archive).stdout.decode()
        self.assertRegex(text, r"^format version +2\n")
        self.assertRegex(text, rf"\nindex size +{found['index_size']:,} bytes")
        self.assertRegex(text, r"\nstore +1 +3000 +3016 +-0\.5%\n")
        self.assertRegex(text, r"\ntotal +3 +103000 ")

    def test_it_says_what_the_archive_survives(self):
        layout = {"file": samples.noise(500000)}
        for arguments, least, covers, words in (
                ([], 4096, True, "stretch of 4.0 KiB\n"),
                (["--parity", "10"], 50000, True, "KiB\n"),
                (["--parity", "0"], 4096, False, "in the index"),
                (["--format", "1"], 50, False, "in the index")):
            archive = self.packed(layout, *arguments)
            found = self.inspect(archive)
            self.assertTrue(least <= found["parity_tolerance"] <= found["parity_size"], found)
            self.assertEqual(found["parity_covers_content"], covers)
            text = self.coffer("inspect", archive).stdout.decode()
            self.assertRegex(text, f"\nsurvives .*{words}")

    def test_it_shows_any_generation(self):
        archive = self.packed({"one": "1"})
        trees.build("tree", {"two": "2"})
        self.coffer("update", "-C", "tree", archive, ".")
        for arguments, number in (([], 2), (["-g", "1", "-j", "2", "-q"], 1)):
            found = self.inspect(*arguments, archive)
            keys = ("generation", "entry_count", "generation_count", "parity_groups")
            self.assertEqual([found[key] for key in keys], [number, number, 2, 2])

    def test_an_empty_archive_has_no_blocks(self):
        archive = self.packed({})
        self.assertEqual(self.inspect(archive)["algorithms"], {})
        self.assertRegex(self.coffer("inspect", archive).stdout.decode(), r"\nblocks +0\n")

    def test_counts_are_each_files_own(self):
        layout = {"one": TEXT, "two": TEXT.upper()[:30001]}
        for name, width in (("huffman", 1), ("shannon-fano", 1), ("huffman16", 2)):
            archive = self.packed(layout, "-a", name)
            for member, data in layout.items():
                [block] = self.inspect(archive, member)["blocks"]
                [table] = block["tables"]
                symbols = Counter(int.from_bytes(data[i:i + width].ljust(width, b"\0"), "big")
                                  for i in range(0, len(data), width))
                self.assertEqual((block["algorithm"], block["original_size"]), (name, len(data)))
                self.assertEqual({row["symbol"]: row["count"] for row in table["symbols"]}, symbols)
                self.assert_complete_code(table)

    def assert_complete_code(self, table):
        codes = sorted(row["code"] for row in table["symbols"])
        self.assertEqual(sum(2 ** -row["bits"] for row in table["symbols"]), 1)
        self.assertFalse([code for code, after in zip(codes, codes[1:]) if after.startswith(code)])

    def test_rounded_tables_have_lengths_and_no_counts(self):
        for name in ("lz77", "bwt"):
            [block] = self.inspect(self.packed({"file": TEXT}, "-a", name), "file")["blocks"]
            table = max(block["tables"], key=lambda table: len(table["symbols"]))
            self.assertEqual(set(table["symbols"][0]), {"symbol", "bits", "code"})
            self.assert_complete_code(table)

    def test_each_block_of_a_member_comes_once(self):
        archive = self.packed({"dir": {"big": TEXT, "twin": TEXT}},
                              "-a", "lz78", "--block-size", "16K")
        for member in ("dir/big", "dir", "*/t*"):
            blocks = self.inspect(archive, member)["blocks"]
            self.assertEqual(sum(block["original_size"] for block in blocks), len(TEXT))
            self.assertEqual([block["tables"] for block in blocks], [[]] * 4)

    def test_members_without_content_have_no_blocks(self):
        archive = self.packed({"empty": b"", "link": trees.Symlink("x"), "dir": {}})
        for member in ("empty", "link", "dir"):
            self.assertEqual(self.inspect(archive, member)["blocks"], [])

    def on_terminal(self, *arguments):
        main, secondary = pty.openpty()
        with open(main, "rb", buffering=0) as screen, open(secondary, "wb") as terminal:
            self.coffer(*arguments, stdout=terminal, env={"NO_COLOR": "1", "TERM": "xterm"})
            os.write(secondary, b"\0")
            shown = b""
            while not shown.endswith(b"\0"):
                shown += screen.read(4096)
        return shown.decode()

    def test_only_a_terminal_gets_bars(self):
        archive = self.packed({"file": b"aaaabbc\n" * 100}, "-a", "huffman")
        text = self.coffer("inspect", archive, "file").stdout.decode()
        self.assertRegex(text, r'\n +10 "\\x0a" +100 +3  110\n +97 "a" +400 +1  0\n')
        bars = [len(bar) for bar in re.findall("#+", self.on_terminal("inspect", archive, "file"))]
        self.assertEqual(len(bars), 4)
        for bar, share in zip(bars, (1 / 4, 1, 1 / 2, 1 / 4)):
            self.assertAlmostEqual(bar, share * max(bars), delta=1)

    def test_an_archive_may_come_through_a_pipe(self):
        archive = self.packed({"file": TEXT}, "-a", "huffman")
        self.assertEqual(self.inspect("-", "file", input=archive.read_bytes()),
                         self.inspect(archive, "file"))

    def test_a_missing_member_is_named(self):
        result = self.coffer("inspect", "--json", self.packed({"a": "x"}), "b", status=4)
        self.assertEqual(result.stdout, b"")
        self.assertIn("b: no such member", result.stderr)

    def test_a_damaged_block_is_reported_and_the_others_are_shown(self):
        archive = self.packed({"file": TEXT}, "-a", "huffman", "--block-size=32K", "--parity=0")
        data = bytearray(archive.read_bytes())
        data[self.inspect(archive)["blocks"][0]["offset"] + 20] ^= 1
        archive.write_bytes(data)
        blocks = self.inspect(archive, "file", status=3)["blocks"]
        self.assertEqual([len(block["tables"]) for block in blocks], [0, 1])

    def test_another_kind_of_file_is_refused(self):
        self.coffer("inspect", "-", input=TEXT, status=3)


if __name__ == "__main__":
    harness.main()
