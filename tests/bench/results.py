"""Raw samples, by part, subject, tool and metric. Sizes are in bytes and times in seconds."""

from __future__ import annotations

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Dict, NamedTuple

Sample = Dict[str, float]


class Row(NamedTuple):
    part: str
    subject: str  # a tree, or some other input
    tool: str


@dataclass
class Results:
    runs: list[str] = field(default_factory=list)  # the machine and the versions, in words
    failures: list[str] = field(default_factory=list)
    samples: dict[str, dict[str, dict[str, dict[str, list[float]]]]] = field(default_factory=dict)

    def add(self, row: Row, sample: Sample) -> None:
        tools = self.samples.setdefault(row.part, {}).setdefault(row.subject, {})
        for metric, value in sample.items():
            tools.setdefault(row.tool, {}).setdefault(metric, []).append(value)

    def subjects(self, part: str) -> list[str]:
        return list(self.samples.get(part, {}))

    def rows(self, part: str, subject: str) -> list[Row]:
        return [Row(part, subject, tool) for tool in self.samples.get(part, {}).get(subject, {})]

    def get(self, row: Row, metric: str) -> float | None:
        """The median of a metric's samples, the highest of a peak's, and the best of a mount's."""
        tools = self.samples.get(row.part, {}).get(row.subject, {})
        values = tools.get(row.tool, {}).get(metric)
        if not values:
            return None
        if metric.endswith("peak"):
            return max(values)
        return min(values) if row.part == "mount" else statistics.median(values)

    def ratio(self, row: Row, base: Row, metric: str) -> float | None:
        return divide(self.get(row, metric), self.get(base, metric))

    def save(self, path: Path) -> None:
        draft = path.with_name(path.name + ".part")
        draft.write_text(json.dumps(asdict(self), indent=1) + "\n")
        draft.replace(path)

    def merge(self, path: Path) -> None:
        """Takes in a saved run. It replaces whole subjects, so no ratio spans two runs."""
        other = Results(**json.loads(path.read_text()))
        self.runs += other.runs
        self.failures += other.failures
        for part, subjects in other.samples.items():
            self.samples.setdefault(part, {}).update(subjects)


def divide(value: float | None, base: float | None) -> float | None:
    return value / base if value is not None and base else None


def named(prefix: str, sample: Sample) -> Sample:
    """Turns "time" into "pack_time", and so on."""
    return {f"{prefix}_{metric}": value for metric, value in sample.items()}
