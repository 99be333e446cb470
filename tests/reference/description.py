"""Describes a tree on the disk and an archive in one form, for trees.differences() to compare."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path
from typing import Any, Dict

from reference.archive import Archive
from reference.conventions import Damaged, TooNew
from reference.entries import Entry, Type
from support import trees

Fields = Dict[str, Any]
TYPE_LETTERS = "-dlpscb"  # as ls shows them, in the order of Type


def _portable(path: str, fields: Fields) -> Fields:
    """Makes a snapshot's fields fit for JSON, and leaves out those that say nothing."""
    fields["xattrs"] = {name: value.hex() for name, value in fields["xattrs"].items()}
    if fields.get("link") == path:
        del fields["link"]
    return {key: value for key, value in fields.items() if value != {}}


def of_tree(root: Path | str) -> dict[str, Fields]:
    snapshot = trees.snapshot(root, ignore=("content",))
    for path, fields in snapshot.items():
        if "size" in fields:
            fields["sha256"] = hashlib.sha256(Path(root, path).read_bytes()).hexdigest()
        if "device" in fields:
            fields["device"] = [os.major(fields["device"]), os.minor(fields["device"])]
    return {path: _portable(path, fields) for path, fields in snapshot.items()}


def _of_entry(archive: Archive, entry: Entry) -> Fields:
    attributes = {os.fsdecode(name): value for name, value in archive.attributes(entry).items()}
    fields = {"type": TYPE_LETTERS[entry.type], "mode": oct(entry.mode), "uid": entry.uid,
              "gid": entry.gid, "mtime": entry.mtime_ns, "xattrs": attributes}
    if entry.type is Type.FILE:
        fields.update(size=entry.size, sha256=hashlib.sha256(archive.content(entry)).hexdigest())
    elif entry.type is Type.SYMLINK:
        fields["target"] = os.fsdecode(entry.target)
    elif entry.type in (Type.CHARACTER_DEVICE, Type.BLOCK_DEVICE):
        fields["device"] = list(entry.device)
    return fields


def of_archive(archive: Archive) -> tuple[dict[str, Fields], dict[str, str]]:
    """The entries that can be read, and for each of the others why not."""
    described, lost = {}, {}
    first_names: dict[int, str] = {}
    for raw_path, number in archive.walk():
        path = os.fsdecode(raw_path) or "."
        try:
            fields = _of_entry(archive, archive.entries[number])
        except (Damaged, TooNew) as error:
            lost[path] = f"{type(error).__name__}: {error}"
            continue
        described[path] = _portable(path, {**fields, "link": first_names.setdefault(number, path)})
    return described, lost
