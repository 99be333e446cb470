"""What the tests of `--from` and `export` share: hand-made inputs, and runs of other programs."""

import io
import os
import shutil
import struct
import tarfile
import zipfile

from support import harness, samples, trees

END = bytes(1024)
DOS, UNIX = 0, 3
EXTRACT = {"tar": ["--xattrs", "--xattrs-include=*", "--acls"], "bsdtar": ["--xattrs", "--acls"]}


def member(name, content=b"", kind=tarfile.REGTYPE, form=tarfile.PAX_FORMAT, **fields):
    """The blocks of one tar member. The fields are those of a TarInfo."""
    info = tarfile.TarInfo(name)
    info.type, info.size = kind, len(content)
    for field, value in fields.items():
        setattr(info, field, value)
    return info.tobuf(form, "utf-8", "surrogateescape") + content + bytes(-len(content) % 512)


def directory(name, **fields):
    return member(name, kind=tarfile.DIRTYPE, **{"mode": 0o755, **fields})


def link(name, target, content=b"", kind=tarfile.LNKTYPE, **fields):
    return member(name, content, kind, linkname=target, **fields)


def with_field(blocks, field, value):
    """Puts any bytes into a field of the first tar header, and mends its checksum."""
    at = {"mode": 100, "uid": 108, "gid": 116, "mtime": 136, "devmajor": 329}[field]
    header = bytearray(blocks[:512])
    header[at:at + len(value)] = value
    header[148:156] = b" " * 8
    header[148:155] = b"%06o\0" % sum(header)
    return bytes(header) + blocks[512:]


def zipped(*entries):
    """A zip of (name, content) or (name, content, {field: value}), with a ZipInfo's fields."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content, *fields in entries:
            info = zipfile.ZipInfo(name, (2020, 2, 29, 12, 30, 58))
            for field, value in (fields[0] if fields else {}).items():
                setattr(info, field, value)
            archive.writestr(info, content)
    return data.getvalue()


def patched(data, record, offset, form, value):
    """Changes a field in one record of the central directory."""
    at = -1
    for _ in range(record + 1):
        at = data.index(b"PK\1\2", at + 1)
    at += offset
    return data[:at] + struct.pack(form, value) + data[at + struct.calcsize(form):]


def zip_field(number, data):
    """One of a zip entry's extra fields."""
    return struct.pack("<HH", number, len(data)) + data


def generated_tree(root, seed):
    """A random tree, with times from 1970 on: bsdtar has its own idea of a negative fraction."""
    root = samples.random_tree(root, seed, 25)
    for _, parent, name, status in trees.walk(root):
        os.utime(name, ns=(0, abs(status.st_mtime_ns)), dir_fd=parent, follow_symlinks=False)
    return root


class Case(harness.Case):
    def needs(self, *programs):
        for program in programs:
            if not shutil.which(program):
                self.skipTest(f"needs {program}")

    def other(self, program, *arguments, **options):
        """Runs another program, which has to succeed, and returns its output."""
        self.needs(program)
        result = harness.run([program, *arguments], **options)
        self.assertEqual(result.returncode, 0, f"{result.args}\n{result.stderr}")
        return result.stdout

    def extract(self, program, data):
        """Has GNU tar or bsdtar unpack an archive's bytes, and returns the directory."""
        target = self.dir / f"by-{program}"
        trees.remove(target)
        target.mkdir()
        (self.dir / "extracted").write_bytes(data)
        self.other(program, "-xpf", "extracted", "--numeric-owner", *EXTRACT[program], "-C", target)
        return target

    def convert(self, data, *arguments, status=0, quiet=True, **options):
        """Packs bytes as a.coffer, from a file and from a pipe, which must agree. Returns what
        was said on standard error. A failure must leave no archive."""
        (self.dir / "input").write_bytes(data)
        trees.remove("a.coffer")
        common = ["pack", *(["-q"] if quiet else []), *arguments, "--from"]
        said = self.coffer(*common, "input", "a.coffer", status=status, **options).stderr
        piped = self.coffer(*common, "-", "-", input=data, status=status, **options).stdout
        if status <= 1:
            self.assertTrue(piped == (self.dir / "a.coffer").read_bytes())
        else:
            self.assertFalse(os.path.exists("a.coffer"))
        return said

    def update(self, data, *arguments, status=0):
        """Updates a.coffer from bytes. Returns what was said on standard error."""
        return self.coffer("update", *arguments, "--from", "-", "a.coffer", input=data,
                           status=status).stderr

    def unpacked(self):
        trees.remove("out")
        self.coffer("unpack", "-q", "-C", "out", "a.coffer")
        return self.dir / "out"

    def files(self):
        """The content of each file in a.coffer, by path."""
        out = self.unpacked()
        return {path: (out / path).read_bytes() for path in trees.paths(out)
                if (out / path).is_file() and not (out / path).is_symlink()}
