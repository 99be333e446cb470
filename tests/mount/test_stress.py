"""Eight readers at once on a tiny cache, and damaged archives. Worth running under TSan."""

import errno
import mmap
import os
import random
import signal
from concurrent.futures import ThreadPoolExecutor

from mount import fixture
from mount.fixture import PAGE
from support import harness, samples, trees

READERS = 8
STEPS = 15 if harness.SANITIZE == "thread" else 50
BLOCK = 16 << 10


def make_layout():
    rng = random.Random(0)
    layout = {f"d{number // 20}/f{number:03}": samples.text(rng.randint(1, 12000), number)
              for number in range(160)}
    shared = samples.noise(100000)
    return {**layout, "large/noise": samples.noise(400000, 1), "large/text": samples.text(1200000),
            "large/twice": shared + b"between" + shared}


LAYOUT = make_layout()
PATHS = sorted(LAYOUT)


class Stress(fixture.Case):
    def setUp(self):
        super().setUp()
        self.tree = trees.build("tree", LAYOUT)
        self.archive = self.pack(self.tree, "--block-size", "16K", "--parity", "0")

    @staticmethod
    def pick_range(rng):
        path = rng.choice(rng.choice((PATHS, PATHS[-3:])))
        start = rng.randrange(len(LAYOUT[path]))
        return path, start, start + rng.choice((1, PAGE, 3 * BLOCK, 20 * BLOCK))

    def read_range(self, mount, rng):
        path, start, end = self.pick_range(rng)
        fixture.forget_pages(mount / path)
        with trees.opened(mount / path, rng.choice((os.O_RDONLY, os.O_DIRECT))) as fd:
            self.assertTrue(os.pread(fd, end - start, start) == LAYOUT[path][start:end], path)

    def map_range(self, mount, rng):
        path, start, end = self.pick_range(rng)
        with trees.opened(mount / path) as fd, mmap.mmap(fd, 0, prot=mmap.PROT_READ) as mapped:
            self.assertTrue(mapped[start:end] == LAYOUT[path][start:end], path)

    def read_directory(self, mount, rng):
        """In order, so that pushes race with the other readers."""
        directory = os.path.dirname(rng.choice(PATHS[:-3]))
        fixture.forget_pages(mount / directory)
        paths = [f"{directory}/{name}" for name in os.listdir(mount / directory)]
        self.assertEqual(paths, [path for path in PATHS if path.startswith(directory)])
        for path in paths[:rng.randint(2, 20)]:
            self.assertTrue((mount / path).read_bytes() == LAYOUT[path], path)
            fixture.forget_pages(mount / path)

    def read_at_random(self, mount, seed, steps=STEPS):
        rng = random.Random(seed)
        for _ in range(steps):
            rng.choice((self.read_range, self.map_range, self.read_directory))(mount, rng)

    def test_eight_readers(self):
        for options in ("cache=64K,threads=4", "cache=1K,threads=1", "cache=1M,compat"):
            with self.subTest(options=options), ThreadPoolExecutor(READERS) as pool:
                mount = self.mount(self.archive, options)
                list(pool.map(self.read_at_random, [mount] * READERS, range(READERS)))

    def test_sigterm_among_readers_and_pushes(self):
        def read_until_failure(mount, seed):
            rng = random.Random(seed)
            while True:
                self.read_directory(mount, rng)

        for _ in range(5):
            mount = self.mount(self.archive, "cache=64K")
            with ThreadPoolExecutor(READERS) as pool:
                readers = [pool.submit(read_until_failure, mount, seed) for seed in range(READERS)]
                try:
                    self.read_at_random(mount, seed=99, steps=5)
                finally:
                    mount.daemon.send_signal(signal.SIGTERM)
            for reader in readers:
                self.assertIsInstance(reader.exception(), OSError)
            self.assertEqual(mount.daemon.wait(fixture.PATIENCE), 0)

    def test_sigkill_among_readers_and_pushes(self):
        def read_until_failure(mount, seed):
            rng = random.Random(seed)
            while True:
                self.read_directory(mount, rng)

        for _ in range(8):
            mount = self.mount(self.archive, "cache=64K", status=-signal.SIGKILL)
            with ThreadPoolExecutor(READERS) as pool:
                for seed in range(READERS):
                    pool.submit(read_until_failure, mount, seed)
                try:
                    self.read_at_random(mount, seed=99, steps=3)
                    mount.daemon.kill()
                    mount.daemon.wait(fixture.PATIENCE)
                finally:
                    mount.daemon.kill()
                    harness.run(["umount", "-f", mount.point])  # frees a daemon that does hang

    def unreadable_pages(self, mount):
        """The (path, offset) of each page that gives EIO. All others must be right."""
        failed = []
        for path in PATHS:
            with trees.opened(mount / path) as fd:
                for offset in range(0, len(LAYOUT[path]), PAGE):
                    try:
                        page = os.pread(fd, PAGE, offset)
                        self.assertTrue(page == LAYOUT[path][offset:offset + PAGE], (path, offset))
                    except OSError as error:
                        self.assertEqual(error.errno, errno.EIO)
                        failed.append((path, offset))
                self.assertEqual(os.fstat(fd).st_size, len(LAYOUT[path]))
        return failed

    def mount_damaged(self, position):
        damaged = bytearray(self.archive.read_bytes())
        damaged[position] ^= 1
        self.archive.write_bytes(damaged)
        return self.mount(self.archive, "cache=64K")

    def test_damage_in_a_large_file_costs_one_block(self):
        offset = 200000  # noise is stored as it is, so the archive shows where this byte lies
        mount = self.mount_damaged(self.archive.read_bytes().index(
            LAYOUT["large/noise"][offset:offset + 8]))
        with ThreadPoolExecutor(READERS) as pool:
            failed, *others = pool.map(self.unreadable_pages, [mount] * READERS)
        self.assertEqual(others, [failed] * (READERS - 1))
        self.assertIn(("large/noise", offset // PAGE * PAGE), failed)
        self.assertLessEqual(len(failed), BLOCK // PAGE + 1)
        self.assertRegex(mount.messages(), rf"inode {os.stat(mount / 'large/noise').st_ino}: .+")

    def test_damage_among_small_files_costs_those_that_verify_names(self):
        mount = self.mount_damaged(50000)
        self.output("find", mount.point)
        lost = {path for path, _ in self.unreadable_pages(mount)}
        verdict = self.coffer("verify", self.archive, status=3)
        named = {path for path in PATHS if path in verdict.stderr + verdict.stdout.decode()}
        self.assertEqual(lost, named)
        self.assertIn(len(lost), range(1, 10))

    def test_damage_in_the_trailer_is_made_good(self):
        mount = self.mount_damaged(-5)
        self.assert_same_tree(self.tree, mount.point)


if __name__ == "__main__":
    fixture.main()
