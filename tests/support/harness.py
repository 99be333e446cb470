"""Runs the built programs from unittest cases, each in a scratch directory of its own.

CTest sets COFFER_BUILD, COFFER_SOURCE and COFFER_SANITIZE. To run one file by hand:
    PYTHONPATH=tests python3 tests/e2e/test_trees.py
"""

import atexit
import errno
import functools
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from support import trees

SOURCE = Path(os.environ.get("COFFER_SOURCE") or Path(__file__).resolve().parents[2])
BUILD = Path(os.environ.get("COFFER_BUILD") or SOURCE / "build").resolve()
SANITIZE = os.environ.get("COFFER_SANITIZE", "")
COFFER = BUILD / "bin" / "coffer"
COFFERFS = BUILD / "bin" / "cofferfs"

IS_ROOT = os.geteuid() == 0
USER = 54321 if IS_ROOT else os.geteuid()  # who runs a command with as_user=True
GROUP = 54321 if IS_ROOT else os.getegid()
SKIPPED = 77
SANITIZER_STATUS = 99  # the sanitizers' default, 1, is a status that coffer uses
TIMEOUT = 120

needs_root = unittest.skipUnless(IS_ROOT, "needs root")


def environment(extra=None):
    """This process's environment, less what would change coffer's results."""
    variables = {name: value for name, value in os.environ.items()
                 if name not in ("SOURCE_DATE_EPOCH", "NO_COLOR")}
    for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
        variables[name] = f"{variables.get(name, '')}:exitcode={SANITIZER_STATUS}"
    return {**variables, **(extra or {})}


@functools.lru_cache(maxsize=None)
def public_copy(program):
    """A copy of a built program that any user can run: the build tree may be closed to them."""
    folder = Path(tempfile.mkdtemp(prefix="coffer-bin-"))
    atexit.register(shutil.rmtree, folder)
    folder.chmod(0o755)
    copy = Path(shutil.copy(program, folder))
    copy.chmod(0o755)
    return copy


def start(command, as_user=False, limits=None, umask=None, env=None, **options):
    """Like subprocess.Popen. `limits` maps resource.RLIMIT_* to values; `env` adds variables."""
    drops_root = as_user and IS_ROOT

    def prepare():
        for kind, value in (limits or {}).items():
            resource.setrlimit(kind, (value, value))
        if umask is not None:
            os.umask(umask)
        if drops_root:
            os.setgroups([])
            os.setgid(GROUP)
            os.setuid(USER)

    words = [word if isinstance(word, bytes) else str(word) for word in command]
    if drops_root and BUILD in Path(words[0]).parents:
        words[0] = str(public_copy(words[0]))
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    needs_preparing = limits or umask is not None or drops_root
    return subprocess.Popen(words, env=environment(env), **{**streams, **options},
                            preexec_fn=prepare if needs_preparing else None)


def finish(process, input=None):
    """Waits for a started process. The result's stdout is bytes, and its stderr is text."""
    with process:
        try:
            stdout, stderr = process.communicate(input, timeout=TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
            raise
    return subprocess.CompletedProcess(process.args, process.returncode, stdout,
                                       (stderr or b"").decode(errors="backslashreplace"))


def run(command, input=None, **options):
    """start() and finish() in one. `input` arrives through a pipe."""
    if input is not None:
        options["stdin"] = subprocess.PIPE
    return finish(start(command, **options), input)


class Case(unittest.TestCase):
    """A test whose working directory, self.dir, is empty at the start and removed at the end."""

    maxDiff = None

    def setUp(self):
        self.dir = Path(tempfile.mkdtemp(prefix="coffer-test-"))
        self.dir.chmod(0o777)
        self.addCleanup(trees.remove, self.dir)
        self.addCleanup(os.chdir, os.getcwd())
        self.addCleanup(os.umask, os.umask(0o022))
        os.chdir(self.dir)

    def coffer(self, *arguments, status=0, **options):
        """Runs coffer, with the options of run(), and checks its status unless that is None."""
        result = run([COFFER, *arguments], **options)
        if status is not None:
            self.assertEqual(result.returncode, status, f"{result.args}\n{result.stderr}")
        return result

    def pack(self, tree, *arguments, archive="a.coffer", **options):
        """Packs a directory's content at the archive's root, and returns the archive's path."""
        self.coffer("pack", "-q", "--force", *arguments, "-C", tree, archive, ".", **options)
        return self.dir / archive

    def paths(self, archive, *members):
        """The paths that an archive lists."""
        listed = self.coffer("list", "-0", archive, *members).stdout
        return [os.fsdecode(path) for path in listed.split(b"\0")[:-1]]

    def entries(self, archive, *members):
        """The objects of `list --json`, by path."""
        lines = self.coffer("list", "--json", archive, *members).stdout.splitlines()
        return {entry["path"]: entry for entry in map(json.loads, lines)}

    def assert_same_tree(self, expected, actual, ignore=()):
        self.assertEqual(trees.differences(expected, actual, ignore), [])

    def mount_tmpfs(self, directory, options="defaults"):
        """Makes a directory with a file system of its own, or skips the test."""
        path = self.dir / directory
        path.mkdir(parents=True)
        if run(["mount", "-t", "tmpfs", "-o", options, "tmpfs", path]).returncode != 0:
            self.skipTest("needs the right to mount a tmpfs")
        self.addCleanup(subprocess.run, ["umount", path], check=True)

    def set_attribute(self, path, name, value):
        """Sets an extended attribute, or skips the test if the file system has none."""
        try:
            os.setxattr(path, name, value, follow_symlinks=False)
        except OSError as error:
            if error.errno not in (errno.ENOTSUP, errno.EPERM):
                raise
            self.skipTest(f"cannot set the attribute {name} here")

    def round_trip(self, tree, *arguments, **options):
        """Packs a tree, unpacks it as "out" and compares. Returns the archive's path."""
        archive = self.pack(tree, *arguments, **options)
        trees.remove("out")
        self.coffer("unpack", "-q", "-C", "out", archive, **options)
        self.assert_same_tree(tree, "out")
        return archive


def skip_all(reason):
    """Ends a test file that cannot run here."""
    print(f"skipped: {reason}")
    sys.exit(SKIPPED)


def main():
    """Runs the calling file's tests. The exit status is 77 if every one of them skipped."""
    result = unittest.main(exit=False).result
    if not result.wasSuccessful():
        sys.exit(1)
    skipped_tests = [test for test, _ in result.skipped if type(test).__name__ != "_SubTest"]
    sys.exit(SKIPPED if len(skipped_tests) >= result.testsRun else 0)
