"""Coffer's settings and its peers, as command lines."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from pathlib import Path

from bench import commands
from bench.results import Sample, named
from support import trees
from support.harness import COFFER, COFFERFS


@dataclass(frozen=True)
class Tool:
    name: str
    programs: tuple[str, ...]  # that packing and unpacking need
    pack_line: str
    unpack_line: str
    mount_line: str = ""
    times_mount: bool = True  # else a mount only checks the round trip
    by_default: bool = True

    @property
    def is_coffer(self) -> bool:
        return self.name.startswith("coffer")

    @property
    def is_installed(self) -> bool:
        return all(map(shutil.which, self.programs))

    @property
    def can_mount(self) -> bool:
        command = self.mount_command(Path(), Path(), 1)
        return bool(command and shutil.which(str(command[0])))

    def pack(self, tree: Path, archive: Path, threads: int) -> Sample:
        trees.remove(archive)
        sample = commands.timed(_fill(self.pack_line, tree, archive, threads))
        return {**named("pack", sample), "size": archive.stat().st_size}

    def unpack(self, archive: Path, target: Path, threads: int) -> Sample:
        trees.remove(target)
        if not self.is_coffer:  # coffer gives the root's metadata only to a directory it made
            target.mkdir()
        return named("unpack", commands.timed(_fill(self.unpack_line, target, archive, threads)))

    def mount_command(self, archive: Path, point: Path, threads: int) -> commands.Command:
        return _fill(self.mount_line, point, archive, threads)


def _fill(line: str, folder: Path, archive: Path, threads: int) -> commands.Command:
    return commands.shell(line, coffer=COFFER, cofferfs=COFFERFS, dir=folder, archive=archive,
                          threads=threads)


def coffer(name: str, options: str = "", times_mount: bool = False) -> Tool:
    return Tool(name, (str(COFFER),),
                f"{{coffer}} pack -q -j {{threads}} {options} -C {{dir}} {{archive}} .",
                "{coffer} unpack -q -j {threads} -C {dir} {archive}",
                "{cofferfs} {archive} {dir} -o threads={threads}", times_mount)


def _tar(name: str, compressor: str, level: str = "") -> Tool:
    return Tool(f"tar+{name}", ("tar", compressor.split()[0]),
                f"tar --sort=name -C {{dir}} -c . | {compressor} {level} -c > {{archive}}",
                f"{compressor} -d -c < {{archive}} | tar -C {{dir}} -x")


def squashfs(name: str, options: str, times_mount: bool = False) -> Tool:
    quietly = "-quiet -no-progress -processors {threads}"
    return Tool(f"squashfs-{name}", ("mksquashfs", "unsquashfs"),
                f"mksquashfs {{dir}} {{archive}} {quietly} {options}",
                f"unsquashfs {quietly} -dest {{dir}} {{archive}}",
                "squashfuse_ll {archive} {dir}", times_mount)


def _dwarfs(name: str, options: str = "") -> Tool:
    return Tool(name, ("mkdwarfs", "dwarfsextract"),
                f"mkdwarfs -i {{dir}} -o {{archive}} -N {{threads}} --progress=none {options}",
                "dwarfsextract -i {archive} -o {dir} -n {threads}",
                "dwarfs {archive} {dir} -o workers={threads}")


DEFAULT = coffer("coffer", times_mount=True)
RANDOM_ACCESS = coffer("coffer-random", "--random-access", times_mount=True)
ZSTD_3 = _tar("zstd-3", "zstd -T{threads}", "-3")

ALL = (
    *(DEFAULT if level == 3 else coffer(f"coffer-{level}", f"-{level}", times_mount=level == 9)
      for level in range(1, 10)),
    RANDOM_ACCESS,
    coffer("coffer-bwt", "-a bwt"),
    ZSTD_3,
    _tar("zstd-3-long", "zstd -T{threads} --long", "-3"),
    _tar("zstd-9", "zstd -T{threads}", "-9"),
    _tar("zstd-19", "zstd -T{threads}", "-19"),
    _tar("pigz", "pigz -p {threads}"),
    _tar("lbzip2", "lbzip2 -n {threads}"),
    _tar("bzip3", "bzip3 -j {threads}"),
    _tar("xz", "xz -T{threads}"),
    Tool("zip", ("zip", "unzip"), "cd {dir} && zip -qry {archive} .",
         "unzip -q {archive} -d {dir}", "fuse-zip -r {archive} {dir}", by_default=False),
    # -snl stores symlinks as such, and -snld20 restores those that point out of the tree.
    Tool("7z-9", ("7zz",), "cd {dir} && 7zz a -t7z -mx=9 -mmt={threads} -snl {archive} .",
         "7zz x -mmt={threads} -snld20 -o{dir} {archive}"),
    squashfs("zstd", "-comp zstd", times_mount=True),
    squashfs("zstd3-1M", "-comp zstd -Xcompression-level 3 -b 1M"),
    squashfs("xz-1M", "-b 1M -comp xz -Xbcj x86"),
    _dwarfs("dwarfs-l3", "-l3"),
    _dwarfs("dwarfs"),
    _dwarfs("dwarfs-l9", "-l9"),
)
