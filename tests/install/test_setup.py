"""tool/setup, on pretended machines: its PATH holds nothing but stand-ins."""

import os
import shutil
from pathlib import Path

from support import harness

BUILD_TOOLS = ["cc", "make", "cmake", "pkg-config", "fusermount3"]
INSTALL = "apt-get -q install -y --no-install-recommends"


class Setup(harness.Case):
    def machine(self, *programs, uid=0, failing=()):
        """Makes programs that succeed, or fail, and do nothing. apt-get and sudo keep a log."""
        os.mkdir("bin")
        for name in ("bash", "env", "cat"):
            os.symlink(shutil.which(name), f"bin/{name}")
        bodies = {"id": f"echo {uid}", "apt-get": 'echo "apt-get $*" >>log',
                  "sudo": 'printf "sudo " >>log; "$@"'}
        for name in ("id", *programs):
            status = 1 if name in failing else 0
            Path("bin", name).write_text(f"#!/bin/sh\n{bodies.get(name, '')}\nexit {status}\n")
            Path("bin", name).chmod(0o755)
        Path("log").touch()

    def setup(self, *packages, status=0, no_install=""):
        result = harness.run([harness.SOURCE / "tool/setup", *packages], env={
            "PATH": str(self.dir / "bin"), "CC": "", "COFFER_NO_INSTALL": no_install})
        self.assertEqual(result.returncode, status, result.stderr)
        return result.stderr, Path("log").read_text().splitlines()

    def test_nothing_is_done_when_nothing_is_missing(self):
        self.machine("apt-get", "git", *BUILD_TOOLS)
        self.assertEqual(self.setup("git"), ("", []))

    def test_a_fresh_machine_gets_everything(self):
        self.machine("apt-get", "sudo")
        self.assertEqual(self.setup("git")[1], [
            "apt-get -q update",
            f"{INSTALL} gcc libc6-dev make cmake zlib1g-dev pkg-config libfuse3-dev fuse3 git"])

    def test_a_user_gets_only_what_is_missing_through_sudo(self):
        self.machine("apt-get", "sudo", *BUILD_TOOLS, uid=1000, failing=["pkg-config"])
        self.assertEqual(self.setup()[1],
                         ["sudo apt-get -q update", f"sudo {INSTALL} libfuse3-dev"])

    def test_a_failed_install_fails(self):
        self.machine("apt-get", failing=["apt-get"])
        self.setup(status=1)

    def test_another_system_hears_what_it_lacks(self):
        self.machine("cc", "make", "pkg-config", "fusermount3")
        self.assertIn("as on Debian: cmake\n", self.setup(status=1)[0])

    def test_a_user_without_sudo_goes_on_if_coffer_can_be_built(self):
        self.machine("apt-get", *BUILD_TOOLS, uid=1000)
        message, log = self.setup("git")
        self.assertIn("as on Debian: git\n", message)
        self.assertEqual(log, [])

    def test_installing_can_be_forbidden(self):
        self.machine("apt-get")
        self.assertEqual(self.setup(status=1, no_install="1")[1], [])


if __name__ == "__main__":
    harness.main()
