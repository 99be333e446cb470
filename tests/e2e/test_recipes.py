"""Runs every block of spec/recipes.md, with its absolute paths moved into a scratch directory."""

import json
import os
import re
import shutil
import tarfile

from support import harness, samples, trees

PAGE = (harness.SOURCE / "spec/recipes.md").read_text()
SECTIONS = {title: re.findall(r"(?ms)^```\w+\n(.*?)^```", text)
            for title, text in re.findall(r"(?ms)^## ([^\n]+)\n(.*?)(?=^## |\Z)", PAGE)}
ABSOLUTE = re.compile(r"(?<=[\s>=])/(?=(?:backup|etc|mnt|root|usr/local)\b| )")

STAND_INS = {
    "pg_dump": 'echo "dump of $1"; [ ! -e "$ROOT/database-is-down" ]',
    "ssh": 'mkdir -p "$ROOT/$1" && cd "$ROOT/$1" && shift && exec sh -c "$*"',
    "systemctl": 'for unit; do :; done; file=$ROOT/etc/systemd/system/$unit; [ -f "$file" ] &&\n'
                 'if [ "$1" = start ]; then $(sed -n "s/^ExecStart=//p" "$file"); fi',
}


class Recipes(harness.Case):
    def setUp(self):
        super().setUp()
        self.root = trees.build(self.dir / "root", {
            "backup": {}, "root": {}, "etc/hosts": "localhost", "srv/www/index.html": "first",
            "srv/www/scratch/.nobackup": "", "srv/data": samples.noise(300000)})
        trees.build("bin", {name: f"#!/bin/sh\n{text}\n" for name, text in STAND_INS.items()})
        for name in STAND_INS:
            os.chmod(f"bin/{name}", 0o755)
        self.archive = self.root / "backup/server.coffer"

    def need(self, *programs):
        for program in programs:
            if not shutil.which(program):
                self.skipTest(f"{program} is not installed")

    def run_block(self, block, status=0):
        """A block that names a file in a comment is written there, and any other is run."""
        self.assertNotRegex(ABSOLUTE.sub("", block), r"""[\s>='"]/(?!dev/)""", "a real path")
        text = ABSOLUTE.sub(f"{self.root}/", block)
        name = re.search(r"(?m)^# (/\S+)$", text)
        if name:
            return trees.build("/", {name[1][1:]: text})
        path = f"{self.dir}/bin:{harness.COFFER.parent}:{os.environ['PATH']}"
        result = harness.run(["bash", "-eo", "pipefail", "-c", text],
                             env={"PATH": path, "ROOT": str(self.root), "RSYNC_RSH": "ssh"})
        self.assertEqual(result.returncode, status, f"{text}\n{result.stderr}")
        return result.stdout.decode()

    def generations(self, archive):
        lines = self.coffer("history", "--json", archive).stdout.splitlines()
        return [json.loads(line) for line in lines]

    def test_every_section_has_a_test(self):
        self.assertEqual(list(SECTIONS), ["A nightly backup", "An encrypted copy off site",
                                          "Getting files back", "Publishing"])
        self.assertEqual(2 * sum(map(len, SECTIONS.values())), PAGE.count("```"))

    def test_a_nightly_backup(self):
        self.need("jq")
        *files, start, monitor, preview = SECTIONS["A nightly backup"]
        for block in (*files, start, monitor):
            self.run_block(block)
        self.assertEqual(self.coffer("cat", self.archive, "shop.sql").stdout, b"dump of shop\n")
        self.assertEqual(self.paths(self.archive, "srv/www"), ["srv/www", "srv/www/index.html"])
        self.assertEqual(self.archive.stat().st_mode & 0o77, 0)

        trees.build(self.root, {"srv/www/index.html": "second", "database-is-down": ""})
        self.assertIn("changed  srv/www/index.html", self.run_block(preview))
        before = self.archive.read_bytes()
        self.run_block(start, status=4)
        self.run_block(monitor, status=1)
        self.assertEqual(self.archive.read_bytes(), before)
        os.remove(self.root / "database-is-down")
        self.run_block(start)
        self.run_block(monitor)
        self.assertEqual(self.generations(self.archive)[-1]["generation"], 2)
        os.utime(self.root / "backup/verify.json", (0, 0))
        self.run_block(monitor, status=1)

    def test_systemd_takes_the_units(self):
        self.need("systemd-analyze")
        for block in SECTIONS["A nightly backup"][:3]:
            self.run_block(block)
        os.chmod(self.root / "usr/local/bin/nightly-backup", 0o755)
        units = sorted((self.root / "etc/systemd/system").iterdir())
        result = harness.run(["systemd-analyze", "verify", "--man=no", *units])
        if result.returncode != 0 and "nightly-backup" not in result.stderr:
            self.skipTest(f"systemd-analyze does not run here: {result.stderr}")
        self.assertNotIn("nightly-backup", result.stderr)

    def test_gocryptfs_and_rsync(self):
        self.need("gocryptfs", "rsync", "fusermount3")
        if not os.access("/dev/fuse", os.R_OK | os.W_OK):
            self.skipTest("FUSE is not usable here")
        set_up, update, prune, fetch, _ = SECTIONS["An encrypted copy off site"]
        self.addCleanup(harness.run, ["fusermount3", "-uz", self.root / "mnt/plain"])
        self.run_block(set_up)
        self.run_block(set_up, status=1)  # a second time, it must keep the password
        for night in range(3):
            trees.build(self.root, {"srv/data": os.urandom(100000), "srv/night": f"secret {night}"})
            self.run_block(update)

        def copy():
            return max((path.read_bytes() for path in (self.root / "offsite/cipher").iterdir()),
                       key=len)
        before = copy()
        self.assertNotIn(b"secret", before)
        self.run_block(prune.replace("rsync -a", "rsync -a --append-verify"))
        self.assertEqual(copy(), before)
        self.run_block(prune)
        self.assertLess(len(copy()), len(before))
        self.run_block(fetch)
        self.assert_same_tree(self.root / "srv", "restored/srv")

    def test_age(self):
        self.need("age", "age-keygen")
        self.coffer("update", "-C", self.root, self.archive, "srv")
        self.run_block(SECTIONS["An encrypted copy off site"][-1])
        self.assertEqual(len(list(self.dir.glob("server-*.coffer.age"))), 1)

    def test_getting_files_back(self):
        one_file, roll_back, undo = SECTIONS["Getting files back"]
        www = self.root / "srv/www"
        nightly = ["update", "--exclude-if-present", ".nobackup", "-C", self.root, self.archive]
        self.coffer(*nightly, "--time", "2024-05-30 03:00", "srv")
        trees.build(www, {"index.html": "second", "new": "x"})
        self.coffer(*nightly, "--time", "2024-05-31 03:00", "srv")
        present = trees.snapshot(www)
        self.assertEqual(len(self.run_block(one_file).splitlines()), 2)
        self.assertEqual((self.dir / "old/srv/www/index.html").read_text(), "first")
        self.run_block(roll_back)
        self.assertEqual((trees.paths(www), (www / "index.html").read_text()),
                         (["index.html"], "first"))
        self.run_block(undo)
        self.assert_same_tree(present, www)

    def test_publishing(self):
        data_set, download, release, history = SECTIONS["Publishing"]
        trees.build("survey", {"a.csv": samples.text(5000), "more/b.csv": "1,2"})
        self.run_block(data_set)
        self.run_block(download)
        self.assertEqual(len((self.dir / "survey.sha256").read_text().splitlines()), 2)

        for version, names in (("1.0", "ab"), ("1.1", "bc")):
            with tarfile.open(f"proj-{version}.tar.gz", "w:gz") as tar:
                tar.add(trees.build(f"proj-{version}", {name: version for name in names}))
        results = []
        for umask in (0o022, 0o077):
            for name in ("proj", "proj-1.2.coffer", "proj.coffer"):
                trees.remove(name)
            os.umask(umask)
            trees.build("proj", {"src/main.c": "int x;", ".git/HEAD": str(umask)})
            self.run_block(release)
            self.assertIn("removed  a", self.run_block(history))
            results.append([(self.dir / name).read_bytes()
                            for name in ("proj-1.2.coffer", "proj.coffer")])
        self.assertEqual(*results)
        self.assertEqual([each["time"] for each in self.generations("proj.coffer")],
                         [1673784000, 1693656000])


if __name__ == "__main__":
    harness.main()
