"""The file beside each archive that says what it holds.

Each line is a JSON object: `paths`, and the fields that those entries share, as
reference/description.py gives them. `"lost": true` marks entries whose content cannot be read.
An archive that must be refused as a whole has no such file.
"""

import json
from pathlib import Path

ARCHIVES = Path(__file__).with_name("archives")


def save(archive, entries):
    groups = {}
    for path, fields in entries.items():
        groups.setdefault(json.dumps(fields), {"paths": [], **fields})["paths"].append(path)
    archive.with_suffix(".jsonl").write_text("".join(f"{json.dumps(g)}\n" for g in groups.values()))


def load(archive):
    """The entries that can be read, by path, and the paths of the others."""
    readable, lost = {}, []
    for fields in map(json.loads, archive.with_suffix(".jsonl").read_text().splitlines()):
        paths = fields.pop("paths")
        if fields.get("lost"):
            lost += paths
        else:
            readable.update(dict.fromkeys(paths, fields))
    return readable, lost
