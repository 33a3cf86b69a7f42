"""The days that a user sets apart: reports known to be bad, and public holidays."""

import functools
import inspect
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from epijax.data import RegionCounts
from epijax.data.region import parse_day
from epijax.data.text import find, quote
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
    """The public holidays of a country, or of a part of it ("GB-SCT"), as days from 1970.

    A country has those that most of its parts keep. The library gives it only those that all do.
    """
    try:
        return list(_holidays(str(country).strip().replace("_", "-"), tuple(years)))
    except (NotImplementedError, ValueError, TypeError):
        raise InputError(
            f"No holidays are known for {quote(country)}. Give a country's ISO code, such as GB, "
            "US or DE, or that of a part of it, such as GB-SCT."
        ) from None


@functools.lru_cache(maxsize=64)
def _holidays(country: str, years: tuple[int, ...]) -> tuple[int, ...]:
    import holidays  # slow to import, and seldom needed

    code, _, part = country.partition("-")
    calendar = type(holidays.country_holidays(code.upper()))
    # Sweden's eves, which are days off by law, left the public category in some versions.
    kinds = [kind for kind in calendar.supported_categories if kind in ("public", "de_facto")]
    given: dict[str, Any] = {"years": years, "categories": kinds or None}
    if "include_sundays" in inspect.signature(calendar).parameters:  # its default has changed
        given["include_sundays"] = False
    parts = calendar.subdivisions
    dates = set(calendar(subdiv=(find(part, parts) or part.upper()) or None, **given))
    if not part:
        kept = Counter(day for each in parts for day in calendar(subdiv=each, **given))
        dates |= {day for day, number in kept.items() if 2 * number > len(parts)}
    return tuple(np.array(sorted(dates), "datetime64[D]").astype(int).tolist())


def holidays_in(counts: RegionCounts, country: str | None) -> list[int]:
    """The holidays of the years that the reports touch, and of those either side."""
    ends = [one.last[[0, -1]] for one in counts.signals.values() if len(one.last)]
    if country is None or not ends:
        return []
    years = np.concatenate(ends).astype("datetime64[Y]").astype(int) + 1970
    return holidays_of(country, range(years.min() - 1, years.max() + 2))
