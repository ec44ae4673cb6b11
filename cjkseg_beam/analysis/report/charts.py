"""The geometry of the charts: scales, ticks, and labels kept clear of each other. chart.html draws them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from cjkseg_beam.analysis.report.rendering import render

WIDE, NARROW = 760, 360
_HEIGHT = 440
_LEFT, _RIGHT, _TOP, _BOTTOM = 38, 14, 34, 48
_LINE_HEIGHT = 15
_ROOM = 7  # Kept free around each dot.
_LABEL_DISTANCES = (9, 22, 38, 56, 80, 110)

Point = tuple[float, float]


class Box(NamedTuple):
    """A rectangle, in pixels."""

    left: float
    top: float
    right: float
    bottom: float

    def overlaps(self, other: "Box") -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def nearest(self, point: Point) -> Point:
        return min(max(point[0], self.left), self.right), min(max(point[1], self.top), self.bottom)


class Label(NamedTuple):
    """A name in a box, and the dot that it belongs to."""

    name: str
    dot: Point
    box: Box

    @property
    def foot(self) -> Point:
        """Where the line from the dot meets the box."""
        return self.box.nearest(self.dot)

    @property
    def distance(self) -> float:
        return math.dist(self.dot, self.foot)

    def line_crosses(self, box: Box) -> bool:
        (x, y), (foot_x, foot_y) = self.dot, self.foot
        if not box.overlaps(Box(min(x, foot_x), min(y, foot_y), max(x, foot_x), max(y, foot_y))):
            return False
        along = ((x + (foot_x - x) * i / 10, y + (foot_y - y) * i / 10) for i in range(2, 11))
        return any(box.nearest(point) == point for point in along)


@dataclass(frozen=True)
class Scale:
    """Maps values to pixels."""

    ticks: list[float]
    limits: tuple[float, float]
    pixels: tuple[float, float]
    transform: Callable[[float], float] = float

    def __call__(self, value: float) -> float:
        return round(float(np.interp(self.transform(value), self.limits, self.pixels)), 1)

    def marks(self) -> list[tuple[float, str]]:
        """Each tick's pixel and text."""
        return [(self(tick), _short(tick)) for tick in self.ticks]


def _short(value: float) -> str:
    return f"{value / 1e6:g}M" if value >= 1e6 else f"{value / 1e3:g}k" if value >= 1e3 else f"{value:g}"


def _f1_scale(values: Sequence[float]) -> Scale:
    margin = max(max(values) - min(values), 1) * 0.07
    low, high = min(values) - margin, max(values) + margin
    step = next(step for step in (0.2, 0.5, 1, 2, 5, 10, 20) if (high - low) / step <= 9)
    ticks = [i * step for i in range(math.ceil(max(low, 0) / step), math.floor(min(high, 100) / step) + 1)]
    return Scale(ticks, (low, high), (_HEIGHT - _BOTTOM, _TOP))


def _log_scale(values: Sequence[float], right: float, margin: float) -> Scale:
    low, high = math.log10(min(values)), math.log10(max(values))
    margin = max((high - low) * margin, (0.8 - (high - low)) / 2)
    low, high = low - margin, high + margin
    for digits in ((1, 2, 5), (1, 3), (1,)):
        ticks = [digit * 10.0**power for power in range(math.floor(low), math.ceil(high)) for digit in digits]
        ticks = [tick for tick in ticks if low <= math.log10(tick) <= high]
        if len(ticks) * 48 <= right - _LEFT:
            break
    return Scale(ticks, (low, high), (_LEFT, right), math.log10)


def _width(name: str, is_bold: bool) -> float:
    """A label's width at 13 px. The reader's font is unknown, so this is for a wide one, DejaVu Sans."""
    width = sum(12.7 if letter in "mw" else 5.5 if letter in "fijlrt-" else 8.3 for letter in name)
    return width * (1.15 if is_bold else 1)


def _places(name: str, width: float, dot: Point, frame: Box) -> Iterator[Label]:
    """The places that a label may take, on rings around its dot."""
    for distance in _LABEL_DISTANCES:
        for degrees in (0, 180, 90, 270, 30, 330, 150, 210, 60, 300, 120, 240):
            across, up = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
            left = dot[0] + distance * across + (np.sign(round(across, 3)) - 1) * width / 2
            top = dot[1] - distance * up - (np.sign(round(up, 3)) + 1) * _LINE_HEIGHT / 2
            left = min(max(left, frame.left), frame.right - width)
            if frame.top <= top <= frame.bottom - _LINE_HEIGHT:
                yield Label(name, dot, Box(left, top, left + width, top + _LINE_HEIGHT))


def place_labels(dots: Mapping[str, Point], frame: Box) -> list[Label]:
    """Puts each label as near its dot as it can go without covering a dot, a label or a line."""
    rooms = {name: Box(x - _ROOM, y - _ROOM, x + _ROOM, y + _ROOM) for name, (x, y) in dots.items()}
    placed: dict[str, Label] = {}

    def cost(label: Label) -> float:
        others = [other for other in placed.values() if other.name != label.name]
        other_dots = [name for name in dots if name != label.name]
        covered = sum(map(label.box.overlaps, [*rooms.values(), *(other.box for other in others)]))
        crossed = sum(label.line_crosses(other.box) + other.line_crosses(label.box) for other in others)
        crossed += sum(label.line_crosses(rooms[name]) for name in other_dots)
        # A label very close to another dot would be read as belonging to that one.
        confusing = sum(math.dist(dots[name], label.box.nearest(dots[name])) < 13 for name in other_dots)
        return round(label.distance) + 1000 * covered + 60 * crossed + 25 * confusing

    # Later rounds let a label move out of the way of those placed after it.
    for _ in range(3):
        for rank, (name, dot) in enumerate(dots.items()):
            placed[name] = min(_places(name, _width(name, is_bold=not rank), dot, frame), key=cost)
    return list(placed.values())


def scatter_chart(points: Mapping[str, Point], x_title: str, width: int = WIDE) -> Markup:
    """An SVG of named (positive x, F1 in per cent) points. The most accurate stands out."""
    xs, f1s = zip(*points.values(), strict=True)
    x, y = _log_scale(xs, width - _RIGHT, margin=0.1), _f1_scale(f1s)
    ranked = sorted(points.items(), key=lambda item: -item[1][1])
    dots = {name: (x(value), y(f1)) for name, (value, f1) in ranked}
    labels = place_labels(dots, Box(_LEFT + 2, _TOP - 6, width - 4, _HEIGHT - _BOTTOM))
    return _draw(width, x, y, x_title=x_title, labels=labels, lines={})


def curve_chart(curves: Mapping[str, Sequence[Point]], x_title: str, width: int = WIDE) -> Markup:
    """An SVG of named lines through (positive x, F1 in per cent) points, each labelled at its right end."""
    xs, f1s = zip(*(point for curve in curves.values() for point in curve), strict=True)
    left = width - 6 - max(_width(name, is_bold=True) for name in curves)
    x, y = _log_scale(xs, left - 16, margin=0.03), _f1_scale(f1s)
    lines = {name: [(x(value), y(f1)) for value, f1 in curve] for name, curve in curves.items()}
    names = sorted(lines, key=lambda name: lines[name][-1][1])
    # Each label goes at its line's height, or lower to clear the one above, or higher to leave room below.
    steps = np.arange(len(names)) * _LINE_HEIGHT
    wanted = np.array([lines[name][-1][1] - _LINE_HEIGHT / 2 for name in names])
    lowest = _HEIGHT - _BOTTOM - _LINE_HEIGHT * len(names)
    tops = np.minimum(np.maximum.accumulate(wanted - steps), lowest) + steps
    labels = [
        Label(name, lines[name][-1], Box(left, top, width - 6, top + _LINE_HEIGHT))
        for name, top in zip(names, tops.tolist(), strict=True)
    ]
    return _draw(width, x, y, x_title=x_title, labels=labels, lines=lines)


def _draw(width: int, x: Scale, y: Scale, **values: Any) -> Markup:
    return Markup(render("chart.html", width=width, height=_HEIGHT, x=x, y=y, **values))
