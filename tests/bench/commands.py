"""Runs and times commands."""

from __future__ import annotations

import json
import os
import shlex
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Sequence, Union

from bench.results import Sample
from support.harness import BUILD

Command = Sequence[Union[str, Path]]

HELPERS = BUILD / "tests" / "bench"
TIMEOUT = 1800


class Failure(Exception):
    """A job went wrong. The run reports it and goes on."""


def shell(template: str, **values: object) -> Command:
    """A command line with its {fields} filled in. Only a pipeline or a list pays for a shell."""
    line = template.format(**{name: shlex.quote(str(value)) for name, value in values.items()})
    if any(operator in template for operator in "|&<>"):
        return ["bash", "-o", "pipefail", "-c", line]
    return shlex.split(line)


def output(command: Command, keep: bool = True) -> str:
    """What a command prints, unless `keep` is false. Any status but 0 is a Failure."""
    with tempfile.TemporaryFile() as errors, subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stderr=errors, start_new_session=True,
            stdout=subprocess.PIPE if keep else subprocess.DEVNULL) as process:
        try:
            printed = process.communicate(timeout=TIMEOUT)[0]
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
        if process.returncode != 0:
            errors.seek(0)
            message = " ".join(errors.read().decode(errors="replace").split())[-300:]
            raise Failure(f"status {process.returncode}: {message}")
    return os.fsdecode(printed or b"")


def timed(command: Command) -> Sample:
    """The command's "time", its "cpu" time, and the "peak" memory of its largest process."""
    with tempfile.NamedTemporaryFile() as report:
        output([HELPERS / "bench_time", report.name, *command], keep=False)
        sample: Sample = json.load(report)
    return sample


def helper(name: str, *arguments: object) -> Sample:
    """The figures that one of the C helpers prints."""
    sample: Sample = json.loads(output([HELPERS / name, *map(str, arguments)]))
    return sample
