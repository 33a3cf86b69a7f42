"""Charts as small SVG that stretches to any width while its text and strokes keep their size."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from jaxtyping import Float
from markupsafe import Markup, escape

from epijax.report.layers import (
    CUT,
    Area,
    Axis,
    Band,
    Chart,
    Dots,
    Layer,
    Rule,
    Shade,
    extent,
    runs,
)
from epijax.report.readout import values_of
from epijax.report.ticks import amount, ticks

# Marks are placed on a grid of whole numbers, about two to a pixel.
_WIDTH, _HEIGHT = 1000, 500
_TOLERANCE = 0.75

Points: TypeAlias = Float[np.ndarray, "point 2"]


def figure(chart: Chart) -> Markup:
    """The chart with its title, unit and legend, as HTML."""
    x, y = chart.x, chart.y
    marks = "".join(mark for layer in chart.layers for mark in _marks(layer, x, y))
    keys = [_key(layer) for layer in chart.layers if layer.label]
    dots = [layer for layer in chart.layers if isinstance(layer, Dots)]
    beyond = "".join(_beyond(layer, x, y) for layer in dots)
    limits = "".join(_limits(layer, x, y) for layer in dots if layer.limit)
    keys += ["<li>▲▼ Off the scale"] * bool(beyond)
    keys += [f"<li>{CUT}"] * chart.cut
    return Markup(
        f"<figure><figcaption><b>{escape(chart.title)}</b> {escape(y.label)}</figcaption>"
        f'<div class="plot" data-values="{escape(values_of(chart))}">'
        f'<svg class="chart" role="img" aria-label="{escape(chart.title)}">{_frame(x, y)}'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none">{marks}</svg>'
        f'{limits}{beyond}</svg></div><ul class="legend">{"".join(keys)}</ul></figure>'
    )


def sparkline(values: Float[np.ndarray, " day"]) -> Markup:
    """A small filled curve with no axes."""
    x, y = np.linspace(0, 200, len(values)), 50 - 48 * values / extent(0, values)[1]
    curve = np.column_stack([x, np.clip(np.nan_to_num(y, nan=50), 0, 50)])
    path = outline(np.vstack([[0, 50], curve, [200, 50]]))
    return Markup(f'<svg viewBox="0 0 200 50" preserveAspectRatio="none"><path d="{path}"/></svg>')


def outline(points: Points) -> str:
    return _path(_simplified(points))


def _frame(x: Axis, y: Axis) -> str:
    parts = ['<line class="base" x2="100%" y1="100%" y2="100%"/>']
    for value, label in ticks(y):
        at = f"{100 - 100 * y.position(value):.1f}%"
        parts.append(f'<line x2="100%" y1="{at}" y2="{at}"/><text x="-6" y="{at}">{label}</text>')
    for value, label in ticks(x):
        at = f"{100 * x.position(value):.1f}%"
        parts.append(f'<line class="base" x1="{at}" x2="{at}" y1="100%" y2="102%"/>')
        parts += [_below(at, row, text) for row, text in enumerate(label.split("\n"))]
    return "".join([*parts, _below("50%", 1, x.label) if x.label else ""])


def _below(at: str, row: int, text: str) -> str:
    return f'<text class="x" x="{at}" y="100%" dy="{14 + 14 * row}">{escape(text)}</text>'


def _marks(layer: Layer, x: Axis, y: Axis) -> Iterator[str]:
    def place(across: np.ndarray | float, up: np.ndarray | float) -> Points:
        # Far enough out that the slope within the frame hardly changes.
        height = np.clip(1 - y.position(up), -20, 20)
        return np.column_stack(np.broadcast_arrays(_WIDTH * x.position(across), _HEIGHT * height))

    def mark(kind: str, path: str) -> str:
        return f'<path class="{kind}" color="{layer.color}" d="{path}"/>'

    match layer:
        case Band(across, quantiles):
            lines = [place(across, column) for column in quantiles.T]
            for index in range(len(lines) // 2):
                low, high = lines[index], lines[-1 - index]
                # A single week has no width for its band to fill.
                wide = [[-8, 0], [8, 0]] if len(low) == 1 else 0
                yield mark("area", _between(low + wide, high + wide))
            median = lines[len(lines) // 2]
            pieces = (outline(median[start:end]) for start, end in runs(_known(median)))
            yield mark(_kind(layer), "".join(pieces))
        case Area(across, low, high):
            yield mark("area", _between(place(across, low), place(across, high)))
        case Dots(across, up, limit=False):
            points = place(across, up)[np.abs(y.position(up) - 0.5) <= 0.5]
            steps = np.diff(np.rint(points).astype(int), axis=0, prepend=0).tolist()
            yield mark(_kind(layer), "".join(f"m{right} {down}h0" for right, down in steps))
        case Shade(spans):
            edges = np.rint(_WIDTH * x.position(spans)).astype(int).tolist()
            yield mark("area", "".join(f"M{left} 0V{_HEIGHT}H{right}V0z" for left, right in edges))
        case Rule(at, vertical):
            left, top = place(at, at)[0]
            yield mark("rule", f"M{left:.0f} 0V{_HEIGHT}" if vertical else f"M0 {top:.0f}H{_WIDTH}")


def _kind(layer: Layer) -> str:
    match layer:
        case Band():
            return "dashed" if layer.dashed else "line"
        case Dots():
            return "squares" if layer.square else "dots"
        case Rule():
            return "rule"
    return "area"


def _key(layer: Layer) -> str:
    if isinstance(layer, Dots) and layer.limit:
        return f'<li><span style="color:{layer.color}">▽</span> {escape(layer.label)}'
    return f'<li><i class="{_kind(layer)}" style="color:{layer.color}"></i>{escape(layer.label)}'


def _limits(dots: Dots, x: Axis, y: Axis) -> str:
    """As text, which keeps its shape when the chart stretches."""
    return "".join(
        f'<text class="x" x="{across:.1%}" y="{1 - up:.1%}" style="fill:{dots.color}">▽</text>'
        for across, up in zip(x.position(dots.x), y.position(dots.y), strict=True)
        if 0 <= up <= 1
    )


def _beyond(dots: Dots, x: Axis, y: Axis) -> str:
    outside = np.abs(y.position(dots.y) - 0.5) > 0.5
    return "".join(
        f'<text class="x" x="{100 * x.position(across):.1f}%" y="{2 if up > y.high else 98}%" '
        f'style="fill:{dots.color}">{"▲" if up > y.high else "▼"}'
        f"<title>{amount(up)}</title></text>"
        for across, up in zip(dots.x[outside], dots.y[outside], strict=True)
    )


def _known(points: Points) -> np.ndarray:
    return np.isfinite(points).all(axis=1)


def _between(low: Points, high: Points) -> str:
    return "".join(
        outline(np.vstack([low[start:end], high[start:end][::-1]])) + "z"
        for start, end in runs(_known(low) & _known(high))
    )


def _path(points: Points) -> str:
    """Relative steps, which are short and compress well."""
    left, top, *steps = np.diff(np.rint(points).astype(int), axis=0, prepend=0).ravel().tolist()
    return f"M{left} {top}l{' '.join(map(str, steps or [0, 0]))}".replace(" -", "-")


def _simplified(points: Points) -> Points:
    """Few of the points, with none of the rest further than the tolerance from their polyline.

    Douglas and Peucker's method, splitting all segments at once.
    """
    index, plane = np.arange(len(points)), points[:, 0] + 1j * points[:, 1]
    keep = (index == 0) | (index == index[-1])
    while True:
        kept = keep.nonzero()[0]
        error = np.abs(plane - np.interp(index, kept, plane[kept]))
        worst = np.maximum.reduceat(error, kept)[keep.cumsum() - 1]
        split = (error == worst) & (error > _TOLERANCE)
        if not split.any():
            return points[keep]
        keep |= split
