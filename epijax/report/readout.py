"""A chart's values, for the page's script to show under a pointer, a finger or the arrow keys."""

import json

import numpy as np

from epijax.report.layers import Area, Band, Chart, Dots

# A longer smooth curve is given once a week, and daily at its end. That keeps a large page small.
_EVERY_DAY, _LAST_DAYS = 60, 14


def values_of(chart: Chart) -> str:
    """JSON. A series is its name, the steps between its x, and its values: one, two or three."""
    layers = [one for one in chart.layers if isinstance(one, Band | Area | Dots) and len(one.x)]
    last = next((one.x[-1] for one in layers if isinstance(one, Dots)), layers[0].x[-1])
    series = []
    for layer in layers:
        name, x = layer.label, np.asarray(layer.x, float)
        if isinstance(layer, Band):
            name, columns = layer.name or name, layer.quantiles.T
            columns = columns[[0, len(columns) // 2, -1]] if len(columns) > 1 else columns
        else:
            columns = np.array([layer.y] if isinstance(layer, Dots) else [layer.low, layer.high])
        kept = np.isfinite(x) & np.isfinite(columns).all(axis=0)
        if not isinstance(layer, Dots):
            kept &= _sampled(chart, x, last)
        if name and kept.any():
            exact = isinstance(layer, Dots) or (chart.weekly and len(columns) == 1)
            x = np.floor(x[kept]) if chart.x.kind == "date" else np.rint(1e4 * x[kept])
            rows = [_numbers(np.diff(x, prepend=0), 12)]
            rows += [_numbers(column[kept], 7 if exact else 3) for column in columns]
            series.append(f"[{json.dumps(name, ensure_ascii=False)},{','.join(rows)}]")
    axes = json.dumps([chart.x.kind, chart.x.low, chart.x.high, chart.x.label, chart.y.kind])
    return f"[{axes},{int(chart.weekly)},[{','.join(series)}]]"


def _sampled(chart: Chart, x: np.ndarray, last: float) -> np.ndarray:
    index = np.arange(len(x))
    if chart.x.kind != "date":
        return (index[::-1] % 7 == 0) | (len(x) <= _EVERY_DAY)
    if len(x) < 2 or x[1] - x[0] >= 7:
        return index >= 0
    weekly = (np.floor(last) - np.floor(x)) % 7 == 0
    recent = (np.abs(x - last) < _LAST_DAYS) | (index == index[-1]) | (len(x) <= _EVERY_DAY)
    return weekly | (recent & (not chart.weekly))


def _numbers(values: np.ndarray, digits: int) -> str:
    texts = (
        f"{x:.0f}" if 10**digits <= abs(x) < 1e15 else f"{x:.{digits}g}" for x in values.tolist()
    )
    return f"[{','.join(texts)}]"
