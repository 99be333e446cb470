"""coffer prune: what it keeps, what the other commands make of the gaps, and how it fails."""

import errno
import json
import os
import random
import shutil
import signal
from pathlib import Path

from reference import description
from reference.archive import Archive
from reference.conventions import Damaged
from support import faults, harness, histories, samples, trees
from support.histories import ARCHIVE

DAY = 86400
START = 1700000000


class Case(histories.Case):
    def prune(self, *options, status=0, **more):
        return self.coffer("prune", *options, ARCHIVE, status=status, **more)

    def summary(self, *options, **more):
        return json.loads(self.prune("--json", *options, **more).stdout)

    def listed(self, archive=ARCHIVE):
        lines = self.coffer("history", "--json", archive).stdout.splitlines()
        return [(line["generation"], line["label"], line["time"])
                for line in map(json.loads, lines)]

    def rotate(self, count, *options):
        """Each generation has a file of its own, which the next one lacks."""
        if not Path("t/always").exists():
            Path("t/always").write_bytes(samples.text(40000))
        for _ in range(count):
            number = len(self.history) + 1
            Path("t/passing").write_bytes(samples.noise(20000, number))
            self.update("--time", f"@{START + number * DAY}", *options)

    def assert_keeps(self, *numbers, archive=ARCHIVE):
        self.coffer("verify", archive)
        self.assertEqual([line[0] for line in self.listed(archive)], list(numbers))
        for number in numbers:
            self.assert_gives(self.history[number - 1], number, archive)


class Rules(Case):
    def fates(self, *options, zone="UTC"):
        generations = self.summary("-n", *options, env={"TZ": zone})["generations"]
        return {each["generation"]: each["reasons"] for each in generations if each["kept"]}

    def test_it_keeps_what_restic_keeps(self):
        expected = json.loads(Path(__file__).with_name("retention.json").read_text())
        if not Path("/usr/share/zoneinfo", expected["zone"]).exists():
            self.skipTest("needs the time zones")
        for number, time in enumerate(expected["times"]):
            Path("t/file").write_text(str(number))
            self.coffer(*histories.UPDATE, "--time", f"@{time}")
        for policy in (key for key in expected if key.startswith("--")):
            with self.subTest(policy):
                self.assertEqual(list(self.fates(*policy.split(), zone=expected["zone"])),
                                 expected[policy])

    def test_labels_drops_and_generations_without_a_time(self):
        self.pack("t")
        self.history.append(None)
        self.rotate(1, "--label", "v2")
        self.rotate(3)
        self.assertEqual(self.fates("--keep-labelled"), {2: ["labelled"], 5: ["newest"]})
        self.assertEqual(self.fates("--keep-daily", "2"),
                         {1: ["undated"], 4: ["daily"], 5: ["newest", "daily"]})
        self.assertEqual(list(self.fates("--drop", "v2", "--drop", "-2", "--drop", "1")), [3, 5])
        self.assertEqual(list(self.fates("--keep-last", "2", "--drop", "4")), [3, 5])

    def test_the_newest_stays_though_its_time_is_the_earliest(self):
        self.rotate(2)
        self.update("--label", "late", "--time", "@5")
        self.assertEqual(self.fates("--keep-last", "1"), {2: ["last"], 3: ["newest"]})

    def test_what_writes_nothing(self):
        self.rotate(3)
        before = ARCHIVE.stat()
        self.assertIn("--keep-daily 7", self.prune(status=2).stderr)
        self.prune("--keep-last", "0", status=2)
        self.assertIn("30d", self.prune("--keep-within", "30", status=2).stderr)
        self.assertIn("always stays", self.prune("--drop", "3", status=4).stderr)
        self.prune("--drop", "1", "--drop", "9", status=4)
        self.prune("--drop", "no-such-label", status=4)
        self.assertIn("nothing to drop", self.prune("--keep-last", "3").stderr)
        lines = self.prune("-n", "--keep-last", "2").stdout.decode().splitlines()
        self.assertRegex(lines[0], r"^1  -  2023-\S+ \S+  drop  no rule keeps it$")
        self.assertRegex(lines[2], r"keep  the newest, last$")
        after = ARCHIVE.stat()
        self.assertEqual((after.st_ino, after.st_ctime_ns), (before.st_ino, before.st_ctime_ns))
        self.coffer("prune", "--keep-last", "1", "missing.coffer", status=4)


class Gaps(Case):
    def setUp(self):
        super().setUp()
        self.rotate(1, "--label", "old")
        self.rotate(1, "--label", "twice")
        self.rotate(2)
        self.rotate(1, "--label", "twice")
        self.rotate(1)
        self.before = self.listed()
        self.prune("--drop", "1", "--drop", "4", "--drop", "5")

    def test_numbers_labels_and_times_stay(self):
        self.assert_keeps(2, 3, 6)
        self.assertEqual(self.listed(), [self.before[number - 1] for number in (2, 3, 6)])
        for name, number in ("-2", 3), ("-3", 2), ("twice", 2):
            self.assert_gives(self.history[number - 1], name)
        for name in "-4", "old", "1":
            self.coffer("list", "-g", name, ARCHIVE, status=4)
        self.assertIn("4 was pruned", self.coffer("list", "-g", "4", ARCHIVE, status=4).stderr)
        at = self.coffer("cat", "--at", f"@{START + 5 * DAY}", ARCHIVE, "passing").stdout
        self.assertEqual(at, samples.noise(20000, 3))
        self.assertEqual(self.coffer("diff", ARCHIVE, status=1).stdout,
                         self.coffer("diff", "--since", "3", ARCHIVE, status=1).stdout)
        self.assertEqual(self.coffer("history", ARCHIVE, "always").stdout.count(b"\n"), 1)
        self.assertIn("verified 3 generations", self.coffer("verify", ARCHIVE).stderr)

    def test_no_number_is_used_again(self):
        for kept in (2, 3, 6, 7), (3, 6, 7, 8), (6, 7, 8, 9):
            self.rotate(1)
            self.prune("--keep-last", "4", "--verify")
            self.assert_keeps(*kept)
        self.coffer("repack", "--keep-last", "3", ARCHIVE, "new")
        self.history = self.history[6:]
        self.assert_keeps(1, 2, 3, archive="new")

    def test_the_second_reader(self):
        data = ARCHIVE.read_bytes()
        self.assertEqual([each.is_stub for each in Archive(data).generations],
                         [True, False, False, True, True, False])
        self.assertEqual(description.of_archive(Archive(data)), (description.of_tree("t"), {}))
        self.assertEqual(Archive(data, 3).faults, [])
        self.assertRaisesRegex(Damaged, "pruned", Archive, data, 4)

    def test_lost_stubs_cost_nothing(self):
        sound, ends = ARCHIVE.read_bytes(), histories.trailers()
        for start, end in (0, ends[0].archive_size + 100), (ends[3].start - 50, ends[5].start):
            ARCHIVE.write_bytes(sound)
            histories.overwrite(start, end)
            self.assertIn("nothing is lost", self.coffer("verify", ARCHIVE, status=3).stderr)
            self.assertEqual([line[0] for line in self.listed()], [2, 3, 6])
            self.coffer("repair", "--force", ARCHIVE, "new")
            self.assertEqual(Path("new").read_bytes(), sound)

    def test_a_salvage_keeps_the_numbers(self):
        start = histories.trailers()[2].start
        histories.overwrite(start + 100, start + 15000)
        self.coffer("repair", ARCHIVE, "new", status=1)
        self.assertEqual(self.listed("new"), self.listed())
        self.assert_gives(self.history[5], 6, "new")

    def test_a_copy_that_ends_with_a_stub_is_cut_short(self):
        Path("cut").write_bytes(ARCHIVE.read_bytes()[:histories.trailers()[5].start])
        self.assertIn("after 5 are cut off", self.coffer("verify", "cut", status=3).stderr)
        self.coffer("update", "cut", "t", status=3)
        self.coffer("prune", "--keep-last", "1", "cut", status=3)
        self.assertEqual(self.coffer("cat", "cut", "passing", status=3).stdout,
                         samples.noise(20000, 3))
        self.coffer("repair", "cut", "new", status=1)
        self.assert_keeps(2, 3, archive="new")


class Space(Case):
    def afresh(self, numbers):
        for number in numbers:
            self.coffer("unpack", "-g", number, "-C", f"state{number}", ARCHIVE)
            self.coffer("update", "-C", f"state{number}", "fresh.coffer", ".")
        return os.path.getsize("fresh.coffer")

    def test_small_blocks_and_scattered_pages_are_joined(self):
        rng = random.Random(1)
        pages = [samples.text(4096, seed) for seed in range(200)]
        for number in range(12):
            Path(f"t/note{number}").write_bytes(samples.text(30000, 1000 + number))
            for seed in range(15):
                pages[rng.randrange(len(pages))] = samples.text(4096, 2000 + 15 * number + seed)
            Path("t/database").write_bytes(b"".join(pages))
            self.update()
        planned = self.summary("-n", "--drop", "1", "--keep-last", "2")
        done = self.summary("--keep-last", "2")
        self.assert_keeps(11, 12)
        self.assertEqual(done["archive_size"], ARCHIVE.stat().st_size)
        self.assertLess(done["archive_size"], planned["needed_size"])
        self.assertLess(done["archive_size"], 1.05 * self.afresh([11, 12]))

    def test_a_small_archive_keeps_no_dropped_byte(self):
        secret = samples.noise(300, 77)
        trees.build("t", {"a": samples.noise(200000, 1), "secret": secret})
        self.update("-a", "store")
        os.remove("t/secret")
        self.update()
        self.assertIn(secret, ARCHIVE.read_bytes())
        self.prune("--drop", "1")
        self.assertNotIn(secret[:40], ARCHIVE.read_bytes())

    def test_blocks_with_little_waste_are_copied(self):
        trees.build("t", {f"{number:03}": samples.noise(100000, number) for number in range(120)})
        self.update()
        for number in range(0, 120, 10):
            os.truncate(f"t/{number:03}", 99000)
        self.update()
        self.assertLess(self.summary("--drop", "1")["encoded_size"], 4.5e6)
        self.assert_keeps(2)

    def test_what_comes_before_the_first_drop_stays_byte_for_byte(self):
        self.rotate(4)
        start = ARCHIVE.read_bytes()[:histories.trailers()[2].start]
        self.prune("--drop", "3")
        self.assertEqual(ARCHIVE.read_bytes()[:len(start)], start)
        self.assert_keeps(1, 2, 4)

    def test_the_threads_do_not_change_the_bytes(self):
        self.rotate(4)
        shutil.copy(ARCHIVE, "other")
        self.prune("-j", "1", "--keep-last", "2")
        self.coffer("prune", "-j", "3", "--keep-last", "2", "other")
        self.assertEqual(ARCHIVE.read_bytes(), Path("other").read_bytes())

    def test_it_checks_for_room_first(self):
        self.mount_tmpfs("small", "size=3m")
        self.grow(2, size=900000)
        shutil.copy(ARCHIVE, "small")
        refusal = self.coffer("prune", "--drop", "1", "small/a.coffer", status=4).stderr
        self.assertIn("needs 2 MiB, and 1 MiB are free", refusal)
        self.assertEqual(Path("small/a.coffer").read_bytes(), ARCHIVE.read_bytes())


class Replacement(Case):
    def setUp(self):
        super().setUp()
        self.rotate(3)

    def test_the_owner_mode_and_acl_stay_and_a_symlink_is_followed(self):
        os.chown(ARCHIVE, harness.USER, harness.GROUP)
        acl = samples.acl("user::rw-", "user:1234:r--", "group::---", "mask::r--", "other::---")
        self.set_attribute(ARCHIVE, "system.posix_acl_access", acl)
        os.symlink(ARCHIVE, "link")
        self.coffer("prune", "--drop", "1", "link")
        facts = ARCHIVE.stat()
        self.assertEqual((facts.st_uid, facts.st_gid, facts.st_mode & 0o777),
                         (harness.USER, harness.GROUP, 0o640))
        self.assertEqual(os.getxattr(ARCHIVE, "system.posix_acl_access"), acl)
        self.assert_keeps(2, 3)

    def test_the_commit_note_and_the_stat_cache_are_valid(self):
        self.need_notes()
        self.coffer(*histories.UPDATE)
        cache = os.getxattr(ARCHIVE, "user.coffer.scan")
        self.prune("--drop", "1")
        self.assertEqual(os.getxattr(ARCHIVE, "user.coffer.scan")[-40:], cache[-40:])
        os.truncate(ARCHIVE, histories.trailers()[2].start)
        self.assertIn("it had 3 generations", self.coffer("verify", ARCHIVE, status=3).stderr)

    def test_an_update_is_kept_out_or_else_noticed(self):
        def update(status):
            self.change()
            self.coffer(*histories.UPDATE, status=status)

        pause = "fsync:stop:1"
        arguments = ("prune", "--keep-last", "2", ARCHIVE)
        self.assertEqual(faults.run_paused(pause, lambda _: update(4), *arguments).returncode, 0)
        self.update()
        late = faults.run_paused(f"{pause} {faults.NO_LOCKS}", lambda _: update(0), *arguments)
        self.assertEqual(late.returncode, 4)
        self.assertIn("nothing was dropped", late.stderr)
        self.history.append(trees.snapshot("t"))
        self.assert_keeps(2, 3, 4, 5)

    def test_a_failure_or_a_signal_leaves_the_archive_and_nothing_else(self):
        before = ARCHIVE.read_bytes()
        arguments = ("prune", "--drop", "1", ARCHIVE)
        for plan in (f"pwrite:{errno.ENOSPC}:3", f"write:{errno.ENOSPC}:1", f"fsync:{errno.EIO}:1",
                     f"rename:{errno.EIO}:1", "spoil:9000:9", "spoil:30:9"):
            self.faulty(f"{faults.NO_NAMELESS_FILES} {plan}", *arguments, status=4)
        stopped = faults.run_paused(f"{faults.NO_NAMELESS_FILES} fsync:stop:1",
                                    lambda process: process.terminate(), *arguments)
        self.assertEqual(stopped.returncode, -signal.SIGTERM)
        self.assertEqual((ARCHIVE.read_bytes(), sorted(os.listdir())), (before, ["a.coffer", "t"]))

    def test_damage_that_the_parity_mends_is_gone_afterwards(self):
        histories.overwrite(5000, 6000)
        self.assertIn("repaired", self.prune("--drop", "2").stderr)
        self.assert_keeps(1, 3)

    def test_other_damage_stops_it_unless_it_is_dropped_or_skipped(self):
        start = histories.trailers()[1].start
        histories.overwrite(start + 100, start + 15000)
        restore, damaged = self.checkpoint(), ARCHIVE.read_bytes()
        self.assertIn("--skip-damaged", self.prune("--drop", "1", status=3).stderr)
        self.assertEqual(ARCHIVE.read_bytes(), damaged)
        self.prune("--drop", "2")
        self.assert_keeps(1, 3)
        restore()
        self.assertIn("passing", self.prune("--drop", "1", "--skip-damaged", status=1).stderr)
        self.coffer("verify", ARCHIVE)
        self.assertEqual(self.coffer("list", "-g", "2", ARCHIVE).stdout, b"always\n")

    def test_an_unknown_tail_is_kept_beside_it(self):
        tail = samples.noise(5000, 3)
        with open(ARCHIVE, "ab") as file:
            file.write(tail)
        self.prune("--keep-last", "3", status=1)
        self.prune("--drop", "1", status=1)
        self.assertEqual(Path("a.coffer.tail-1").read_bytes(), tail)
        self.assert_keeps(2, 3)
        histories.forget_note()
        os.truncate(ARCHIVE, ARCHIVE.stat().st_size - 100)
        self.assertIn("cut short", self.prune("--drop", "2", status=1).stderr)
        self.assert_keeps(3)


if __name__ == "__main__":
    harness.main()
