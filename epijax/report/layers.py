"""What a chart shows, apart from how it is drawn: the page and `ej.plot` draw the same ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from epijax.report.palette import BLUE, GREY

CUT = "The axis leaves out the most extreme days"


class Band(NamedTuple):
    """A median in its bands: an odd number of ascending quantiles. One alone is a line."""

    x: Float[np.ndarray, " point"]
    quantiles: Float[np.ndarray, "point quantile"]
    color: str = BLUE
    label: str = ""
    dashed: bool = False
    #: What to call its values, if not its `label`, which is for the legend.
    name: str = ""

    @property
    def y(self) -> Float[np.ndarray, " point"]:
        return self.quantiles[:, self.quantiles.shape[1] // 2]


class Area(NamedTuple):
    """A range with no median."""

    x: Float[np.ndarray, " point"]
    low: Float[np.ndarray, " point"]
    high: Float[np.ndarray, " point"]
    color: str = GREY
    label: str = ""


class Dots(NamedTuple):
    """Points. Those beyond the range of the chart are marked at its edge."""

    x: Float[np.ndarray, " point"]
    y: Float[np.ndarray, " point"]
    color: str = GREY
    label: str = ""
    square: bool = False
    #: Whether each is only a limit, which the value is below.
    limit: bool = False


class Shade(NamedTuple):
    """Stretches of the x axis."""

    spans: Float[np.ndarray, "span 2"]
    color: str = GREY
    label: str = ""


class Rule(NamedTuple):
    """A line of reference across the chart."""

    at: float
    vertical: bool = False
    color: str = GREY
    label: str = ""


Layer = Band | Area | Dots | Shade | Rule


@dataclass(frozen=True)
class Axis:
    """`kind` is "number", "share" (shown in percent) or "date" (days since 1970)."""

    label: str
    low: float
    high: float
    kind: str = "number"
    log: bool = False

    def position(self, values: Any) -> Float[np.ndarray, "*point"]:
        """0 at `low` and 1 at `high`."""
        values = np.asarray(values, dtype=float)
        if not self.log:
            return (values - self.low) / (self.high - self.low)
        return np.log(np.maximum(values / self.low, 1e-300)) / np.log(self.high / self.low)


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    #: Whether each value is that of the week that ends on its date.
    weekly: bool = False

    @property
    def cut(self) -> bool:
        """Whether a median leaves the range shown."""
        medians = [layer.y for layer in self.layers if isinstance(layer, Band)]
        # Every log scale has a floor, so only its top needs a word.
        floor = -np.inf if self.y.log else -0.001
        return any(((at < floor) | (at > 1.001)).any() for at in map(self.y.position, medians))


def days(dates: Any) -> Float[np.ndarray, " point"]:
    """Dates as an axis of kind "date" takes them."""
    return np.asarray(dates).astype("datetime64[D]").astype(float)


def runs(chosen: Any) -> np.ndarray:
    """The first index of each run of true values, and the index after its last."""
    return np.flatnonzero(np.diff(np.asarray(chosen, dtype=int), prepend=0, append=0)).reshape(
        -1, 2
    )


def extent(*arrays: Any) -> tuple[float, float]:
    """The least and greatest finite values, which differ; 0 and 1 if there is none."""
    values = np.concatenate([np.ravel(array) for array in arrays])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    return (low, high) if high - low > 1e-12 * abs(high) else (low, low + 1)
