"""Parity and coffer repair: the original bytes where it is enough, and all that is left if not."""

import json
import os
import random
from pathlib import Path

from support import harness, samples, trees

SECTOR = 4096
TRAILER_MAGIC = b"\x89COFEND\0"


def spoiled(data, *stretches):
    """The bytes with noise in each (offset, size)."""
    copy = bytearray(data)
    for offset, size in stretches:
        copy[offset:offset + size] = samples.noise(len(copy[offset:offset + size]), offset)
    return bytes(copy)


def many_files(count, size=9000, seed=0):
    return {f"d{n // 16:02}/f{n:03}": samples.noise(size, seed + n) for n in range(count)}


class Case(harness.Case):
    def packed(self, layout, *arguments):
        return self.pack(trees.build("in", layout), "--block-size=16K", *arguments).read_bytes()

    def repair(self, damaged, status=0):
        Path("bad.coffer").write_bytes(damaged)
        result = self.coffer("repair", "--force", "bad.coffer", "new.coffer", status=status)
        self.assertEqual(Path("bad.coffer").read_bytes(), damaged)
        return result.stderr

    def assert_mended(self, damaged, original):
        self.repair(damaged)
        self.assertTrue(Path("new.coffer").read_bytes() == original)

    def missing_from_new(self, *arguments, tree="in", ignore=()):
        """Checks that new.coffer is sound and has nothing wrong, and gives the paths it lacks."""
        self.coffer("verify", "new.coffer")
        trees.remove("out")
        self.coffer("unpack", *arguments, "-C", "out", "new.coffer")
        wanted, found = trees.snapshot(tree, ignore), trees.snapshot("out", ignore)
        self.assertEqual(found, {path: wanted.get(path) for path in found})
        return {os.fsdecode(path) for path in set(wanted) - set(found)}


class Mending(Case):
    def test_the_default_loses_nothing_to_4_kib_anywhere(self):
        data = self.packed(many_files(40))
        ending = range(data.index(TRAILER_MAGIC) - 2 * SECTOR, len(data), 1111)
        for offset in (0, 13, 77777, *ending):
            self.assert_mended(spoiled(data, (offset, SECTOR)), data)
            self.assertEqual(self.coffer("cat", "bad.coffer", "d00/f008").stdout,
                             Path("in/d00/f008").read_bytes())

    def test_readers_heal_and_warn_once_and_verify_gives_the_margin(self):
        data = self.packed(many_files(60), "--parity", "10%")
        Path("bad.coffer").write_bytes(spoiled(data, (5000, 9000), (300000, 20)))
        messages = self.coffer("unpack", "-C", "out", "bad.coffer").stderr
        self.assertEqual(messages.count("warning"), 1)
        self.assert_same_tree("in", "out")
        self.assertRegex(self.coffer("verify", "bad.coffer", status=3).stderr,
                         r"mend.*\b40\.0 KiB")

    def test_a_percentage_covers_stretches_sectors_and_both_ends(self):
        data = self.packed(many_files(100), "--parity", "10")
        size, rng = len(data) * 8 // 100, random.Random(1)
        for offset in (0, len(data) // 2, data.index(TRAILER_MAGIC) - size // 2, len(data) - size):
            self.assert_mended(spoiled(data, (offset, size)), data)
        for _ in range(5):
            sectors = rng.sample(range(len(data) // SECTOR), size // SECTOR)
            self.assert_mended(spoiled(data, *((n * SECTOR, SECTOR) for n in sectors)), data)
        self.assert_mended(spoiled(data, (0, 20000), (len(data) - 20000, 20000)), data)
        self.assert_mended(spoiled(data, (0, 20000))[:-20000], data)

    def test_the_header_and_both_trailers_may_go_together(self):
        data = self.packed(many_files(40), "--parity", "10")
        spare, last = data.index(TRAILER_MAGIC), data.rindex(TRAILER_MAGIC)
        self.assert_mended(spoiled(data, (0, 24), (spare, 200), (last, 200)), data)
        self.assertEqual(self.paths("bad.coffer"), self.paths("a.coffer"))

    def test_what_follows_the_backup_trailer_is_written_again(self):
        for arguments in ([], ["--parity=0"], ["--parity=50"], ["--format=1"]):
            data = self.packed(many_files(5), *arguments)
            trailer_size = len(data) - data.rindex(TRAILER_MAGIC)
            self.assert_mended(data[:data.index(TRAILER_MAGIC) + trailer_size], data)
            self.assert_mended(data + bytes(700), data)
            self.assert_mended(spoiled(data, (3, 9), (data.index(TRAILER_MAGIC) - 30, 40)), data)
            self.assertIn("no damage", self.repair(data))
            trees.remove("in")

    def test_each_generation_has_its_parity(self):
        ends = [len(self.packed(many_files(10)))]
        for number in range(3):
            trees.build("in", {f"new{number}": "small"})
            self.coffer("update", "-C", "in", "a.coffer", ".")
            ends.append(os.path.getsize("a.coffer"))
        self.assertLess(ends[-1] - ends[-2], 8000)
        data = Path("a.coffer").read_bytes()
        self.assert_mended(spoiled(data, *((end + 9, 3000) for end in [0, *ends[:-1]])), data)
        for end in ends:
            self.assert_mended(spoiled(data, (end - 2000, SECTOR)), data)

    def test_a_pipe_and_any_threads_or_cpu_get_the_same_bytes(self):
        data = self.packed(many_files(100), "--parity=7", "-j4")
        piped = self.coffer("pack", "--block-size=16K", "--parity=7", "-j1", "-C", "in", "-", ".",
                            env={"COFFER_PORTABLE": "1"}).stdout
        self.assertTrue(piped == data)

    def test_the_default_costs_little(self):
        self.assertLess(len(self.packed({"hi.txt": "hello\n"})), 1024)
        self.assertLess(len(self.packed({"hi.txt": samples.noise(10**7)}, "--block-size=1M")),
                        10**7 * 1.0015)


class Salvage(Case):
    def test_beyond_the_parity_exactly_the_lost_files_are_named(self):
        layout = {**many_files(60), "link": trees.HardLink("d01/f020")}
        for arguments in ([], ["--parity=0"], ["--format=1"]):
            messages = self.repair(spoiled(self.packed(layout, *arguments), (170000, 30000)), 1)
            lost = self.missing_from_new()
            self.assertEqual(lost, {path for path in layout if f" {path}: " in messages})
            self.assertTrue("link" in lost and len(lost) <= 8, lost)
            trees.remove("in")

    def test_damage_whose_checksums_are_lost_too_is_not_called_mended(self):
        data = self.packed(many_files(10))
        self.repair(spoiled(data, (50000, 1), (data.rindex(b"\x89PAR"), 40)), 1)
        self.assertTrue(0 < len(self.missing_from_new()) <= 3)

    def test_a_cut_archive_gives_back_entries_with_their_metadata(self):
        samples.random_tree("in", 5, 80)
        os.link("in/" + next(path for path in sorted(os.listdir("in"))
                             if os.path.isfile("in/" + path)), "in/zz-link")
        self.set_attribute("in/zz-link", "user.kept", b"value")
        data = self.packed({"\udcff\udcff": many_files(60)})
        Path("bad.coffer").write_bytes(data[:-200000])
        self.assertIn("coffer repair", self.coffer("list", "bad.coffer", status=3).stderr)
        self.assertIn("lost", self.repair(data[:-200000], 1))
        lost = self.missing_from_new()
        self.assertTrue(all(path.startswith("\udcff\udcff/") for path in lost), lost)

    def test_a_cut_at_90_percent_leaves_three_quarters(self):
        data = self.packed(many_files(200))
        self.repair(data[:len(data) * 9 // 10], 1)
        self.assertLess(len(self.missing_from_new()), 50)
        self.repair(spoiled(data, (0, 9000))[:len(data) * 9 // 10], 1)
        self.assertLess(len(self.missing_from_new()), 50)

    def test_checkpoints_stand_in_for_a_destroyed_index(self):
        data = self.packed(many_files(200))
        spare = data.index(TRAILER_MAGIC)
        self.repair(spoiled(data, (spare - 20000, 20000)), 1)
        self.assertLess(len(self.missing_from_new()), 25)

    def test_a_cut_later_generation_keeps_the_earlier_ones(self):
        first = self.packed(many_files(10))
        trees.build("in", {"more": many_files(40, 100000, 1000)})
        self.coffer("update", "-C", "in", "a.coffer", ".")
        data = Path("a.coffer").read_bytes()
        self.assertIn("generation 2", self.repair(data[:-500000], 1))
        self.assertTrue(Path("new.coffer").read_bytes().startswith(first))
        self.assertLess(len(self.missing_from_new("-g", "salvaged")), 12)
        self.repair(data[:len(first) + 5000], 1)
        self.assertTrue(Path("new.coffer").read_bytes() == first)

    def two_generations(self):
        """The bytes after the first generation, and after a small second one."""
        first = self.packed(many_files(30))
        trees.build("in", {"new": "small"})
        self.coffer("update", "-C", "in", "a.coffer", ".")
        return first, Path("a.coffer").read_bytes()

    def test_a_generation_that_is_wiped_out_is_not_taken_for_an_unfinished_update(self):
        first, both = self.two_generations()
        start = len(first) - 100
        for damaged in (spoiled(both, (start, len(both))), both[:start].ljust(len(both), b"\0")):
            self.assertIn("generation 2 is destroyed", self.repair(damaged, 1))
            self.assertTrue(Path("new.coffer").read_bytes() == first)
            for command in (["verify"], ["list"], ["repack", "--force"], ["update"]):
                rest = {"repack": ["b.coffer"], "update": ["in"]}.get(command[0], [])
                said = self.coffer(*command, "bad.coffer", *rest, status=3).stderr
                self.assertIn("end is destroyed", said)
                self.assertNotRegex(said, "nothing is lost|no damage")
            self.coffer("list", "-g", "1", "bad.coffer")
            self.assertTrue(Path("bad.coffer").read_bytes() == damaged)

    def test_a_generation_is_missed_if_only_a_tag_of_its_parity_remains(self):
        first, both = self.two_generations()
        tag = both.index(b"\x89PAR", len(first))
        damaged = spoiled(both, (len(first), tag - len(first)), (tag + 40, len(both)))
        self.assertIn("generation 2", self.repair(damaged, 1))

    def test_padding_is_no_lost_generation(self):
        _, both = self.two_generations()
        self.assert_mended(both + bytes(5000), both)
        self.assert_mended(both[:-9] + b"\n" + both[-9:], both)

    def test_a_repacked_archive_has_checkpoints_too(self):
        self.packed(many_files(200))
        self.coffer("repack", "a.coffer", "b.coffer")
        data = Path("b.coffer").read_bytes()
        self.repair(data[:len(data) * 9 // 10], 1)
        self.assertLess(len(self.missing_from_new()), 50)

    def test_salvage_keeps_the_generations(self):
        self.packed(many_files(30), "--label=old")
        trees.build("in", {"new": "small"})
        self.coffer("update", "-C", "in", "a.coffer", ".")
        messages = self.repair(spoiled(Path("a.coffer").read_bytes(), (50000, 20000)), 1)
        self.assertIn("in generation 1", messages)
        lost = self.missing_from_new()
        self.assertEqual(self.missing_from_new("-g", "old", ignore=["mtime"]), lost | {"new"})
        self.assertEqual(json.loads(self.coffer("inspect", "--json", "new.coffer").stdout)
                         ["generation_count"], 2)

    def test_with_nothing_to_save_there_is_no_new_archive(self):
        data = self.packed(many_files(30), "--parity=0")
        for hopeless in (data[:200000], data[:10], b"", samples.text(9000)):
            self.repair(hopeless, 3)
            self.assertFalse(os.path.exists("new.coffer"))

    def test_it_replaces_nothing_unasked_and_never_its_input(self):
        data = self.packed({"f": "hello"})
        trees.build(".", {"taken": "kept"})
        self.coffer("repair", "a.coffer", "taken", status=4)
        for name in ("a.coffer", "-", "/dev/null"):
            self.coffer("repair", "--force", "a.coffer", name, status=2)
        self.assertEqual(Path("taken").read_text(), "kept")
        self.coffer("repair", "-", "new.coffer", input=data[:-9])
        self.assertEqual(Path("new.coffer").read_bytes(), data)


if __name__ == "__main__":
    harness.main()
