"""Damage never stops the backups, and what a later generation has again is repaired from it."""

from pathlib import Path

from reference import description
from reference.archive import Archive
from reference.pages import Index
from support import faults, harness, histories, samples, trees
from support.histories import ARCHIVE, UPDATE, overwrite, trailers

ENTRIES, BLOCKS, EXTENTS, ATTRIBUTES, MARKS = range(5)
NEW = Path("new.coffer")


class Parent(histories.Case):
    """Its entry table has a branch, and it has a leaf in each of the other tables."""

    def setUp(self):
        super().setUp()
        trees.build("t", {
            "many": {samples.noise(20, number).hex(): "" for number in range(250)},
            "large": samples.noise(200000), "marked": "has an attribute",
            "listed": trees.Sparse(100 << 16, {n << 16: b"%d" % n for n in range(100)})})
        self.set_attribute("t/marked", "user.colour", b"red")
        self.update("--block-size", "32K")
        self.end = trailers()[0]
        self.index = Index(ARCHIVE.read_bytes(), self.end, [])

    def lose(self, offset, size):
        """Destroys the parity too, so that nothing mends the bytes."""
        overwrite(offset, offset + size)
        overwrite(self.end.parity_offset, self.end.parity_offset + self.end.parity_size)

    def lose_page(self, page):
        self.lose(page.offset, page.size)

    def lose_block(self):
        self.lose(ARCHIVE.read_bytes().index(Path("t/large").read_bytes()[99000:99032]), 99)

    def entry_leaf(self):
        return [child for child, _ in self.index.children(self.end.roots[ENTRIES])][1]

    def assert_newest_is_whole(self):
        self.assert_gives("t")
        self.coffer("diff", "-C", "t", ARCHIVE)
        found, lost = description.of_archive(Archive(ARCHIVE.read_bytes()))
        self.assertEqual((found, lost), (description.of_tree("t"), {}))

    def assert_backups_go_on(self, *options):
        self.change()
        self.assertRegex(self.update(*options, status=1).stderr, "lost|damaged")
        self.assert_newest_is_whole()
        self.coffer("verify", ARCHIVE, status=3)
        self.coffer("repack", "--keep-last", 1, ARCHIVE, NEW)
        self.coffer("verify", NEW)
        self.change()
        self.update()
        self.assert_gives("t")


class Update(Parent):
    def test_a_lost_block(self):
        self.lose_block()
        self.assert_backups_go_on("--rescan")

    def test_a_lost_block_of_a_file_that_has_changed(self):
        self.lose_block()
        with open("t/large", "ab") as file:
            file.write(b"more")
        self.assert_backups_go_on()

    def test_a_lost_extent_leaf(self):
        self.lose_page(self.end.roots[EXTENTS])
        self.assert_backups_go_on()

    def test_a_lost_block_leaf(self):
        self.lose_page(self.end.roots[BLOCKS])
        self.assert_backups_go_on()

    def test_a_lost_attribute_leaf(self):
        self.lose_page(self.end.roots[ATTRIBUTES])
        self.assert_backups_go_on()

    def test_a_lost_entry_leaf(self):
        self.lose_page(self.entry_leaf())
        self.assert_backups_go_on()

    def test_a_lost_root_branch(self):
        self.assertGreater(self.end.roots[ENTRIES].height, 0)
        self.lose_page(self.end.roots[ENTRIES])
        self.assert_backups_go_on()

    def test_a_lost_leaf_with_the_root_entry(self):
        self.lose_page(next(self.index.children(self.end.roots[ENTRIES]))[0])
        self.assert_backups_go_on()

    def test_a_wholly_lost_index(self):
        self.lose(self.end.index_offset, self.end.index_size)
        self.assert_backups_go_on()

    def test_lost_stat_cache_cost_nothing(self):
        self.lose_page(self.end.roots[MARKS])
        self.change()
        self.update()
        self.assert_gives("t")

    def test_an_index_that_cannot_be_read(self):
        self.change()
        plan = faults.bad_sector(ARCHIVE, self.end.index_offset, self.end.backup_offset - 4096)
        overwrite(self.end.parity_offset, self.end.parity_offset + self.end.parity_size)
        self.faulty(plan, *UPDATE, status=1)
        self.faulty(plan, "diff", "-C", "t", ARCHIVE, status=0)

    def test_what_is_lost_and_not_on_disk_is_named(self):
        self.lose_page(self.end.roots[EXTENTS])
        result = self.coffer("update", "-C", "t", ARCHIVE, "marked", status=1)
        self.assertRegex(result.stderr, "listed: .*without it")
        self.coffer("unpack", "-C", "out", ARCHIVE)
        self.assertEqual(trees.differences("t", "out"), ["'listed': missing"])

    def test_a_page_that_the_parity_mends_is_written_again(self):
        pages = (self.entry_leaf(), *self.end.roots[:MARKS])
        restore = self.checkpoint()
        self.change(100)
        for page in pages:
            with self.subTest(page):
                restore()
                overwrite(page.offset + 5, page.offset + 9)
                self.assertIn("repaired while reading", self.update().stderr)
                self.lose_page(page)
                self.assert_gives("t")


class Rescue(Parent):
    def test_repair_takes_a_lost_block_from_a_later_generation(self):
        self.lose_block()
        self.update("--rescan", status=1)
        self.coffer("repair", ARCHIVE, NEW)
        self.assert_whole(NEW)

    def test_repair_takes_a_file_with_a_lost_extent_leaf_from_a_later_generation(self):
        self.lose_page(self.end.roots[EXTENTS])
        self.update(status=1)
        self.coffer("repair", ARCHIVE, NEW)
        self.assert_whole(NEW)

    def test_repair_takes_a_lost_block_from_a_later_version_that_has_grown(self):
        self.lose_block()
        with open("t/large", "ab") as file:
            file.write(b"more")
        self.update(status=1)
        self.coffer("repair", ARCHIVE, NEW)
        self.assert_whole(NEW)

    def test_repair_does_not_take_other_bytes_of_the_same_name(self):
        self.lose_block()
        Path("t/large").write_bytes(samples.noise(200000, 1))
        self.coffer(*UPDATE, status=1)
        result = self.coffer("repair", ARCHIVE, NEW, status=1)
        self.assertIn("large: in generation 1", result.stderr)
        self.assertNotIn("large", self.paths(NEW, "-g", 1))
        self.assert_gives("t", 2, NEW)

    def test_skip_damaged_keeps_the_rest_and_names_each_loss(self):
        restore = self.checkpoint()
        for name, damage in (("large", self.lose_block),
                             ("listed", lambda: self.lose_page(self.end.roots[EXTENTS])),
                             ("many", lambda: self.lose_page(self.entry_leaf()))):
            with self.subTest(name):
                restore()
                damage()
                refusal = self.coffer("repack", ARCHIVE, NEW, status=3)
                self.assertIn("--skip-damaged", refusal.stderr)
                self.assertFalse(NEW.exists())
                result = self.coffer("repack", "--skip-damaged", ARCHIVE, NEW, status=1)
                self.assertIn(f" {name}: ", result.stderr)
                self.coffer("verify", NEW)
                trees.remove("out")
                self.coffer("unpack", "-C", "out", NEW)
                differences = trees.differences("t", "out")
                self.assertTrue(differences)
                for line in differences:
                    self.assertRegex(line, f"^'{name}(/.*)?': missing$")

    def test_skip_damaged_passes_a_sector_that_cannot_be_read(self):
        plan = faults.bad_sector(ARCHIVE, 40000, 90000)
        result = self.faulty(plan, "repack", "--skip-damaged", ARCHIVE, NEW, status=1)
        self.assertIn(" large: ", result.stderr)
        self.coffer("verify", NEW)

    def test_skip_damaged_changes_nothing_of_a_sound_archive(self):
        self.coffer("repack", "--skip-damaged", ARCHIVE, NEW)
        self.assert_whole(NEW)


if __name__ == "__main__":
    harness.main()
