"""Markdown tables, and how figures are written in them."""

from __future__ import annotations

import math
from typing import Iterable, Sequence


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A titled table, less its empty columns. With no rows, it is nothing."""
    body = list(rows)
    if not body:
        return ""
    kept = [index for index in range(len(header)) if any(row[index] for row in body)]
    rule = ["---", *["---:"] * (len(header) - 1)]
    lines = ["| " + " | ".join(row[index] for index in kept) + " |"
             for row in (header, rule, *body)]
    return f"### {title}\n\n" + "\n".join(lines) + "\n\n"


def whole(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}"


def figure(value: float | None, unit: float = 1, digits: int = 3) -> str:
    """So many significant digits, or all those before the point."""
    if not value:
        return whole(value)
    scaled = value / unit
    return f"{scaled:,.{max(0, digits - 1 - math.floor(math.log10(abs(scaled))))}f}"


def milliseconds(value: float | None) -> str:
    return figure(value, 1e-3)


def mebibytes(value: float | None) -> str:
    return figure(value, 1 << 20)


def percent(value: float | None) -> str:
    return "" if value is None else figure(value, 0.01) + "%"
