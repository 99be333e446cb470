"""Kernels with pages of 16K and 64K, as on the Raspberry Pi 5, Asahi and POWER, simulated."""

from support import harness, samples, trees

SHIM = harness.BUILD / "tests/machines/liblarge_pages.so"


class LargePages(harness.Case):
    def test_pack_update_unpack_cat_and_verify(self):
        layout = {f"file {n}": samples.text(70001 * n, n) for n in range(1, 6)}
        tree = trees.build("tree", layout)
        for size in (16384, 65536):
            for options in (["-1"], ["--block-size", "100K"], ["-7", "--block-size", "300K"]):
                with self.subTest(size=size, options=options):
                    env = {"LD_PRELOAD": str(SHIM), "COFFER_PAGE_SIZE": str(size)}
                    usual = self.pack(tree, *options).read_bytes()
                    archive = self.round_trip(tree, *options, env=env)
                    self.assertEqual(archive.read_bytes(), usual)
                    self.coffer("update", "--label", "again", "-C", tree, archive, ".", env=env)
                    self.coffer("verify", archive, env=env)
                    self.assertEqual(self.coffer("cat", archive, "file 5", env=env).stdout,
                                     (tree / "file 5").read_bytes())

    def test_the_simulation_takes_effect(self):
        result = harness.run(["getconf", "PAGESIZE"],
                             env={"LD_PRELOAD": str(SHIM), "COFFER_PAGE_SIZE": "16384"})
        self.assertEqual(result.stdout, b"16384\n")


if __name__ == "__main__":
    if not SHIM.exists():
        harness.skip_all("the sanitizers have their own mmap")
    harness.main()
