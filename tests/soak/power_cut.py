"""Cuts the power of a qemu guest while it writes archives, and right after it has.

Each command has a disk of its own for each file system. After a cut every archive must verify
with status 0, and must have the last tree of which its command said "done", or a later one.
"""

import argparse
import contextlib
import itertools
import random
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from support import harness

FILE_SYSTEMS = ("ext4", "xfs", "btrfs")
COMMANDS = {"force": "pack --force", "pack": "a new pack", "update": "update",
            "first": "a first update", "prune": "prune"}
JOBS = {f"vd{letter}": job for letter, job
        in zip("abcdefghijklmno", itertools.product(FILE_SYSTEMS, COMMANDS))}
MODULE_FOLDERS = ("fs/ext4", "fs/jbd2", "fs/mbcache.ko*", "fs/xfs", "fs/btrfs", "lib", "crypto",
                  "drivers/virtio", "drivers/block/virtio_blk.ko*")
KERNEL_OPTIONS = "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests"
DISK_SIZE = 1 << 30
BOOT_SECONDS_MAX = 900


def copy_into(root, source, path):
    target = root / str(path).lstrip("/")
    target.parent.mkdir(parents=True, exist_ok=True)
    (shutil.copytree if Path(source).is_dir() else shutil.copy)(source, target)


def make_initramfs(folder, kernel, coffer):
    root = folder / "root"
    copy_into(root, Path(__file__).with_name("guest-init"), "init")
    copy_into(root, shutil.which("busybox"), "bin/busybox")
    copy_into(root, coffer, "bin/coffer")
    libraries = subprocess.run(["ldd", coffer], capture_output=True, text=True).stdout
    for library in re.findall(r"(/\S+) \(", libraries):
        copy_into(root, library, library)
    modules = next(kernel.glob("**/lib/modules/*"))
    for pattern in MODULE_FOLDERS:
        for path in modules.glob(f"kernel/{pattern}"):
            copy_into(root, path, path.relative_to(modules.parents[2]))
    subprocess.run(["busybox", "depmod", "-b", root, modules.name], check=True)
    for name in ("proc", "dev"):
        (root / name).mkdir()
    (root / "jobs").write_text("".join(f"{device} {' '.join(job)}\n"
                                       for device, job in JOBS.items()))
    names = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
    with open(folder / "initramfs", "wb") as output:
        subprocess.run(["busybox", "cpio", "-o", "-H", "newc"], input=names.encode(), cwd=root,
                       stdout=output, check=True)


def make_disks(folder):
    for device, (file_system, _) in JOBS.items():
        with open(folder / device, "wb") as disk:
            disk.truncate(DISK_SIZE)
        subprocess.run([f"mkfs.{file_system}", "-q", folder / device], check=True,
                       stdout=subprocess.DEVNULL)


@contextlib.contextmanager
def booted(folder, kernel, mode):
    command = ["qemu-system-x86_64", "-nodefaults", "-display", "none", "-serial", "stdio",
               "-no-reboot", "-m", "1536", "-kernel", next(kernel.glob("boot/vmlinuz-*")),
               "-initrd", folder / "initramfs",
               "-append", f"{KERNEL_OPTIONS} mode={mode}"]
    for device in JOBS:
        command += ["-drive", f"file={folder / device},format=raw,if=virtio,cache=unsafe"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=1,
                          text=True, errors="replace") as guest:
        watchdog = threading.Timer(BOOT_SECONDS_MAX, guest.kill)
        watchdog.start()
        try:
            yield guest
        finally:
            watchdog.cancel()
            guest.kill()


class Ledger:
    """What each job has said is done, and the faults that were found."""

    def __init__(self):
        self.done = dict.fromkeys(JOBS, 0)
        self.command_count = 0
        self.faults = []

    def add_fault(self, device, text):
        file_system, command = JOBS[device]
        self.faults.append(f"{file_system}, {COMMANDS[command]}: {text}")
        print(f"FAULT: {self.faults[-1]}", flush=True)

    def take(self, line):
        """Returns the kind of a line that the guest has printed whole, or None."""
        report = re.search(r"@(\w+) (vd\w) ?(.*)\n", line)
        if not report:
            if line.strip():
                print(f"  guest: {line.rstrip()}", flush=True)
            return None
        kind, device, rest = report.groups()
        if kind == "broken":
            self.add_fault(device, rest)
        if kind == "found" and int(rest) < self.done[device]:
            self.add_fault(device, f"tree {self.done[device]} was done, and the disk has {rest}")
        if kind in ("found", "done"):
            self.done[device] = int(rest)
        self.command_count += kind == "done"
        return kind

    def wait_for(self, guest, kind, count):
        while count > 0:
            line = guest.stdout.readline()
            if not line:
                sys.exit("the guest has ended by itself, or has taken too long")
            count -= self.take(line) == kind


def run_until_cut(guest, mode, ledger, rng):
    ledger.wait_for(guest, "ready", len(JOBS))
    guest.stdin.write("\n")
    if mode == "loop":
        ledger.wait_for(guest, "done", rng.randint(1, 3 * len(JOBS)))
        threading.Timer(rng.random(), guest.kill).start()
    else:
        ledger.wait_for(guest, "idle", len(JOBS))
        guest.kill()
    for line in guest.stdout:
        ledger.take(line)


def main():
    parser = argparse.ArgumentParser(prog="tests/soak/power-cut", description=__doc__)
    parser.add_argument("kernel", type=Path, help="a kernel's package, unpacked by dpkg-deb -x")
    parser.add_argument("--coffer", type=Path, default=harness.COFFER, help="the program to test")
    parser.add_argument("--cuts", type=int, default=6)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    ledger, rng = Ledger(), random.Random(arguments.seed)
    modes = ["once" if cut < 2 or cut % 6 == 5 else "loop" for cut in range(arguments.cuts)]
    with tempfile.TemporaryDirectory(prefix="coffer-power-") as scratch:
        folder = Path(scratch)
        make_initramfs(folder, arguments.kernel, arguments.coffer)
        make_disks(folder)
        for number, mode in enumerate([*modes, "check"], 1):
            print(f"boot {number}: {mode}", flush=True)
            with booted(folder, arguments.kernel, mode) as guest:
                run_until_cut(guest, mode, ledger, rng)
    print(f"{arguments.cuts} cuts of {len(JOBS)} disks, {ledger.command_count} commands done, "
          f"{len(ledger.faults)} faults")
    sys.exit(bool(ledger.faults))


if __name__ == "__main__":
    main()
