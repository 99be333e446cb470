"""Builds for musl, arm64, 32-bit ARM and s390x read the frozen archives and write the same bytes.

`build`, beside this file, makes them. COFFER_OTHER_BUILDS names its folder.
"""

import gzip
import os
import tarfile
from pathlib import Path

from compat import expected
from reference import contents, description
from support import harness, samples, trees

BUILDS = os.environ.get("COFFER_OTHER_BUILDS")
RUNNERS = {"musl": [], "aarch64": ["qemu-aarch64"], "arm": ["qemu-arm"], "s390x": ["qemu-s390x"]}
ALGORITHMS = ["rle", "shannon-fano", "huffman", "huffman16", "adaptive-huffman", "lz78", "bwt",
              "bwt-cm", "lz77-cm"]
LEVELS = [1, 2, 3, 5, 6, 9]  # the others run the same code with other numbers
SLOW_UNDER_EMULATION = ["good-bwt-cm-parts"]


def mixed_tree():
    text = samples.text(40000)
    return trees.build("tree", {
        "text": text, "edited": text[:20000] + b"a change" + text[20000:], "copy": text,
        "text.gz": gzip.compress(samples.text(20000, 1), mtime=0), "runs": contents.runs(20000),
        "records": contents.records(20000), "waves": contents.waves(20001),
        "x86": contents.programs(contents.x86_code, 20000), "noise": samples.noise(30000),
        "arm64": contents.programs(contents.arm64_code, 20000), "link": trees.Symlink("text"),
        "sparse": trees.Sparse(1 << 20, {1 << 19: b"data"}),
        **{f"many/{n}": f"{n}" for n in range(600)}})


class OtherMachines(harness.Case):
    def on_each(self, *arguments, status=0, prepare=lambda: None):
        """Runs the command on every machine, and yields each one's name and result."""
        for name, runner in RUNNERS.items():
            prepare()
            result = harness.run([*runner, Path(BUILDS, name, "bin/coffer"), *arguments])
            self.assertEqual(result.returncode, status, f"{result.args}\n{result.stderr}")
            yield name, result

    def assert_same_output(self, *arguments):
        usual = self.coffer(*arguments).stdout
        differing = [name for name, result in self.on_each(*arguments) if result.stdout != usual]
        self.assertEqual(differing, [], arguments)
        return usual

    def test_the_frozen_archives_are_read(self):
        for archive in sorted(expected.ARCHIVES.glob("good-*.coffer")):
            if archive.stem in SLOW_UNDER_EMULATION:
                continue
            with self.subTest(archive.name):
                self.assert_same_output("export", "--exclude", "socket", archive)
                # The export has checked all content. What verify adds is new in format 2.
                if archive.stem.startswith("good-2-"):
                    self.assertEqual(len(list(self.on_each("verify", archive))), len(RUNNERS))

    def test_every_parser_and_algorithm_writes_the_same_bytes(self):
        tree = mixed_tree()
        settings = [[f"-{level}"] for level in LEVELS] + [["-a", a] for a in ALGORITHMS]
        for options in settings + [["--parity", "40"], ["--format", "1"], ["--block-size", "16K"]]:
            with self.subTest(options):
                self.assert_same_output("pack", *options, "--no-xattrs", "-C", tree, "-", ".")

    def test_a_tar_is_converted_to_the_same_bytes(self):
        with tarfile.open("tree.tar.gz", "w:gz") as tar:
            tar.add(mixed_tree())
        self.assert_same_output("pack", "--from", "tree.tar.gz", "-")

    def test_damage_is_mended_and_the_tree_unpacked(self):
        tree = mixed_tree()
        whole = self.pack(tree, "--parity", "40").read_bytes()
        Path("damaged").write_bytes(whole[:5000] + b"?" * 12000 + whole[17000:])
        for name, _ in self.on_each("repair", "--force", "damaged", "mended"):
            self.assertEqual(Path("mended").read_bytes(), whole, name)
        for name, _ in self.on_each("unpack", "-C", "out", "damaged",
                                    prepare=lambda: trees.remove("out")):
            self.assertEqual(description.of_tree("out"), description.of_tree(tree), name)

    def test_each_adds_a_generation_to_one_archive(self):
        tree = mixed_tree()
        archive = self.pack(tree)
        for name, _ in self.on_each("update", "-C", tree, archive, ".",
                                    prepare=lambda: os.truncate(tree / "copy", os.path.getsize(
                                        tree / "copy") - 1000)):
            self.assertEqual(self.coffer("diff", "-C", tree, archive).stdout, b"", name)
        self.coffer("verify", archive)
        self.assertEqual(len(self.coffer("history", "--json", archive).stdout.splitlines()), 5)


if __name__ == "__main__":
    if not BUILDS:
        harness.skip_all("COFFER_OTHER_BUILDS is not set")
    harness.main()
