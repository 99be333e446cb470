"""Records in retention.json what restic's `forget` keeps, for test_prune.py to hold coffer to.

    python3 tests/e2e/make_retention.py

It needs restic, and takes about a minute.
"""

import json
import os
import subprocess
import tempfile
from datetime import datetime
from pathlib import Path

ZONE = "Europe/Berlin"

# Local times, in the order of the backups. They lie around the edges of hours, days, ISO weeks,
# months and years, a leap day and both changes of the clocks. Two are out of order, and one of
# those is in the future.
TIMES = """
    2019-12-29T23:59:59 2019-12-30T00:00:00 2019-12-31T23:30:00 2020-01-01T00:30:00
    2020-02-29T12:00:00 2020-12-31T22:00:00 2021-01-03T23:00:00 2021-01-04T00:10:00
    2022-06-15T12:00:00 2023-02-28T02:30:00 2023-03-03T02:30:01 2023-03-26T01:59:59
    2023-03-26T03:00:00 2023-03-31T02:30:00 2023-03-31T02:30:01 2023-10-29T00:30:00
    2023-10-29T02:30:00 2023-10-29T03:10:00 2023-10-31T23:59:00 2023-11-01T00:01:00
    2021-07-01T09:00:00 2023-12-31T23:59:59 2024-01-01T00:00:00 2024-02-29T03:30:00
    2024-03-02T03:30:00 2024-03-02T03:30:01 2024-03-24T23:00:00 2024-03-25T00:00:00
    2024-03-30T02:45:00 2024-03-30T03:30:00 2024-03-30T03:31:00 2024-03-30T23:50:00
    2024-03-31T00:10:00 2024-03-31T01:10:00 2024-03-31T01:50:00 2024-03-31T03:05:00
    2024-03-31T03:30:00 2190-01-01T00:00:00
""".split()

POLICIES = [
    *(f"--keep-{rule} {count}" for count in (1, 4, 40)
      for rule in ("last", "hourly", "daily", "weekly", "monthly", "yearly")),
    *(f"--keep-within {length}" for length in "1h 2h 24h 1d 1d1h 7d 1m 5m 1y 1y1m 4y1m".split()),
    "--keep-last 2 --keep-daily 3 --keep-weekly 4 --keep-monthly 5 --keep-yearly 6",
    "--keep-within 2d --keep-hourly 7 --keep-weekly 9",
]


def record(folder):
    def restic(*arguments):
        variables = {**os.environ, "TZ": ZONE, "RESTIC_PASSWORD": "x",
                     "RESTIC_REPOSITORY": f"{folder}/repository"}
        return subprocess.run(["restic", "--no-cache", *arguments], env=variables, check=True,
                              stdout=subprocess.PIPE, text=True).stdout

    def seconds(snapshot):
        return int(datetime.fromisoformat(snapshot["time"]).timestamp())

    Path(folder, "file").write_text("content")
    restic("init")
    for number, time in enumerate(TIMES, 1):
        restic("backup", "--time", time.replace("T", " "), "--tag", str(number), f"{folder}/file")
    snapshots = json.loads(restic("snapshots", "--json"))
    snapshots.sort(key=lambda snapshot: int(snapshot["tags"][0]))
    kept = {}
    for policy in POLICIES:
        group, = json.loads(restic("forget", "--dry-run", "--json", *policy.split()))
        kept[policy] = sorted(int(snapshot["tags"][0]) for snapshot in group["keep"])
    return {"by": restic("version").split(" compiled")[0], "zone": ZONE,
            "times": [seconds(snapshot) for snapshot in snapshots], **kept}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        results = record(scratch)
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in results.items()]
    Path(__file__).with_name("retention.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
