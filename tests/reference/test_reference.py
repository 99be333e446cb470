"""The reader that was written from spec/ agrees with what coffer packs, in every feature."""

import os
import re
from pathlib import Path

from reference import contents, description
from reference.algorithms import DECODERS
from reference.archive import Archive
from reference.conventions import Damaged, features_seen
from support import harness, samples, trees

MATCH_FEATURES = ["kind 0", "kind 1", "kind 2", "kind 3", "overlap", "long match", "far match"]


def mixed_files(size):
    return {"text": samples.text(size + 1), "runs": contents.runs(size), "one byte": b"x" * size,
            "records": contents.records(size), "skewed": contents.skewed(size, symbols=256),
            "short": b"ab" * 20 + b"c", "empty": b""}


class Reference(harness.Case):
    def setUp(self):
        super().setUp()
        features_seen.clear()

    def read_back(self, tree, *options):
        """Packs a tree or a layout, and checks what the reference reader makes of the archive."""
        if isinstance(tree, dict):
            trees.remove("tree")
            tree = trees.build("tree", tree)
        archive = Archive(self.pack(tree, *options).read_bytes())
        found, lost = description.of_archive(archive)
        self.assertEqual((archive.faults, lost), ([], {}))
        self.assertEqual(found, description.of_tree(tree))

    def assert_seen(self, *features, of=None):
        names = [f"{of}: {feature}" if of else feature for feature in features]
        self.assertEqual([name for name in names if not features_seen[name]], [])


class Algorithms(Reference):
    def test_every_algorithm_that_coffer_has(self):
        complaint = self.coffer("pack", "-a", "?", "a.coffer", ".", status=2).stderr
        names = re.search("the names are (.*), auto", complaint)[1].split(", ")
        self.assertCountEqual(names, [name for name, _ in DECODERS.values()])
        for name in names:
            with self.subTest(name):
                self.read_back(mixed_files(5000), "-a", name, "--no-solid")
                self.assert_seen(name)
        self.assert_seen("huffman: one symbol", "huffman: starts", "huffman16: odd size",
                         "adaptive-huffman: halving", "repeated length")

    def test_every_level(self):
        for level in range(1, 10):
            with self.subTest(level):
                self.read_back(mixed_files(1000), f"-{level}")

    def test_lz78_with_a_full_dictionary(self):
        layout = {"file": contents.skewed(520000)}
        for name in ("lz78", "lz78-primed"):
            features_seen.clear()
            self.read_back(layout, "-a", name)
            self.assert_seen("lz78: full dictionary")

    def test_lz77(self):
        data = b"".join([samples.text(20000), contents.skewed(60000), bytes(70000),
                         samples.noise(9000), contents.records(30000), samples.text(20000),
                         contents.numbered_lines(9000)])
        for level in ("-1", "-3", "-7"):
            self.read_back({"file": data}, "-a", "lz77", level)
        self.assert_seen(*MATCH_FEATURES, "mode 0", "mode 1", "mode 2", "mode 3", "substreams",
                         "further section", "long run", of="lz77")

    def test_lz77_cm(self):
        data = samples.text(4000) + contents.records(6000) + bytes(70000) + samples.text(6000)
        for level in ("-3", "-9"):
            self.read_back({"file": data}, "-a", "lz77-cm", level)
        self.assert_seen(*MATCH_FEATURES, of="lz77-cm")

    def test_bwt(self):
        files = {"large": samples.text(200000) + bytes(70000) + contents.skewed(20000, symbols=256),
                 "small": samples.text(200)}
        self.read_back(files, "-a", "bwt", "--no-solid")
        self.assert_seen("several start rows", "wide segments", "one table", "several tables",
                         "long run", of="bwt")

    def test_bwt_cm(self):
        data = contents.edited_copies(24000) + contents.runs(30000) + bytes(70000)
        self.read_back({"file": data + samples.text(9000)}, "-a", "bwt-cm")
        self.assert_seen("bwt: several start rows")
        self.assert_seen("long run", "new distance", "same distance", of="bwt-cm")

    def test_filters(self):
        files = {"x86": contents.programs(contents.x86_code, 100000),
                 "arm64": contents.programs(contents.arm64_code, 100000)}
        files.update({f"waves {n}": contents.waves(40003, n, channels=n) for n in (2, 3, 4)})
        self.read_back(files, "-a", "lz77", "--no-solid")
        self.assert_seen("x86", "x86 origin", "arm64", "arm64 origin", "delta", of="filter")


class Container(Reference):
    def test_the_example_in_the_specification(self):
        data = b""
        for field in re.findall(r"^ *\d+ \| (.*?) *\|", (harness.SOURCE / "spec/format.md")
                                .read_text().split("## An example")[1], re.MULTILINE):
            copy = re.fullmatch(r"= (\d+) to (\d+)", field)
            data += data[int(copy[1]):int(copy[2]) + 1] if copy else bytes.fromhex(field)
        archive = Archive(data)
        self.assertEqual([path for path, _ in archive.walk()], [b"", b"hi.txt"])
        self.assertEqual((archive.content(archive.entries[1]), archive.faults), (b"hello\n", []))

    def test_every_type_of_entry(self):
        self.read_back(contents.every_type(Path("tree")))
        self.assert_seen("file", "directory", "symlink", "fifo", "socket", "hard link", "hole",
                         "attribute table", "compressed column")
        if harness.IS_ROOT:
            self.assert_seen("character device", "block device")

    def test_random_trees(self):
        for seed in range(4):
            with self.subTest(seed):
                self.read_back(samples.random_tree(f"{seed}", seed), "--block-size", "64K")

    def test_every_table_with_branch_pages(self):
        files = {f"{n % 7}/{n}": f"content {n}" for n in range(4200)}
        tree = trees.build("tree", files)
        for number, path in enumerate(list(files)[:300]):
            os.setxattr(tree / path, "user.text", b"%4d" % number * 500)
        self.read_back(tree, "--no-solid", "-1")
        self.read_back({"sparse": contents.striped(2100)})
        self.assert_seen("entry branch", "block branch", "extent branch", "attribute branch")

    def test_a_page_is_rebuilt_from_parity_that_is_shorter_than_the_index(self):
        tree = trees.build("tree", {samples.noise(40, n).hex(): b"" for n in range(2000)})
        data = bytearray(self.pack(tree, "--format=1").read_bytes())
        trailer = Archive(bytes(data)).trailer
        self.assertLess(2 * trailer.parity_size, trailer.index_size)
        middle = trailer.index_offset + trailer.index_size // 2
        data[middle:middle + 4096] = bytes(4096)
        self.assertEqual(description.of_archive(Archive(bytes(data))),
                         (description.of_tree(tree), {}))
        self.assert_seen("repaired page")

    def test_any_changed_byte_is_noticed_and_only_a_block_costs_files(self):
        tree = trees.build("tree", {"dir/file": samples.text(200)})
        data = self.pack(tree, "--format=1").read_bytes()
        whole = Archive(data)
        for offset in range(len(data)):
            damaged = Archive(data[:offset] + bytes([data[offset] ^ 1]) + data[offset + 1:])
            if whole.blocks[0].offset <= offset < whole.blocks[0].end:
                self.assertRaises(Damaged, damaged.content, damaged.entries[-1])
            else:
                self.assertTrue(damaged.faults, offset)
                self.assertEqual(description.of_archive(damaged), description.of_archive(whole))

    def test_with_parity_any_changed_byte_is_noticed_and_costs_nothing(self):
        data = self.pack(trees.build("tree", {"dir/file": samples.text(200)})).read_bytes()
        for offset in range(0, len(data), 5):
            damaged = Archive(data[:offset] + bytes([data[offset] ^ 1]) + data[offset + 1:])
            self.assertTrue(damaged.faults, offset)
            self.assertEqual(description.of_archive(damaged), (description.of_tree("tree"), {}))


if __name__ == "__main__":
    harness.main()
