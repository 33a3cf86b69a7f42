"""What may drive transmission, by date: measures, mobility or school holidays."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epijax.checks import day_number
from epijax.data.text import quote
from epijax.errors import InputError

Covariates = Mapping[str, Any] | str | Iterable[str]
#: The row of effects.csv for one unit of each.
TOGETHER = "together"
_DATED = re.compile(r"([^=]*)=\s*(\d{1,4}[-/.]\d.*|\d{8}.*)")


class Covariate(NamedTuple):
    """`values[i]` holds from `days[i]`, counted from 1970-01-01. The first holds before it too."""

    days: NDArray[np.int64]
    values: NDArray[np.float64]

    @classmethod
    def of(cls, days: ArrayLike, values: ArrayLike) -> "Covariate":
        """With only the days on which it changes."""
        changes = np.diff(values, prepend=np.nan) != 0
        return cls(np.asarray(days, np.int64)[changes], np.asarray(values, float)[changes])

    def on(self, days: ArrayLike) -> NDArray[np.float64]:
        return self.values[np.maximum(np.searchsorted(self.days, days, "right") - 1, 0)]


def requested(given: Covariates | None) -> dict[str, Covariate | None]:
    """By name, each that is given by its dates; and None for each column."""
    if isinstance(given, Mapping):
        pairs = [(str(name), dates) for name, dates in given.items()]
    else:
        texts = [given] if isinstance(given, str) else map(str, given or ())
        pairs = [m.groups() if (m := _DATED.fullmatch(text)) else (text, None) for text in texts]  # type: ignore[misc]
    found: dict[str, Covariate | None] = {}
    for name, dates in ((name.strip(), dates) for name, dates in pairs):
        if not name or name == TOGETHER:
            raise InputError(f"A covariate cannot be called {quote(name)}. Give it another name.")
        new, old = None if dates is None else _step(name, str(dates)), found.get(name)
        if name in found and (old is None) != (new is None):
            raise InputError(f"{quote(name)} is given as a column and by dates. Keep one.")
        if old and new:  # several stretches, such as school holidays
            days = np.union1d(old.days, new.days)
            new = Covariate.of(days, np.maximum(old.on(days), new.on(days)))
        found[name] = new
    return found


def _step(name: str, dates: str) -> Covariate:
    first, *rest = (
        day_number(text, f"date of the covariate {quote(name)}") for text in dates.split("..", 1)
    )
    if rest and rest[0] < first:
        raise InputError(f"The covariate {quote(name)} ends before it begins. Swap its dates.")
    days = [first - 1, first, *(last + 1 for last in rest)]
    return Covariate.of(days, [0, 1, 0][: len(days)])


def averaged(parts: Sequence[Mapping[str, Covariate]], weights: ArrayLike) -> dict[str, Covariate]:
    """Those that every part has."""
    found = {}
    for name in (name for name in parts[0] if all(name in part for part in parts)):
        days = np.unique(np.concatenate([part[name].days for part in parts]))
        mean = np.average([part[name].on(days) for part in parts], 0, np.asarray(weights))
        found[name] = Covariate.of(days, mean.round(12))
    return found
