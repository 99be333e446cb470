"""A command that says "done" has its bytes on the disk, under the right name, and readable."""

import errno
import fcntl
import itertools
import os
import re
import shutil
from pathlib import Path

from support import faults, harness, histories, trees
from support.histories import ARCHIVE, UPDATE, trailers

NEW = Path("new.coffer")
NEW_FILE_COMMANDS = (("pack", "-C", "t", NEW, "."), ("update", "-C", "t", NEW, "."),
                     ("repack", ARCHIVE, NEW), ("repair", ARCHIVE, NEW))
FORMAT_1 = ("pack", "--force", "--format=1", "-C", "t", NEW, ".")
COMMIT_FLUSH = 3  # of an update: the note, the index, the backup trailer and parity


class Commit(histories.Case):
    def setUp(self):
        super().setUp()
        self.grow(2)
        self.change()
        self.before = ARCHIVE.read_bytes()
        self.restore = self.checkpoint()

    def each_call(self, kind, action, command):
        """Yields the result of a fault in the first call of a kind, the second, and so on."""
        for n in itertools.count(1):
            self.restore()
            result = faults.run(f"{kind}:{action}:{n}", *command)
            if faults.INJECTED not in result.stderr:
                self.assertGreater(n, 1)
                return
            yield result


class Flushing(Commit):
    def calls(self, command):
        plan = " ".join(f"{kind}:trace:1" for kind in ("fsync", "link", "rename", "noreplace"))
        return " ".join(re.findall(r"call: (\w+)", self.faulty(plan, *command, status=0).stderr))

    def test_a_file_is_flushed_once_it_has_a_name_and_before_it_replaces_another(self):
        """btrfs does not log the flush of a file without a name."""
        for command in NEW_FILE_COMMANDS:
            with self.subTest(command[0]):
                self.restore()
                self.assertRegex(self.calls(command), "link fsync( noreplace)? fsync$")
                if command[0] == "update":
                    self.coffer(*FORMAT_1)
                    self.change()
                replacing = command if command[0] == "update" else (*command, "--force")
                self.assertRegex(self.calls(replacing), "link fsync rename fsync$")

    def test_every_failed_flush_of_a_new_file_fails_the_command(self):
        for command in NEW_FILE_COMMANDS:
            for result in self.each_call("fsync", errno.EIO, command):
                with self.subTest(command[0], stderr=result.stderr):
                    self.assertEqual(result.returncode, 4)
                    self.assertEqual(NEW.exists(), "flush its directory" in result.stderr)

    def test_every_failed_write_or_flush_fails_an_update_and_the_next_one_is_whole(self):
        self.need_notes()
        for kind, number in (("fsync", errno.EIO), ("fsync", errno.EDQUOT),
                             ("pwrite", errno.ENOSPC)):
            for lasting in ("", "+"):
                for result in self.each_call(kind, f"{number}{lasting}", UPDATE):
                    with self.subTest(kind + lasting, stderr=result.stderr):
                        self.assertEqual(result.returncode, 4)
                        self.assertIn(os.strerror(number), result.stderr)
                        if "generation 3 was written" not in result.stderr:
                            self.assertEqual(ARCHIVE.read_bytes(), self.before)
                        self.coffer(*UPDATE)
                        self.coffer("verify", ARCHIVE)
                        self.assertEqual(self.generation_count(), 3)

    def test_an_error_that_only_close_reports_fails_an_update(self):
        """As on NFS, each flush is followed by the close of a copy of the descriptor."""
        plan = f"close:{errno.EDQUOT}+:1"
        self.assertIn(os.strerror(errno.EDQUOT), self.faulty(plan, *UPDATE, status=4).stderr)
        self.assertEqual(ARCHIVE.read_bytes(), self.before)

    def test_short_and_interrupted_writes_are_completed(self):
        for plan in ("pwrite:short:1", "pwrite:eintr:1", "fsync:eintr:1"):
            with self.subTest(plan):
                self.restore()
                self.faulty(plan, *UPDATE, status=0)
                self.history.append(trees.snapshot("t"))
                self.assert_whole()

    def test_a_file_system_that_cannot_flush_or_lock_gets_a_notice(self):
        for plan, notice in ((f"fsync:{errno.ENOTSUP}+:1", "cannot flush"),
                             (f"fsync:{errno.EINVAL}+:1", "cannot flush"),
                             (faults.NO_LOCKS, "cannot lock")):
            with self.subTest(plan):
                self.restore()
                self.assertIn(notice, self.faulty(plan, *UPDATE, status=0).stderr)
                self.history.append(trees.snapshot("t"))
                self.assert_whole()
                for command in NEW_FILE_COMMANDS:
                    self.faulty(plan, *command, status=0)
                    NEW.unlink()

    def test_a_generation_that_a_reader_has_seen_stays_though_its_flush_fails(self):
        result = faults.run_paused(
            f"fsync:stop:{COMMIT_FLUSH} fsync:{errno.EIO}:{COMMIT_FLUSH}",
            lambda _: self.assert_gives("t", 3), *UPDATE)
        self.assertEqual(result.returncode, 4, result.stderr)
        self.assert_gives("t", 3)


class Rivals(Commit):
    def rival(self, _):
        trees.build("other", {"rival": "the winner"})
        self.faulty(faults.NO_LOCKS, "update", "-C", "other", ARCHIVE, "rival", status=0)

    def test_a_second_update_is_refused_while_the_lock_holds(self):
        def second(_):
            self.assertIn("another update", self.coffer(*UPDATE, status=4).stderr)
        self.assertEqual(faults.run_paused("fsync:stop:2", second, *UPDATE).returncode, 0)

    def test_where_locks_do_not_hold_the_loser_fails_and_cuts_nothing(self):
        self.need_notes()
        for stop in ("setxattr:stop:1", "fsync:stop:1", "fsync:stop:2"):
            with self.subTest(stop):
                self.restore()
                result = faults.run_paused(f"{faults.NO_LOCKS} {stop}", self.rival, *UPDATE)
                self.assertEqual(result.returncode, 4, result.stderr)
                self.assertIn("another program", result.stderr)
                self.coffer("verify", ARCHIVE)
                self.assertEqual(self.generation_count(), 3)
                self.assertEqual(self.coffer("cat", ARCHIVE, "rival").stdout, b"the winner")

    def test_of_two_first_updates_the_later_fails(self):
        ARCHIVE.unlink()
        result = faults.run_paused("fsync:stop:1", self.rival, *UPDATE)
        self.assertEqual(result.returncode, 4, result.stderr)
        self.assertEqual(self.paths(ARCHIVE), ["rival"])

    def test_an_archive_with_a_second_link_is_replaced_meanwhile(self):
        def replace(_):
            shutil.copyfile(ARCHIVE, NEW)
            NEW.replace(ARCHIVE)

        for n in range(1, 6):
            with self.subTest(n):
                self.restore()
                os.link(ARCHIVE, "link.coffer")
                result = faults.run_paused(f"fsync:stop:{n}", replace, *UPDATE)
                self.assertEqual(result.returncode, 4, result.stderr)
                self.assertIn("replaced during the update", result.stderr)
                self.coffer("verify", "link.coffer")

    def test_on_smb_where_locks_are_mandatory_none_covers_a_byte_of_the_archive(self):
        def probe(_):
            with open(ARCHIVE, "r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1 << 62)
            self.assertIn("another update", self.faulty("smb:on:1", *UPDATE, status=4).stderr)
        self.assertEqual(faults.run_paused("smb:on:1 fsync:stop:2", probe, *UPDATE).returncode, 0)


class ReadBack(Commit):
    def spoil(self, offset, command, *options):
        """The command must fail, say why, and commit nothing."""
        self.restore()
        result = self.faulty(f"spoil:{offset}:9", *command, *options, status=4)
        self.assertIn("does not read back", result.stderr)
        self.assertFalse(NEW.exists())
        self.assertEqual(ARCHIVE.read_bytes(), self.before)

    def written_by(self, command):
        self.restore()
        self.coffer(*command)
        return trailers(NEW if NEW in command else ARCHIVE)[-1]

    def test_a_spoiled_page_commits_nothing(self):
        for command in (UPDATE, FORMAT_1, *NEW_FILE_COMMANDS):
            end = self.written_by(command)
            base = end.index_offset if end.version == 1 else 0
            for root in end.roots[:2]:
                with self.subTest(command=command, offset=root.offset):
                    self.spoil(base + root.offset + 9, command)

    def test_with_verify_a_spoiled_block_commits_nothing(self):
        for command in (UPDATE, FORMAT_1, *NEW_FILE_COMMANDS[:3]):
            with self.subTest(command):
                self.spoil(self.written_by(command).start + 9000, command, "--verify")

    def test_with_verify_a_spoiled_block_is_found_without_parity_too(self):
        self.spoil(len(self.before) + 9000, UPDATE, "--verify", "--parity", "0")

    def test_verify_changes_no_byte(self):
        self.coffer("pack", "-C", "t", "plain.coffer", ".")
        self.coffer("pack", "--verify", "-C", "t", NEW, ".")
        self.assertEqual(NEW.read_bytes(), Path("plain.coffer").read_bytes())

    def test_verify_is_refused_for_a_pipe(self):
        for command in (("pack", "--verify", "-", "t"), ("repack", "--verify", ARCHIVE, "-")):
            self.assertEqual(self.coffer(*command, status=2).stdout, b"")


if __name__ == "__main__":
    harness.main()
