"""What follows the last commit is an interrupted update, a cut copy or damage. None is mistaken."""

import errno
import itertools
import os
import shutil
import signal
import struct
import zlib
from pathlib import Path

from mount import fixture
from support import faults, harness, histories, samples, trees
from support.histories import ARCHIVE, UPDATE, forget_note, overwrite, trailers

TAIL_COPY = Path("a.coffer.tail-1")
BEFORE_COMMIT = "fsync:kill:2"  # the first flush is the note's, and the second the index's


class Tail(histories.Case):
    def setUp(self):
        super().setUp()
        self.need_notes()
        self.grow(4)
        self.ends = [each.archive_size for each in trailers()]
        self.restore = self.checkpoint()

    def interrupt(self, plan=BEFORE_COMMIT):
        self.change()
        self.faulty(plan, *UPDATE, status=-signal.SIGKILL)

    def assert_refused(self, plan=""):
        """It is damage to verify and update, and not a byte is changed."""
        before = ARCHIVE.read_bytes()
        self.assertNotIn("no damage", self.faulty(plan, "verify", ARCHIVE, status=3).stderr)
        self.assertIn("coffer repair", self.faulty(plan, *UPDATE, "--label", "x", status=3).stderr)
        self.assertEqual(ARCHIVE.read_bytes(), before)


class Interrupted(Tail):
    def test_the_note_has_the_bytes_of_the_specification(self):
        def fingerprint(end):
            return zlib.crc32(
                struct.pack("<QqI", end.archive_size, end.time, end.index_crc)) | 1

        first, *_, last = trailers()
        fields = (4, self.ends[3], fingerprint(last), fingerprint(first))
        for is_running in (0, 1):
            self.assertEqual(os.getxattr(ARCHIVE, histories.COMMIT_NOTE),
                             struct.pack("<BBQQII", 1, is_running, *fields))
            self.interrupt()

    def test_a_known_one_is_a_notice_and_is_cut_off(self):
        self.interrupt()
        self.assertIn("no damage", self.coffer("verify", ARCHIVE).stderr)
        self.assertIn("interrupted update", self.update().stderr)
        self.assertFalse(TAIL_COPY.exists())
        self.assert_whole()

    def test_a_kill_before_any_call_leaves_status_0(self):
        self.change()
        tree = trees.snapshot("t")
        for kind in ("pwrite", "fsync", "setxattr"):
            for n in itertools.count(1):
                self.restore()
                if faults.run(f"{kind}:kill:{n}", *UPDATE).returncode == 0:
                    break
                with self.subTest(kind=kind, n=n):
                    self.coffer("verify", ARCHIVE)
                    self.coffer(*UPDATE)
                    self.assertEqual(self.coffer("verify", "-q", ARCHIVE).stderr, "")
                    self.assertEqual(self.generation_count(), 5)
                    self.assert_gives(tree)

    def test_an_update_that_adds_nothing_cuts_it_off_too(self):
        self.interrupt()
        self.coffer("update", "-C", "t", ARCHIVE, "file0")
        self.assertEqual(ARCHIVE.stat().st_size, self.ends[3])
        self.assert_whole()

    def test_the_first_update_of_an_empty_file_is_begun_again(self):
        """No generation shows that the note belongs to these bytes, so they are kept."""
        ARCHIVE.unlink()
        ARCHIVE.touch()
        self.history.clear()
        self.interrupt()
        written = ARCHIVE.read_bytes()
        self.update(status=1)
        self.assertEqual(TAIL_COPY.read_bytes(), written)
        self.assert_whole()

    def test_a_trailer_that_lacks_only_its_last_byte(self):
        self.interrupt("fsync:kill:4")
        written = ARCHIVE.read_bytes()
        self.assertEqual(trailers()[-1].archive_size, len(written))
        ARCHIVE.write_bytes(written[:-1] + bytes([written[-1] == 0]))
        self.coffer("verify", ARCHIVE)
        self.coffer("update", "-C", "t", ARCHIVE, ".")
        self.assertTrue(ARCHIVE.read_bytes().startswith(written))

    def test_an_archive_that_was_being_stored_is_not_taken_for_a_shift(self):
        shutil.copyfile(ARCHIVE, "t/inner.coffer")
        self.faulty(BEFORE_COMMIT, *UPDATE, "-a", "store", status=-signal.SIGKILL)
        self.coffer("verify", ARCHIVE)
        self.update()
        self.assert_whole()

    def test_verify_looks_again_when_an_update_cuts_the_tail_meanwhile(self):
        self.interrupt()
        restore = self.checkpoint()
        for n, paths in itertools.product(range(1, 13), (["file0"], ["."])):
            with self.subTest(n=n, paths=paths):
                restore()
                result = faults.run_paused(
                    f"read:stop:{n}", lambda _: self.coffer("update", "-C", "t", ARCHIVE, *paths),
                    "verify", "-j1", ARCHIVE)
                self.assertEqual(result.returncode, 0, result.stderr)


class Unknown(Tail):
    def assert_both_readings(self, result):
        self.assertRegex(result.stderr, "(unfinished|interrupted).* or .*cut short")

    def test_without_the_note_both_readings_are_given_and_the_bytes_are_kept(self):
        self.interrupt()
        forget_note()
        tail = ARCHIVE.read_bytes()[self.ends[3]:]
        self.assert_both_readings(self.coffer("verify", ARCHIVE, status=1))
        self.assert_both_readings(self.coffer("list", ARCHIVE))
        result = self.update(status=1)
        self.assert_both_readings(result)
        self.assertIn(TAIL_COPY.name, result.stderr)
        self.assertEqual(TAIL_COPY.read_bytes(), tail)
        self.assertEqual(TAIL_COPY.stat().st_mode & 0o777, 0o600)
        self.assert_whole()

    def test_an_earlier_tail_is_not_replaced(self):
        TAIL_COPY.write_text("earlier")
        os.truncate(ARCHIVE, self.ends[2] + 9000)
        forget_note()
        self.coffer(*UPDATE, status=1)
        self.assertEqual(TAIL_COPY.read_text(), "earlier")
        self.assertEqual(os.path.getsize("a.coffer.tail-2"), 9000)

    def test_nothing_is_cut_if_the_tail_cannot_be_kept(self):
        os.truncate(ARCHIVE, self.ends[2] + 9000)
        forget_note()
        before = ARCHIVE.read_bytes()
        self.faulty(f"write:{errno.ENOSPC}+:1", *UPDATE, status=4)
        self.assertEqual(ARCHIVE.read_bytes(), before)
        self.assertFalse(TAIL_COPY.exists())

    def test_files_are_salvaged_from_a_kept_tail_as_the_manual_says(self):
        for _ in range(8):
            self.change(1 << 20)
        self.update()
        os.truncate(ARCHIVE, trailers()[-1].index_offset)
        forget_note()
        stored = Path("t/file4").read_bytes()
        trees.remove("t/file4")
        offset = self.ends[3]
        self.assertIn(f"from {offset} on", self.coffer(*UPDATE, status=1).stderr)
        Path("joined.coffer").write_bytes(ARCHIVE.read_bytes()[:offset] + TAIL_COPY.read_bytes())
        self.coffer("repair", "joined.coffer", "new.coffer", status=1)
        self.assertEqual(self.coffer("cat", "-g", "salvaged", "new.coffer", "file4").stdout,
                         stored)

    def test_a_copy_that_lacks_only_parity_or_trailer_is_completed(self):
        last = trailers()[-1]
        for size in (last.parity_offset, last.parity_offset + 999, last.archive_size - 1):
            with self.subTest(size):
                self.restore()
                whole = ARCHIVE.read_bytes()
                os.truncate(ARCHIVE, size)
                forget_note()
                self.assert_both_readings(self.coffer("verify", ARCHIVE, status=1))
                self.assert_both_readings(self.coffer(*UPDATE, status=1))
                self.assertEqual(ARCHIVE.read_bytes(), whole)

    def test_a_zeroed_end_without_the_note_is_never_passed_or_dropped(self):
        overwrite(self.ends[3] - 16384, self.ends[3], noise=False)
        forget_note()
        tail = ARCHIVE.read_bytes()[self.ends[2]:]
        self.assert_both_readings(self.coffer("verify", ARCHIVE, status=1))
        self.coffer(*UPDATE, status=1)
        self.assertEqual(TAIL_COPY.read_bytes(), tail)

    def test_a_file_system_without_attributes_goes_on(self):
        self.interrupt(f"{faults.NO_ATTRIBUTES} {BEFORE_COMMIT}")
        self.faulty(faults.NO_ATTRIBUTES, *UPDATE, status=1)
        self.history.append(trees.snapshot("t"))
        self.assert_whole()

    def test_a_note_that_an_older_release_has_not_kept_up_says_nothing(self):
        note = os.getxattr(ARCHIVE, histories.COMMIT_NOTE)
        self.interrupt()
        running = os.getxattr(ARCHIVE, histories.COMMIT_NOTE)
        self.grow(2)
        for stale in (note, running):
            os.setxattr(ARCHIVE, histories.COMMIT_NOTE, stale)
            self.coffer("verify", ARCHIVE)
        os.truncate(ARCHIVE, trailers()[-1].index_offset)
        self.assert_both_readings(self.coffer("verify", ARCHIVE, status=1))

    def test_the_note_of_another_archive_says_nothing(self):
        self.history.clear()
        self.coffer("update", "-C", "t", "other.coffer", ".")
        self.history.append(trees.snapshot("t"))
        shutil.copyfile("other.coffer", ARCHIVE)
        self.coffer("verify", ARCHIVE)
        self.grow(1)
        self.assert_whole()


class Damaged(Tail):
    def test_an_end_that_cannot_be_read(self):
        for size in (1, 4096, 16384, 60000):
            for has_note in (True, False):
                with self.subTest(size=size, has_note=has_note):
                    self.restore()
                    if not has_note:
                        forget_note()
                    end = self.ends[3]
                    self.assert_refused(faults.bad_sector(ARCHIVE, end - size, end))

    def test_a_read_error_that_passes_cuts_nothing_whenever_it_ends(self):
        self.change()
        before = ARCHIVE.read_bytes()
        statuses = set()
        for reads in (*range(1, 12), 20, 40, 80, 160, 320, 10**6):
            with self.subTest(reads):
                self.restore()
                forget_note()
                plan = faults.bad_sector(ARCHIVE, self.ends[3] - 16384, self.ends[3], reads)
                status = faults.run(plan, *UPDATE).returncode
                statuses.add(status)
                self.assertEqual(ARCHIVE.read_bytes()[:len(before)], before)
                self.assertEqual(self.generation_count(), 5 if status == 0 else 4)
                self.coffer("verify", ARCHIVE)
        self.assertEqual(statuses, {0, 3})

    def test_a_length_below_the_committed_one(self):
        last = trailers()[-1]
        for size in (self.ends[0], self.ends[1] + 9000, self.ends[2], last.index_offset,
                     last.parity_offset, self.ends[3] - 1):
            with self.subTest(size):
                self.restore()
                os.truncate(ARCHIVE, size)
                self.assert_refused()

    def test_a_zeroed_end(self):
        for size in (16384, 60000):
            with self.subTest(size):
                self.restore()
                overwrite(self.ends[3] - size, self.ends[3], noise=False)
                self.assert_refused()

    def test_an_older_copy_that_was_written_over_it_and_the_ways_out(self):
        ARCHIVE.write_bytes(ARCHIVE.read_bytes()[:self.ends[1]])
        del self.history[2:]
        self.assert_refused()
        self.assertIn("older copy", self.coffer(*UPDATE, status=3).stderr)
        self.coffer("repair", ARCHIVE, "new.coffer", status=1)
        self.assert_whole("new.coffer")
        forget_note()
        self.update()
        self.assert_whole()

    def test_a_byte_is_lost_or_added(self):
        whole = ARCHIVE.read_bytes()
        second, last = trailers()[1], trailers()[3]
        places = (100, second.start + 9000, second.index_offset + 9, second.parity_offset + 999,
                  last.start + 9000, last.parity_offset + 999)
        for at, (lost, added) in itertools.product(places, ((1, b""), (0, b"x"))):
            with self.subTest(at=at, lost=lost):
                self.restore()
                forget_note()
                ARCHIVE.write_bytes(whole[:at] + added + whole[at + lost:])
                self.assert_refused()
                self.coffer("repair", ARCHIVE, "new.coffer")
                self.assertEqual(Path("new.coffer").read_bytes(), whole)

    def test_repack_does_not_drop_hidden_generations_in_silence(self):
        os.truncate(ARCHIVE, self.ends[1] + 9000)
        self.coffer("repack", ARCHIVE, "new.coffer", status=3)
        self.assertFalse(Path("new.coffer").exists())
        self.coffer("repack", "--skip-damaged", ARCHIVE, "new.coffer", status=1)
        del self.history[2:]
        self.assert_whole("new.coffer")

    def test_repack_tells_of_an_unknown_tail(self):
        os.truncate(ARCHIVE, self.ends[1] + 9000)
        forget_note()
        self.assertIn("cut short", self.coffer("repack", ARCHIVE, "new.coffer").stderr)


class Mounted(Tail, fixture.Case):
    def setUp(self):
        if reason := fixture._obstacle():
            self.skipTest(reason)
        super().setUp()

    def test_an_unknown_tail_gets_a_warning(self):
        self.interrupt()
        forget_note()
        self.assertIn("cut short", self.mount(ARCHIVE).messages())

    def test_a_mount_keeps_a_generation_whose_flush_then_fails(self):
        self.change()
        mounts = []
        result = faults.run_paused(f"fsync:stop:3 fsync:{errno.EIO}:3",
                                   lambda _: mounts.append(self.mount(ARCHIVE)), *UPDATE)
        self.assertEqual(result.returncode, 4, result.stderr)
        self.assert_same_tree("t", mounts[0].point)


class FalseShift(harness.Case):
    def test_an_archive_in_a_destroyed_block_costs_no_other_file(self):
        inner = self.pack(trees.build("in", {"f": samples.noise(300_000)})).read_bytes()
        trees.build("t", {"a": samples.noise(900_000, 1), "b": inner, "c": samples.noise(9000, 2)})
        self.coffer("pack", "--no-solid", "-a", "store", "--parity", "0", "-C", "t", "outer", ".")
        outer = Path("outer").read_bytes()
        start = outer.index(inner)
        Path("outer").write_bytes(outer[:start - 16] + bytes(100) + outer[start + 84:])
        self.coffer("repair", "outer", "new", status=1)
        self.coffer("unpack", "-C", "out", "new")
        self.assertEqual(trees.differences("t", "out"), ["'b': missing"])


class MissingPart(histories.Case):
    def test_repair_saves_the_files_on_both_sides_of_a_missing_part_of_a_split(self):
        part_size, file_size, block_size = 200000, 20000, 32768
        files = {f"{number:03}": samples.noise(file_size, number) for number in range(100)}
        trees.build("t", files)
        self.update("--block-size", block_size)
        whole = ARCHIVE.read_bytes()
        for start in (0, part_size, 5 * part_size):
            with self.subTest(start):
                Path("joined.coffer").write_bytes(whole[:start] + whole[start + part_size:])
                result = self.coffer("repair", "--force", "joined.coffer", "new.coffer", status=1)
                trees.remove("out")
                self.coffer("unpack", "-C", "out", "new.coffer")
                for name, data in files.items():
                    offset = whole.find(data[:32])
                    if Path("out", name).exists():
                        self.assertEqual(Path("out", name).read_bytes(), data)
                    else:
                        self.assertIn(f" {name}: ", result.stderr)
                        self.assertLess(start - block_size - file_size, offset)
                        self.assertLess(offset, start + part_size + block_size)


if __name__ == "__main__":
    harness.main()
