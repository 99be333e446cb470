"""A generation costs what has changed: under any name, after any time, in a tree of any size."""

import os
import random
import shutil
from pathlib import Path

from reference.archive import Archive
from reference.conventions import features_seen
from support import harness, histories, samples, trees

ARCHIVE = histories.ARCHIVE
KIB, MIB = 1 << 10, 1 << 20
OVERHEAD = 16 * KIB  # an index and its parity


def edited(content, count, seed):
    """Insertions, deletions and overwrites of a few bytes."""
    draw, content = random.Random(seed), bytearray(content)
    for _ in range(count):
        at = draw.randrange(len(content))
        content[at:at + draw.randrange(12)] = samples.noise(draw.randrange(12), draw.random())
    return bytes(content)


class Cost(harness.Case):
    def setUp(self):
        super().setUp()
        os.mkdir("t")

    def added_by(self, *arguments, **options):
        before = os.path.getsize(ARCHIVE) if os.path.exists(ARCHIVE) else 0
        self.coffer("update", "-q", *arguments, **options)
        return os.path.getsize(ARCHIVE) - before

    def update(self):
        added = self.added_by("-C", "t", ARCHIVE, ".")
        self.coffer("diff", "-C", "t", ARCHIVE)
        return added

    def pass_time(self, count):
        for number in range(count):
            Path("t/calendar").write_text(f"day {number}")
            self.update()

    def index(self):
        features_seen.clear()
        archive = Archive(Path(ARCHIVE).read_bytes())
        self.assertEqual(archive.faults, [])
        return archive


class AnyName(Cost):
    def test_each_dump_costs_one_night_however_many_came_before(self):
        dump = samples.noise(5 * MIB)
        for night in range(8):
            trees.remove("t")
            trees.build("t", {f"{night}/dump-{night}": dump})
            added = self.update()
            self.assertTrue(night == 0 or added < OVERHEAD + 8 * KIB, (night, added))
            dump = edited(dump, 100, night)

    def test_a_stream_under_a_new_name(self):
        dump = samples.noise(3 * MIB)
        self.added_by("--stdin-name", "monday", ARCHIVE, input=dump)
        dump = samples.noise(1500 * KIB, 1)[:1000] + edited(dump, 50, 0)
        self.assertLess(self.added_by("--stdin-name", "tuesday", ARCHIVE, input=dump), OVERHEAD)
        self.assertEqual(self.coffer("cat", ARCHIVE, "tuesday").stdout, dump)

    def test_small_files_return_long_after_under_other_names(self):
        contents = [samples.noise(8 * KIB, number) for number in range(300)]
        trees.build("t/old", {f"{n:03}": content for n, content in enumerate(contents)})
        self.update()
        shutil.rmtree("t/old")
        self.pass_time(12)
        trees.build("t/new", {f"x{n:03}": edited(content, n % 2, n)
                              for n, content in enumerate(contents)})
        self.assertLess(self.update(), 300 * 8 * KIB // 10)
        self.assertTrue(self.index().features)

    def test_a_small_file_goes_back_to_an_earlier_version(self):
        versions = [samples.noise(30 * KIB, number) for number in range(4)]
        for content in versions:
            Path("t/file").write_bytes(content)
            self.update()
        Path("t/file").write_bytes(versions[0])
        self.assertLess(self.update(), 8 * KIB)

    def test_a_tar_of_files_that_the_archive_has(self):
        trees.build("t", {f"files/{n}": samples.noise(50 * KIB, n) for n in range(40)})
        self.update()
        harness.run(["tar", "--sort=name", "-cf", "t/all.tar", "-C", "t", "files"])
        self.assertLess(self.update(), 2 * OVERHEAD)

    def test_the_sketches_are_small_and_outlast_a_repack_and_a_prune(self):
        content = samples.noise(8 * MIB)
        Path("t/first").write_bytes(content)
        self.update()
        self.assertLess(self.index().trailer.roots[6].size, len(content) // 1000)
        self.pass_time(2)
        self.coffer("repack", "-q", ARCHIVE, "new")
        os.rename("new", ARCHIVE)
        self.coffer("prune", "-q", "--drop", "1", ARCHIVE)
        Path("t/second").write_bytes(edited(content[MIB:], 10, 0))
        self.assertLess(self.update(), OVERHEAD)


class Age(Cost):
    def grow_patches(self, count):
        content = samples.noise(4 * MIB)
        sizes = []
        for number in range(count):
            Path("t/file").write_bytes(content)
            sizes.append(self.added_by("-C", "t", ARCHIVE, "."))
            content = edited(content, 100, number)
        return sizes

    def test_many_small_edits_keep_their_cost(self):
        sizes = self.grow_patches(45)
        self.assertLess(max(sizes[-3:]), 1.25 * sizes[1])
        self.coffer("verify", ARCHIVE)
        self.coffer("diff", "-C", "t", ARCHIVE)
        archive = self.index()
        self.assertTrue(features_seen["patch on a patch"])
        self.assertEqual(archive.content(archive.entries[1]), Path("t/file").read_bytes())

    def test_only_generations_that_have_a_patched_file_need_the_table(self):
        self.grow_patches(3)
        self.assertEqual(self.index().patches, [])
        os.remove(ARCHIVE)
        self.grow_patches(12)
        self.pass_time(1)
        self.assertTrue(self.index().patches)
        os.rename("t/file", "away")
        self.update()
        self.assertEqual(self.index().patches, [])
        os.rename("away", "t/file")
        self.assertLess(self.update(), 3 * OVERHEAD)
        self.coffer("verify", ARCHIVE)

    def test_rewritten_pages_do_not_scatter_the_file_without_bound(self):
        draw, size, sizes = random.Random(1), 10 * MIB, []
        Path("t/file").write_bytes(samples.noise(size))
        for _ in range(24):
            sizes.append(self.added_by("-1", "-C", "t", ARCHIVE, "."))
            with open("t/file", "r+b") as file:
                for page in draw.sample(range(size // 4096), 200):
                    file.seek(4096 * page)
                    file.write(samples.noise(4096, draw.random()))
        self.update()
        archive = self.index()
        used = {extent.block for extent in archive.entries[1].extents}
        decoded = sum(archive.blocks[number].original_size for number in used)
        self.assertLess(decoded, 2.2 * size, "left alone, it would be 2.8 times")
        self.assertLess(sum(sizes[1:]) / len(sizes[1:]), 1.5 * sizes[1])
        self.assertLess(max(sizes[2:6]), 1.05 * sizes[1], "nothing is stored again without need")


class Size(Cost):
    def test_one_new_file_in_a_deep_tree(self):
        draw = random.Random(1)
        paths = [f"{a}/{b}/{c}{draw.getrandbits(40):x}" + f"/{a}.{b}.{c}" * (c % 3 == 0)
                 for a in range(12) for b in range(12) for c in range(20)]
        trees.build("t", {path: path for path in paths})
        self.update()
        for directory in ("0", "5/5", "11/11"):
            Path("t", directory, "new").write_text("a small file\n")
            self.assertLessEqual(self.added_by("-C", "t", ARCHIVE, directory), 12 * KIB)
        self.coffer("diff", "-C", "t", ARCHIVE)
        self.index()
        self.assertTrue(features_seen["leaf traits"] and features_seen["shared page"])


if __name__ == "__main__":
    harness.main()
