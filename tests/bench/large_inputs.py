"""Three inputs that no CPU cache holds, made from the system's own files."""

from __future__ import annotations

import subprocess
import sysconfig
from pathlib import Path

from bench import commands

TREE, ONE_FILE, DATASET = "tree", "one-file", "dataset"
FILE_NAME = "system.tar"
FILE_SIZE = 1 << 30
ITEM_SIZE = 16 << 10
READY = "READY"


def system_folders() -> list[Path]:
    """Programs, headers, libraries and shared data: about 2.5 GB on a developer's machine."""
    multiarch = sysconfig.get_config_var("MULTIARCH") or ""
    libraries = Path("/usr/lib") / multiarch
    return [Path("/usr/bin"), Path("/usr/include"),
            libraries if libraries.is_dir() else Path("/usr/lib"), Path("/usr/share")]


def item_path(number: int) -> str:
    """The data set is one flat directory, as a training job's often is."""
    return f"{number:05}"


def _write_start_of_tar(tree: Path, path: Path, size: int) -> None:
    with open(path, "wb") as file, subprocess.Popen(
            ["tar", "--sort=name", "-C", tree, "-c", "."], stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL) as tar:
        assert tar.stdout
        while file.tell() < size:
            data = tar.stdout.read(min(1 << 20, size - file.tell()))
            if not data:
                raise commands.Failure(f"the tar of {tree} has fewer than {size} bytes")
            file.write(data)
        tar.kill()


def _split(path: Path, folder: Path) -> None:
    with open(path, "rb") as file:
        for number, item in enumerate(iter(lambda: file.read(ITEM_SIZE), b"")):
            (folder / item_path(number)).write_bytes(item)


def make(root: Path, folders: list[Path], file_size: int = FILE_SIZE) -> None:
    """
    Fills `root` with a copy of the folders, the start of that copy's tar as one file, and that
    file cut into items. Inputs that an earlier call finished are kept, and nothing is replaced.
    """
    if (root / READY).exists():
        return
    for name in (TREE, ONE_FILE, DATASET):
        (root / name).mkdir(parents=True)
    for folder in folders:
        commands.output(commands.shell(
            "tar --ignore-failed-read -C {parent} -c {name} | tar -C {tree} -x",
            parent=folder.parent, name=folder.name, tree=root / TREE))
    _write_start_of_tar(root / TREE, root / ONE_FILE / FILE_NAME, file_size)
    _split(root / ONE_FILE / FILE_NAME, root / DATASET)
    (root / READY).touch()
