"""Damaged, foreign and absurd archives: status 3, a clear message, and the rest saved."""

import gzip
import json
import os
import resource
import zipfile
from pathlib import Path

from reference.archive import Archive
from support import forge, harness, samples, trees
from support.forge import Entry

READERS = (["list"], ["list", "--json"], ["verify"], ["unpack", "-C", "out"], ["inspect"])


def changed(data, *offsets):
    copy = bytearray(data)
    for offset in offsets:
        copy[offset] ^= 0x10
    return copy


class Damage(harness.Case):
    def write(self, data):
        Path("bad.coffer").write_bytes(data)
        return "bad.coffer"

    def test_cuts_and_changed_bytes_all_through(self):
        data = self.pack(trees.build("in", {"f": "hello"})).read_bytes()
        for offset in range(0, len(data), 41 if harness.SANITIZE else 7):
            for bad in (data[:offset], changed(data, offset)):
                self.assertIn("bad.coffer", self.coffer("verify", self.write(bad), status=3).stderr)

    def test_a_damaged_block_costs_only_its_files(self):
        layout = {f"d{n // 10}/f{n}": samples.text(5000, n) for n in range(40)}
        trees.build("in", {**layout, "link": trees.HardLink("d1/f15")})
        data = self.pack("in", "--block-size", "16K", "--parity", "0").read_bytes()
        block = json.loads(self.coffer("inspect", "--json", "a.coffer", "link").stdout)["blocks"][0]
        bad = self.write(changed(data, block["offset"] + 40))

        def named(result):
            return {path for path in [*layout, "link"] if f" {path}: " in result.stderr}

        lost = named(self.coffer("verify", bad, status=3))
        self.assertTrue({"d1/f15", "link"} <= lost and len(lost) <= 6, lost)
        self.assertEqual(named(self.coffer("unpack", "-C", "out", bad, status=3)), lost)
        self.assertEqual(sorted(trees.differences("in", "out")),
                         sorted(f"{path!r}: missing" for path in lost))
        self.assertEqual(self.coffer("cat", bad, "link", "d0/f0", status=3).stdout, layout["d0/f0"])

    def test_a_damaged_file_does_not_replace_a_good_one(self):
        trees.build("in", {"f": samples.noise(900000)})
        data = self.pack("in", "--block-size=64K", "--parity=0").read_bytes()
        trees.build("out", {"f": "good"})
        self.coffer("unpack", "--force", "-C", "out", self.write(changed(data, 800000)), status=3)
        self.assertEqual((os.listdir("out"), Path("out/f").read_text()), (["f"], "good"))

    def test_repaired_damage_is_a_warning_except_to_verify(self):
        data = self.pack(samples.random_tree("in", 1)).read_bytes()
        for offset in (9, 100, Archive(data).trailer.roots[0].offset + 20, len(data) - 30):
            bad = self.write(changed(data, offset))
            trees.remove("out")
            self.assertIn("repaired", self.coffer("unpack", "-C", "out", bad).stderr)
            self.assert_same_tree("in", "out")
            self.coffer("verify", bad, status=3)

    def test_a_missing_end_is_status_3_though_all_is_restored(self):
        bad = self.write(self.pack(samples.random_tree("in", 2)).read_bytes()[:-200])
        self.assertIn("cut short", self.coffer("unpack", "-C", "out", bad, status=3).stderr)
        self.assert_same_tree("in", "out")

    def test_an_index_page_beyond_repair_costs_only_its_entries(self):
        names = [b"%04d" % number for number in range(3 * forge.PAGE_RECORDS - 1)]
        data = forge.archive([forge.root(len(names)), *map(Entry, names)])
        bad = self.write(changed(data, data.index(b"0700\0")))
        result = self.coffer("unpack", "-C", "out", bad, status=3)
        self.assertRegex(result.stderr, "lost 500 entries")
        kept = sorted(os.listdir(b"out"))
        self.assertEqual((kept[:499], kept[-499:]), (names[:499], names[-499:]))
        self.assertEqual(self.coffer("list", bad, status=3).stdout.split(), kept)


class Strangers(harness.Case):
    def test_the_message_says_what_it_seems_to_be(self):
        archive = self.pack(trees.build("in", {"f": samples.noise(5000)})).read_bytes()
        with zipfile.ZipFile("1", "w") as made:
            made.write("in/f")
        trees.build(".", {"2": gzip.compress(bytes(1024)), "3": b"", "4": {},
                          "5": archive.replace(b"\n", b"\r\n"),
                          "6": archive.replace(b"\r\n", b"\n"),
                          "7": forge.archive([forge.root(0)], version=2**32 - 1)})
        verdicts = ("zip", "gzip", "empty", "directory", "CRLF", "CRLF", "version")
        for name, words in enumerate(verdicts, 1):
            for command in READERS:
                self.assertIn(words, self.coffer(*command, name, status=3).stderr)
        self.assertFalse(os.path.exists("out"))

    def test_a_missing_archive(self):
        for command in READERS:
            self.assertIn("nowhere: cannot open: No such file",
                          self.coffer(*command, "nowhere", status=4).stderr)


class Absurdities(harness.Case):
    LIMITS = {resource.RLIMIT_CPU: 20, **({} if harness.SANITIZE else {resource.RLIMIT_AS: 2**30})}

    def assert_refused(self, entries, words="", **options):
        Path("a.coffer").write_bytes(forge.archive(entries, **options))
        for command in (["list"], ["verify"], ["unpack", "-C", "box/out"]):
            result = self.coffer(*command, "a.coffer", limits=self.LIMITS, status=3)
            self.assertIn(words, result.stderr)
        self.assertEqual([name for name in os.listdir("box") if name != "out"], [])
        trees.remove("box/out")

    def setUp(self):
        super().setUp()
        os.mkdir("box")

    def test_the_forged_archives_are_sound_up_to_the_limits(self):
        for entries in (forge.chain(b"d", 4096), forge.chain(b"n" * 1023, 64),
                        [forge.root(1), Entry(b"n" * 1024)]):
            Path("a.coffer").write_bytes(forge.archive(entries))
            self.assertEqual(len(self.paths("a.coffer")), len(entries) - 1)

    def test_names(self):
        for name in (b"..", b".", b"../escaped", b"/absolute", b"", b"n" * 1025):
            self.assert_refused([forge.root(1), Entry(name)])

    def test_counts(self):
        self.assert_refused([forge.root(2**31 - 2), Entry(b"f")], entry_count=2**31 - 1)
        self.assert_refused([forge.root(1), Entry(b"f")], entry_count=2**60)
        self.assert_refused([forge.root(2**40), Entry(b"f")])

    def test_sizes(self):
        self.assert_refused([forge.root(1), Entry(b"f", size=2**64 - 1)])
        Path("a.coffer").write_bytes(forge.archive([forge.root(1), Entry(b"f", size=2**62)]))
        self.coffer("unpack", "-C", "out", "a.coffer", limits=self.LIMITS, status=3)
        self.assertEqual(os.listdir("out"), [])

    def test_a_cycle(self):
        self.assert_refused([forge.root(1), Entry(b"d", 0, forge.DIRECTORY, 0, 1, 1)])

    def test_depth_and_path_length(self):
        self.assert_refused(forge.chain(b"d", 4097), "limit of 4096")
        self.assert_refused(forge.chain(b"n" * 255, 257), "limit of 65535")


if __name__ == "__main__":
    harness.main()
