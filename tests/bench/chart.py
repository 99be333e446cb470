"""Size against pack time as SVG, a panel a tree. Its mid tones read on light and on dark."""

from __future__ import annotations

import itertools
import math
import random
from html import escape
from typing import Iterator, NamedTuple

from bench.archives import ORIGINAL
from bench.results import Results, Row

PANELS_MOST, COLUMNS = 4, 2
SHOWN_FIRST = ("source", "programs", "data", "packed")  # the most unlike kinds of data
PANEL_WIDTH, PANEL_HEIGHT, HEADING = 450, 310, 34
LEFT, RIGHT, TOP, BOTTOM = 52, 18, 34, 34
INK, ACCENT = "#7b8490", "#e0620d"
LETTER_WIDTH, LINE_HEIGHT = 6.4, 12
LAYOUT_TRIES = 50
LEVELS = ("coffer-1", "coffer", "coffer-5", "coffer-6", "coffer-7", "coffer-9")  # joined by a line
# These would crowd their neighbours.
LEFT_OUT = ("coffer-random", "coffer-2", "coffer-4", "coffer-8")


class Point(NamedTuple):
    tool: str
    x: float
    y: float


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlap(self, other: Box) -> float:
        width = min(self.right, other.right) - max(self.left, other.left)
        height = min(self.bottom, other.bottom) - max(self.top, other.top)
        return max(width, 0) * max(height, 0)


PLOT = Box(LEFT, TOP, PANEL_WIDTH - RIGHT, PANEL_HEIGHT - BOTTOM)


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(words)}</text>'


def _grid_line(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{INK}" opacity="0.22"/>'


class Axes:
    """Seconds on a logarithmic x axis, megabytes on a linear y axis."""

    def __init__(self, points: list[Point]) -> None:
        self.least_time = min(point.x for point in points) / 2.2
        self.most_time = max(point.x for point in points) * 2.2
        least, most = min(point.y for point in points), max(point.y for point in points)
        margin = 0.1 * (most - least or most)
        self.least_size, self.most_size = least - margin, most + margin

    def x(self, seconds: float) -> float:
        share = math.log(seconds / self.least_time) / math.log(self.most_time / self.least_time)
        return PLOT.left + share * (PLOT.right - PLOT.left)

    def y(self, megabytes: float) -> float:
        share = (megabytes - self.least_size) / (self.most_size - self.least_size)
        return PLOT.bottom - share * (PLOT.bottom - PLOT.top)

    def draw(self) -> Iterator[str]:
        for seconds in (digit * 10.0 ** power for power in range(-3, 5) for digit in (1, 3)):
            if self.least_time <= seconds <= self.most_time:
                x = self.x(seconds)
                yield _grid_line(x, PLOT.top, x, PLOT.bottom)
                yield _text(x, PLOT.bottom + 15, f"{seconds:g} s", 'text-anchor="middle"')
        steps = (digit * 10.0 ** power for power in range(-7, 9) for digit in (1, 2, 5))
        step = next(step for step in steps if (self.most_size - self.least_size) / step <= 7)
        for count in range(math.ceil(self.least_size / step), int(self.most_size / step) + 1):
            y = self.y(count * step)
            yield _grid_line(PLOT.left, y, PLOT.right, y)
            yield _text(PLOT.left - 6, y + 4, f"{count * step:g} MB", 'text-anchor="end"')


def _label(tool: str) -> str:
    return tool.replace("coffer-bwt", "coffer -a bwt").replace("coffer-", "coffer -")


def _place_label(point: Point, taken: list[Box]) -> Box:
    """The place beside a point that covers the least, and stays in the plot."""
    x, y, half = point.x, point.y, LINE_HEIGHT / 2
    width = LETTER_WIDTH * len(_label(point.tool))
    corners = [(x + 7, y - half), (x - 7 - width, y - half),
               (x - width / 2, y - 6 - LINE_HEIGHT), (x - width / 2, y + 6)]
    corners += [(left, top) for left in (x + 4, x - 4 - width)
                for top in (y - 4 - LINE_HEIGHT, y + 4)]
    boxes = (Box(left, top, left + width, top + LINE_HEIGHT) for left, top in corners)
    return min(boxes, key=lambda box: round(sum(map(box.overlap, taken)) - box.overlap(PLOT)))


def _place_labels(points: list[Point]) -> dict[Point, Box]:
    """Places the labels in many orders, and keeps the layout with the least overlap."""
    dots = [Box(point.x - 5, point.y - 5, point.x + 5, point.y + 5) for point in points]
    rng = random.Random(0)
    layouts = []
    for _ in range(LAYOUT_TRIES):
        boxes: dict[Point, Box] = {}
        for point in rng.sample(points, len(points)):
            boxes[point] = _place_label(point, [*dots, *boxes.values()])
        layouts.append(boxes)
    return min(layouts, key=lambda boxes: round(sum(
        one.overlap(other) for one, other in itertools.combinations([*dots, *boxes.values()], 2))))


def _marks(points: list[Point]) -> Iterator[str]:
    line = [point for tool in LEVELS for point in points if point.tool == tool]
    corners = " ".join(f"{point.x:.1f},{point.y:.1f}" for point in line)
    yield f'<polyline points="{corners}" fill="none" stroke="{ACCENT}" opacity="0.45"/>'
    for point, box in _place_labels(points).items():
        is_coffer = point.tool.startswith("coffer")
        style = f'fill="{ACCENT}" font-weight="600" ' if is_coffer else ""
        anchor, x = "middle", (box.left + box.right) / 2
        if box.left > point.x or box.right < point.x:
            anchor, x = ("start", box.left) if box.left > point.x else ("end", box.right)
        yield f'<circle cx="{point.x:.1f}" cy="{point.y:.1f}" r="{3.2 + is_coffer}" {style}/>'
        yield _text(x, box.bottom - 2, _label(point.tool), f'{style}text-anchor="{anchor}"')


def _measured(results: Results, tree: str) -> list[Point]:
    figures = ((row.tool, results.get(row, "pack_time"), results.get(row, "size"))
               for row in results.rows("trees", tree) if row.tool not in LEFT_OUT)
    return [Point(tool, time, size / 1e6) for tool, time, size in figures if time and size]


def _panel(title: str, measured: list[Point]) -> Iterator[str]:
    axes = Axes(measured)
    yield _text(PLOT.left, PLOT.top - 9, title, 'font-size="13" font-weight="600"')
    yield from axes.draw()
    yield from _marks([Point(tool, axes.x(time), axes.y(size)) for tool, time, size in measured])


def render(results: Results) -> str:
    """Draws the trees of SHOWN_FIRST, and else the largest."""
    sizes = {tree: results.get(Row("trees", tree, ORIGINAL), "size") or 0
             for tree in results.subjects("trees") if _measured(results, tree)}
    largest = sorted(sizes, key=lambda tree: (tree not in SHOWN_FIRST, -sizes[tree]))[:PANELS_MOST]
    shown = [tree for tree in sizes if tree in largest]
    width, height = COLUMNS * PANEL_WIDTH, HEADING + math.ceil(len(shown) / COLUMNS) * PANEL_HEIGHT
    heading = "Archive size against pack time: lower is smaller, further left is faster"
    lines = [f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
             f'width="{width}" height="{height}" font-family="Helvetica, Arial, sans-serif" '
             f'font-size="11" fill="{INK}" role="img">', f"<title>{heading}</title>",
             _text(LEFT, 22, heading, 'font-size="15" font-weight="600"')]
    for index, tree in enumerate(shown):
        row, column = divmod(index, COLUMNS)
        left, top = column * PANEL_WIDTH, HEADING + row * PANEL_HEIGHT
        lines += [f'<g transform="translate({left} {top})">',
                  *_panel(f"{tree}, {sizes[tree] / 1e6:,.0f} MB", _measured(results, tree)), "</g>"]
    return "\n".join([*lines, "</svg>\n"])
