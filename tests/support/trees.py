"""Builds directory trees, and compares them in content and metadata, at any depth."""

import contextlib
import errno
import hashlib
import os
import stat
import subprocess
from dataclasses import dataclass
from pathlib import Path

PIECE = 1 << 16


@dataclass
class Symlink:
    target: str


@dataclass
class HardLink:
    existing: str  # a path from the tree's root, built earlier


@dataclass
class Special:
    kind: int  # stat.S_IFIFO, S_IFSOCK, S_IFCHR or S_IFBLK
    device: int = 0


@dataclass
class Sparse:
    size: int
    pieces: dict  # offset: bytes


def build(root, layout):
    """Makes a tree from {path: item}, where an item is a file's bytes or text, a dict for a
    directory, or one of the classes above. Parents are made as needed. Returns the root."""
    root = Path(os.fsdecode(root))
    _build_directory(root, layout, root)
    return root


def _build_directory(directory, layout, root):
    directory.mkdir(parents=True, exist_ok=True)
    for name, item in layout.items():
        path = directory / os.fsdecode(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(item, dict):
            _build_directory(path, item, root)
        elif isinstance(item, Symlink):
            os.symlink(item.target, path)
        elif isinstance(item, HardLink):
            os.link(root / item.existing, path, follow_symlinks=False)
        elif isinstance(item, Special):
            os.mknod(path, item.kind | 0o644, item.device)
        elif isinstance(item, Sparse):
            _write_sparse(path, item)
        else:
            path.write_bytes(item.encode() if isinstance(item, str) else item)


def _write_sparse(path, sparse):
    with open(path, "wb") as file:
        file.truncate(sparse.size)
        for offset, data in sparse.pieces.items():
            file.seek(offset)
            file.write(data)


@contextlib.contextmanager
def opened(name, flags=os.O_RDONLY, parent=None):
    """A descriptor for the length of a with block."""
    fd = os.open(name, flags, 0o644, dir_fd=parent)
    try:
        yield fd
    finally:
        os.close(fd)


def walk(root):
    """Yields (path, parent descriptor, name, lstat) for the root, as ".", and all below it."""
    with opened(root, os.O_RDONLY | os.O_DIRECTORY) as fd:
        yield ".", fd, ".", os.fstat(fd)
        yield from _walk_below(fd, "")


def _walk_below(fd, prefix):
    for name in sorted(os.listdir(fd), key=os.fsencode):
        status = os.lstat(name, dir_fd=fd)
        yield prefix + name, fd, name, status
        if stat.S_ISDIR(status.st_mode):
            with opened(name, os.O_RDONLY | os.O_DIRECTORY, fd) as child:
                yield from _walk_below(child, f"{prefix}{name}/")


def paths(root):
    """The paths below a directory, in the order in which coffer lists them."""
    return [path for path, *_ in walk(root)][1:]


def give(root, uid, gid):
    """Hands a whole tree to a user."""
    for _, parent, name, _ in walk(root):
        os.chown(name, uid, gid, dir_fd=parent, follow_symlinks=False)


def remove(root):
    """Removes a tree if it is there, however deep it is and whatever its modes."""
    if os.path.lexists(root):
        if os.geteuid() != 0:
            subprocess.run(["chmod", "-fR", "u+rwx", "--", root], check=False)
        subprocess.run(["rm", "-rf", "--one-file-system", "--", root], check=True)


def _next_data(fd, offset, size):
    try:
        return os.lseek(fd, offset, os.SEEK_DATA)
    except OSError as error:
        if error.errno != errno.ENXIO:
            raise
        return size


def _digest(parent, name, status):
    """Hashes the pieces that are not all zero, with their offsets, so holes cost no time."""
    digest = hashlib.sha256()
    has_holes = status.st_blocks * 512 < status.st_size
    with opened(name, os.O_RDONLY, parent) as fd:
        offset = 0
        while offset < status.st_size:
            piece = os.pread(fd, PIECE, offset)
            if len(piece) != min(PIECE, status.st_size - offset):
                return f"{len(piece)} bytes read at {offset}"
            is_zero = piece == bytes(len(piece))
            if not is_zero:
                digest.update(b"%d:" % offset + piece)
            offset += PIECE
            if is_zero and has_holes and offset < status.st_size:
                offset = max(offset, _next_data(fd, offset, status.st_size) // PIECE * PIECE)
    return digest.hexdigest()


def _attributes(parent, name):
    path = f"/proc/self/fd/{parent}/{name}"
    try:
        names = os.listxattr(path, follow_symlinks=False)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        names = []
    return {key: os.getxattr(path, key, follow_symlinks=False) for key in names}


def _describe(parent, name, status, ignore):
    fields = {"type": stat.filemode(status.st_mode)[0], "mode": oct(stat.S_IMODE(status.st_mode)),
              "uid": status.st_uid, "gid": status.st_gid, "mtime": status.st_mtime_ns}
    if "xattrs" not in ignore:
        fields["xattrs"] = _attributes(parent, name)
    if stat.S_ISREG(status.st_mode):
        fields["size"] = status.st_size
        if "content" not in ignore:
            fields["content"] = _digest(parent, name, status)
    elif stat.S_ISLNK(status.st_mode):
        fields["target"] = os.readlink(name, dir_fd=parent)
    elif stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
        fields["device"] = status.st_rdev
    return fields


def snapshot(root, ignore=()):
    """{path: {field: value}} for a tree. `ignore` names fields to leave out, of type, mode, uid,
    gid, mtime, xattrs, size, content, target, device and link (the inode's first name), or "root"
    for the root's own entry."""
    entries, first_names = {}, {}
    for path, parent, name, status in walk(root):
        fields = _describe(parent, name, status, ignore)
        if not stat.S_ISDIR(status.st_mode):
            fields["link"] = first_names.setdefault((status.st_dev, status.st_ino), path)
        entries[path] = {key: value for key, value in fields.items() if key not in ignore}
    if "root" in ignore:
        del entries["."]
    return entries


def differences(expected, actual, ignore=()):
    """What differs between two trees, a line each. Either is a directory or its snapshot()."""
    want, have = (tree if isinstance(tree, dict) else snapshot(tree, ignore)
                  for tree in (expected, actual))
    lines = [f"{path!r}: missing" for path in want if path not in have]
    lines += [f"{path!r}: unexpected" for path in have if path not in want]
    for path, fields in want.items():
        lines += [f"{path!r}: {key} is {have[path].get(key)!r}, not {value!r}"
                  for key, value in fields.items()
                  if path in have and key not in ignore and have[path].get(key) != value]
    return lines
