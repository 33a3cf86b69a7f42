"""Reported deaths by region. An observation is a count over a span of days."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epijax.errors import InputError


@dataclass(frozen=True, eq=False)
class RegionCounts:
    """One region's reports: `deaths[i]` died from `first[i]` to `last[i]`, both included.

    Spans are in order and never overlap. Days that no span covers are unobserved, and a
    negative count is a revision. `before` holds the deaths known to precede the first span.
    """

    name: str
    first: NDArray[np.datetime64]
    last: NDArray[np.datetime64]
    deaths: NDArray[np.float64]
    before: float = 0.0
    population: float | None = None

    @property
    def cumulative(self) -> NDArray[np.float64]:
        """Reported deaths up to the end of each span."""
        return self.before + np.cumsum(self.deaths)


@dataclass(frozen=True, eq=False)
class Counts(Mapping[str, RegionCounts]):
    """Reported deaths: a mapping from each region's name to its `RegionCounts`."""

    series: Mapping[str, RegionCounts]
    source: str = ""
    notes: tuple[str, ...] = ()
    simulated: bool = False
    truth: pd.DataFrame | None = field(default=None, repr=False)

    def __getitem__(self, region: str) -> RegionCounts:
        return self.series[region]

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    def __len__(self) -> int:
        return len(self.series)

    @property
    def regions(self) -> list[str]:
        return list(self.series)

    def select(
        self, regions: str | Iterable[str] | None = None, *, start: Any = None, end: Any = None
    ) -> "Counts":
        """Keep these regions, and the spans that end from `start` to `end`."""
        names = [regions] if isinstance(regions, str) else list(regions or self.series)
        kept = {}
        for name in names:
            if name not in self.series:
                raise InputError(f"There is no region {name!r}.")
            one = self.series[name]
            low = 0 if start is None else np.searchsorted(one.last, np.datetime64(start, "D"))
            high = None if end is None else np.searchsorted(one.last, np.datetime64(end, "D"), "right")
            kept[name] = replace(
                one,
                first=one.first[low:high],
                last=one.last[low:high],
                deaths=one.deaths[low:high],
                before=one.before + float(one.deaths[:low].sum()),
            )
        return replace(self, series=kept)
