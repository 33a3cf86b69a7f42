"""Whatever a caller has in hand, as `Counts`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epijax.data.counts import Counts
from epijax.data.faults import FaultError, fault_in, require_some_sound, with_faults
from epijax.data.reader import read_given
from epijax.data.region import Fault, RegionCounts
from epijax.data.tables import names
from epijax.data.tables.places import ONLY_REGION
from epijax.data.tables.recognition import kind_in, mostly_fractions
from epijax.data.tables.signals import KNOWN, recognised
from epijax.data.text import quote
from epijax.errors import InputError

FIRST_DAY = "2001-01-01"  # a Monday
_BLANK = "The series has no values. Give some, or leave it out."
_UNDATED = f"The counts have no dates, and are taken as one for each day from {FIRST_DAY}."
_FRACTIONS = (
    "Most are not whole. If they are no counts, give them dates, and `read` them with --kind."
)


def as_counts(thing: Any) -> Counts:
    """`Counts` from themselves, a `RegionCounts`, a Series, a DataFrame, an array or a mapping.

    What has dates is understood as by `read`. What has none holds a count for each day, never
    running totals, from Monday 2001-01-01; NaN is a day unobserved. A mapping's keys name regions
    or, if they are all among "cases", "admissions" and "deaths", signals.
    """
    counts = _converted(thing)
    series = {name: with_faults(one) for name, one in counts.items()}
    same = all(one is counts[name] for name, one in series.items())
    return counts if same else replace(counts, series=series)


def _converted(thing: Any) -> Counts:
    if isinstance(thing, Counts):
        return thing
    if isinstance(thing, RegionCounts):
        return Counts({thing.name: thing})
    if isinstance(thing, Mapping):
        return _from_mapping(thing)
    if isinstance(thing, pd.DataFrame | pd.Series) and _has_dates(thing):
        return read_given(thing)
    if isinstance(thing, pd.DataFrame):
        return _from_mapping({name: column.to_numpy() for name, column in thing.items()})
    name = str(thing.name) if isinstance(thing, pd.Series) and thing.name is not None else ""
    signal = recognised(name)
    region = _undated(ONLY_REGION if signal or not name else name, thing)
    one = replace(region, signal=signal or region.signal)
    return Counts(
        {one.name: one}, "the array", (_UNDATED, *[_FRACTIONS] * mostly_fractions(one.count))
    )


def _has_dates(table: pd.DataFrame | pd.Series) -> bool:
    """Whether there is anything but plain numbers in numbered rows."""
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    index = frame.index
    numbered = (
        index.dtype.kind in "iu" and (np.diff(index) == 1).all() and not (index > 10**6).any()
    )
    timed = any(names.says(str(name), names.DATE, names.WEEK, names.YEAR) for name in frame.columns)
    if isinstance(table, pd.Series):
        return not numbered
    return not numbered or timed or not all(map(pd.api.types.is_numeric_dtype, frame.dtypes))


def _undated(name: str, values: Any) -> RegionCounts:
    try:
        count = np.array(pd.Series(values).astype(float) if np.ndim(values) == 1 else [[]], float)
    except OverflowError:  # a Python integer beyond any float
        count = np.array([x if x is None or abs(x) < 1e308 else np.inf for x in values], float)
    except (TypeError, ValueError):
        count = np.zeros((0, 0))
    if count.ndim != 1:
        raise InputError(
            f"Cannot take this {type(values).__name__} as counts. Give what `read` returns, a "
            "Series, a DataFrame, a 1-d array of numbers, or a mapping of those by region."
        )
    if np.isnan(count).all():
        raise InputError(_BLANK)
    observed = np.flatnonzero(~np.isnan(count))
    days = np.datetime64(FIRST_DAY) + observed
    region = RegionCounts(name, days, days, count[observed])
    if np.isinf(count).any():
        require_some_sound({name: with_faults(region)})
    return region


def _from_mapping(things: Mapping[Any, Any]) -> Counts:
    if not things:
        raise InputError("The mapping is empty. Give it the counts of at least one region.")
    if any(str(key).lower() in ("date", "dates") for key in things):
        try:
            table = pd.DataFrame(things)
        except ValueError as error:
            raise InputError(f"The columns do not make a table ({error}). Correct them.") from None
        return read_given(table)
    parts, refused = {}, 0
    for key, each in things.items():
        try:
            parts[str(key)] = _converted(_anonymous(each))
        except InputError as error:
            parts[str(key)], refused = _refused(str(key), each, error), refused + 1
    notes = tuple(dict.fromkeys(note for part in parts.values() for note in part.notes))
    series: dict[str, RegionCounts] = {}
    if all(key in KNOWN for key in parts):
        for signal, part in parts.items():
            for name, one in part.items():
                own = replace(one, signal=signal, others=())
                main = series.setdefault(name, own)
                if main is not own:
                    series[name] = replace(main, others=(*main.others, own))
    else:
        for key, part in parts.items():
            for one in part.values():
                name = key if len(part) == 1 else f"{one.name}, {key}"
                others = tuple(replace(other, name=name) for other in one.others)
                series[name] = replace(one, name=name, others=others)
    if refused == len(parts) or (refused and len(series) == 1):
        raise InputError(next(filter(None, map(fault_in, series.values()))))
    return Counts(series, "the mapping", notes)


def _refused(key: str, thing: Any, error: InputError) -> Counts:
    """A mapping's item that cannot be read. If it is one region's series, only that one fails."""
    if isinstance(error, FaultError):
        return Counts(error.regions)
    if key in KNOWN or not isinstance(thing, pd.Series | np.ndarray | list | tuple):
        raise InputError(f"Under {quote(key)}: {error}") from None
    none, blank = np.zeros(0, "datetime64[D]"), pd.isna(np.asarray(thing, object)).all()
    fault = Fault(None, _BLANK if blank else str(error))
    return Counts({key: RegionCounts(key, none, none, np.zeros(0), faults=(fault,))})


def _anonymous(thing: Any) -> Any:
    """A key says more than a Series' name does, unless that says what or how it counts."""
    if isinstance(thing, pd.Series):
        telling = (
            names.DEATHS,
            names.OTHER_MEASURES,
            names.CUMULATIVE,
            names.INCIDENT,
            names.TOTAL,
        )
        return (
            thing
            if names.says(str(thing.name), *telling) or kind_in(str(thing.name))
            else thing.rename(None)
        )
    return thing
