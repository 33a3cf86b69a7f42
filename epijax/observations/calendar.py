"""The days that a user sets apart: reports known to be bad, and public holidays."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from epijax.data import RegionCounts
from epijax.data.region import parse_day
from epijax.data.text import quote
from epijax.errors import InputError


def excluded_stretches(exclude: Any) -> tuple[tuple[str, str], ...]:
    """First and last dates, from dates, "DATE..DATE" and pairs; one of them or several."""
    if exclude is None:
        return ()
    several = isinstance(exclude, Iterable) and not isinstance(exclude, str)
    stretches = []
    for item in exclude if several else [exclude]:
        ends = item.split("..") if isinstance(item, str) else item
        ends = ends if isinstance(ends, list | tuple) else [ends]
        days = [parse_day(str(end), "date to exclude") for end in ends]
        if len(days) not in (1, 2) or days[0] > days[-1]:  # type: ignore[operator]
            raise InputError(
                f"Cannot exclude {quote(item)}. Give a date, or a first and a last one, as in "
                "2021-03-15..2021-03-17."
            )
        stretches.append((str(days[0]), str(days[-1])))
    return tuple(sorted(set(stretches)))


def holidays_of(country: str, years: Iterable[int] = ()) -> list[int]:
    """The public holidays of a country, or of a part of it ("GB-SCT"), as days from 1970."""
    import holidays  # slow to import, and seldom needed

    code, _, part = str(country).strip().upper().replace("_", "-").partition("-")
    try:
        dates = holidays.country_holidays(code, part or None, years=list(years))
    except (NotImplementedError, ValueError, TypeError):
        raise InputError(
            f"No holidays are known for {quote(country)}. Give a country's ISO code, such as GB, "
            "US or DE, or that of a part of it, such as GB-SCT."
        ) from None
    return np.array(sorted(dates), "datetime64[D]").astype(int).tolist()


def holidays_in(counts: RegionCounts, country: str | None) -> list[int]:
    """The holidays of the years that the reports touch, and of those either side."""
    ends = [one.last[[0, -1]] for one in counts.signals.values() if len(one.last)]
    if country is None or not ends:
        return []
    years = np.concatenate(ends).astype("datetime64[Y]").astype(int) + 1970
    return holidays_of(country, range(years.min() - 1, years.max() + 2))
