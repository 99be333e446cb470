"""coffer analyze: entropies, sizes and explanations."""

import json
import math
import re
from collections import Counter
from pathlib import Path

from support import harness, samples

CLASSIC = ("store", "rle-plain", "rle", "shannon-fano", "huffman", "huffman16",
           "adaptive-huffman", "lz78", "lz78-primed", "lz77", "bwt")


def entropy(data, order):
    """Bits a byte, given `order` bytes before it."""
    grams = Counter(data[i:i + order + 1] for i in range(len(data) - order))
    contexts = Counter(data[i:i + order] for i in range(len(data) - order))
    bits = sum(count * math.log2(contexts[gram[:-1]] / count) for gram, count in grams.items())
    return bits / (len(data) - order)


def with_counts(counts):
    return b"".join(bytes([65 + i]) * count for i, count in enumerate(counts))


class Measures(harness.Case):
    def analyze(self, *arguments, **options):
        lines = self.coffer("analyze", "--json", *arguments, **options).stdout.splitlines()
        return [json.loads(line) for line in lines]

    def test_entropies_are_the_empirical_ones(self):
        for data in (samples.text(20000), samples.noise(9000), b"abc" * 50 + b"\0\xff"):
            [found] = self.analyze("-", input=data)
            self.assertEqual((found["path"], found["size"]), ("-", len(data)))
            for order in range(3):
                self.assertAlmostEqual(found["entropy"][order], entropy(data, order), places=5)

    def test_sizes_are_those_of_pack(self):
        data = samples.text(30000) + b" " * 9000 * 4
        Path("tree").mkdir()
        Path("tree/file").write_bytes(data)
        rows = self.analyze("tree/file")[0]["algorithms"]
        self.assertLessEqual({*CLASSIC, "lz77+x86", "lz77+arm64", "lz77+delta"}, set(rows))
        for name in CLASSIC:
            with self.subTest(name):
                packed = self.entries(self.pack("tree", "-a", name))["file"]
                self.assertEqual(rows[name]["stored_size"], packed["stored_size"])
                self.assertAlmostEqual(rows[name]["bits_per_byte"],
                                       8 * packed["stored_size"] / len(data), places=5)

    def test_payload_bits_come_before_any_fall_back_to_store(self):
        rows = self.analyze("-", input=b"ABCDEFGGGGHABCDDDDEEFGHABC")[0]["algorithms"]
        self.assertEqual(rows["rle-plain"]["payload_bits"], 8 * 38)
        self.assertEqual(rows["rle"]["payload_bits"], 8 * 25)

    def test_an_empty_file_has_zeros(self):
        [found] = self.analyze("-", input=b"")
        self.assertEqual((found["size"], found["entropy"]), (0, [0, 0, 0]))
        self.assertEqual(found["algorithms"]["huffman"],
                         {"stored_size": 0, "payload_bits": 0, "bits_per_byte": 0})
        self.assertEqual(self.coffer("analyze", "-", input=b"").stdout, b"-: 0 bytes\n")

    def test_a_pipe_of_several_blocks_is_read_to_its_end(self):
        [found] = self.analyze("-j", 2, "-", input=bytes((1 << 20) + 1))
        self.assertEqual(found["algorithms"]["store"]["stored_size"], (1 << 20) + 1 + 2 * 16)

    def test_the_table_has_totals_and_no_bars_off_a_terminal(self):
        Path("one").write_bytes(b"a" * 1000)
        Path("two\n").write_bytes(b"ab" * 1500)
        first, second, total = self.coffer("analyze", "one", "two\n").stdout.decode().split("\n\n")
        self.assertRegex(first, r"\n  rle-plain +24 +0\.192 +97\.6%\n")
        self.assertRegex(second, r"^two\\n: 3,000 bytes\n.*H\(X\) 1\.0000, H\(X\|X\) 0\.0000")
        self.assertRegex(total, r"^total of 2 files: 4,000 bytes\n.*H\(X\) 0\.7500")
        self.assertRegex(total, r"\n  store +4032 +8\.064 +-0\.8%\n")

    def test_bad_inputs_are_named_and_the_rest_is_done(self):
        Path("good").write_bytes(b"abc")
        Path("folder").mkdir()
        result = self.coffer("analyze", "--json", "missing", "folder", "good", status=1)
        self.assertEqual(json.loads(result.stdout)["path"], "good")
        self.assertRegex(result.stderr, "missing: .*No such file.*\n.*folder: is a directory")

    def test_a_name_that_is_not_utf8_has_its_bytes(self):
        Path("\udcff").write_bytes(b"abc")
        self.assertEqual(self.analyze(b"\xff")[0]["path_hex"], "ff")

    def test_a_full_disk_is_a_failure(self):
        with open("/dev/full", "wb") as full:
            result = self.coffer("analyze", "-", input=b"abc", stdout=full, status=4)
        self.assertIn("No space left", result.stderr)


class Explanations(harness.Case):
    def explain(self, name, data):
        return self.coffer("analyze", "--explain", name, "-", input=data).stdout.decode("ascii")

    def test_huffman_shows_its_table_tree_and_figures(self):
        text = self.explain("huffman", b"aaaabbcd")
        self.assertRegex(text, r'"a" +4 +1  0\n +"b" +2 +2  10\n +"c" +1 +3  110\n')
        self.assertIn('  (8)\n'
                      '  +-0 (4) "a"\n'
                      '  `-1 (4)\n'
                      '      +-0 (2) "b"\n'
                      '      `-1 (2)\n'
                      '          +-0 (1) "c"\n'
                      '          `-1 (1) "d"\n', text)
        self.assertIn("mean length: 1.7500", text)
        self.assertIn("variance of the length: 0.6875", text)
        self.assertIn("fixed-length code of 2 bits (16 bits): 12.5%", text)

    def test_the_prefix_code_examples(self):
        data = with_counts([16, 12, 7, 7, 6, 5, 5, 4, 4, 3, 3, 3, 3, 2] + [1] * 17)
        self.assertIn("coded: 423 bits", self.explain("shannon-fano", data))
        self.assertIn('"ABCDE" (48) | ', self.explain("shannon-fano", data))
        self.assertIn("coded: 422 bits", self.explain("huffman", data))
        self.assertIn("8 bits a byte (200 bits): 52.0%",
                      self.explain("huffman", with_counts([4, 3, 3, 2, 2] + [1] * 11)))

    def test_huffman16_shows_pairs(self):
        self.assertRegex(self.explain("huffman16", b"ababc"), r'"ab" +2 +1  0\n +"c\\x00" +1')

    def test_runs_are_shown_step_by_step(self):
        self.assertRegex(self.explain("rle-plain", b"AAAAB"), r'0 +4  "A"\n +4 +1  "B"\n')
        self.assertRegex(self.explain("rle", b"xyAAAA"), r'literals +2  "xy"\n.*run +4  "A"\n')

    def test_the_lz78_examples(self):
        text = self.explain("lz78", "какатанекатанекатата".encode("cp1251"))
        pairs = [index + bytes.fromhex(byte).decode("cp1251")
                 for index, byte in re.findall(r"\((\d+),\\x(..)\)", text)]
        self.assertEqual(pairs, "0к 0а 1а 0т 2н 0е 3т 5е 7а 4а".split())
        text = self.explain("lz78-primed", b"101000100101010001011")
        self.assertEqual(re.findall(r'^  \(.*"(\d+)"$', text, re.MULTILINE),
                         "1 01 00 010 0101 0100 01011".split())

    def test_adaptive_huffman_shows_the_bits_sent(self):
        text = self.explain("adaptive-huffman", b"abba")
        self.assertEqual(re.findall(r'\d  "[ab]" +([01]+(?: [01]+)?)', text),
                         ["10000110", "1 01000110", "00", "00"])

    def test_long_output_is_cut_with_a_notice(self):
        text = self.explain("lz78", samples.text(300000))
        self.assertIn("only its start is explained", text)
        self.assertRegex(text, r"cut: \d+ more lines")
        self.assertLess(text.count("\n"), 200)

    def test_json_holds_the_same_lines(self):
        found = json.loads(self.coffer("analyze", "--json", "--explain", "rle", "-",
                                       input=b'"\\').stdout)
        self.assertEqual("-: " + "\n".join(found["explanation"]) + "\n",
                         self.explain("rle", b'"\\'))

    def test_an_unknown_name_gets_the_list(self):
        for name in ("hufman", "best"):
            result = self.coffer("analyze", "--explain", name, "-", status=2)
            self.assertIn("adaptive-huffman", result.stderr)


if __name__ == "__main__":
    harness.main()
