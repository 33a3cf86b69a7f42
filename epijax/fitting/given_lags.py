"""Lags and the generation interval, from what a user gives: text, files, numbers or a disease."""

import csv
import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from epijax.data.denominators import denominator_in
from epijax.data.kinds import Kind
from epijax.data.text import listing, quote
from epijax.errors import InputError
from epijax.lags import Lag
from epijax.lags.diseases import DISEASES, OTHER_NAMES, published, published_stay
from epijax.lags.interval import by_date, from_day_1
from epijax.lags.lag import LONGEST, as_lag

_FAMILIES = {"gamma": Lag.gamma, "lognormal": Lag.lognormal, "weibull": Lag.weibull}
_DATED = re.compile(r"(\d[\d./-]{5,}) *=(.*)")
_FORMS = (
    "Write gamma:mean=7,sd=3 (or lognormal or weibull), a whole number of days, or the name of a "
    "CSV file of day,probability."
)
# The published lag that a signal takes by its kind, if there is none under its name.
_NEAREST = {"concentration": "wastewater", "stock": "admissions"}


def parse_lag(text: str) -> Lag:
    """DAYS, as on the command line."""
    text = text.strip()
    family, colon, parameters = text.partition(":")
    if text.isdecimal():
        return Lag.fixed(int(text))
    if not (colon and family.lower() in _FAMILIES):
        if Path(text).is_file():
            return _from_file(Path(text))
        raise InputError(f"{quote(text)} is neither a distribution of days nor a file. {_FORMS}")
    try:
        pairs = [part.split("=") for part in parameters.split(",")]
        values: dict[str, Any] = {name.strip(): float(value) for name, value in pairs}
    except ValueError:
        values = {}
    if values.keys() - {"mean_sd"} != {"mean", "sd"}:
        raise InputError(f"{quote(text)} needs a mean and an sd, and may have a mean_sd. {_FORMS}")
    return _FAMILIES[family.lower()](**values)


def _from_file(path: Path) -> Lag:
    lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    rows = [row for row in csv.reader(lines) if any(row)]
    names = [name.strip().lower() for name in rows[0]] if rows else []
    columns, headed = [0, 1], any(name[:1].isalpha() for name in names)
    if {"day", "probability"} <= set(names):
        columns = [names.index("day"), names.index("probability")]
    chances: dict[int, float] = {}
    for row in rows[headed:]:
        try:
            day, chance = (float(row[column]) for column in columns)
        except (ValueError, IndexError):
            day = chance = -1.0
        if not (0 <= day <= LONGEST and day.is_integer()) or day in chances:
            raise InputError(
                f"{quote(path.name)} has the row {quote(','.join(row))}. Each row must be "
                f"day,probability, with each whole day from 0 to {LONGEST} at most once."
            )
        chances[int(day)] = chance
    days = range(max(chances, default=0) + 1)
    return Lag([chances.get(day, 0.0) for day in days], source=path.name)


def given_lag(given: Any, what: str) -> Lag:
    """A `Lag` from any of its forms, text and files included. `what` names it in errors."""
    if not isinstance(given, str | Path):
        return as_lag(given, what)
    try:
        return parse_lag(str(given))
    except InputError as error:
        raise InputError(f"{what}: {error.text}") from None


def as_interval(given: Any) -> Lag:
    return from_day_1(given_lag(given, "The generation interval"))


def intervals(given: Any, usual: Lag | None) -> tuple[Lag | None, dict[str, Lag]]:
    """The last one, and each earlier one by the date on which it gave way.

    They come as one, as a mapping from their first dates, or as a list of [DATE=]DAYS. The `usual`
    holds before the first date.
    """
    pairs: list[Any] = list(given.items()) if isinstance(given, Mapping) else []
    listed = isinstance(given, list | tuple) and any(isinstance(x, str | Lag) for x in given)
    for one in given if listed else [] if pairs or given is None else [given]:
        match = isinstance(one, str) and _DATED.fullmatch(one.strip())
        pairs.append(match.groups() if match else (None, one))
    if len(dict(pairs)) < len(pairs):
        raise InputError(
            "Two generation intervals begin on one date, or have none. Write the later as "
            "--generation-interval 2024-10-22=gamma:mean=3.5,sd=1.8."
        )
    found = {date or None: as_interval(one) for date, one in pairs}
    if found and None not in found and len(found) == 1 and usual is None:
        raise InputError(
            f"No generation interval holds before {next(iter(found))}. Give one with no date too."
        )
    last, earlier = by_date(({None: usual} if usual else {}) | found)
    return last, dated(earlier)


def dated(by_day: Mapping[int, Lag]) -> dict[str, Lag]:
    return {str(np.datetime64(day, "D")): lag for day, lag in by_day.items()}


def disease_name(disease: Any) -> str:
    name = str(disease).strip().lower()
    name = OTHER_NAMES.get(name, name)
    if name not in DISEASES:
        near = difflib.get_close_matches(name, DISEASES, 1)
        raise InputError(
            f"There are no values for the disease {quote(disease)}. "
            + "".join(f"Did you mean {quote(one)}? " for one in near)
            + f"Choose {listing(DISEASES, 'or')}, or give --lag and --generation-interval."
        )
    return name


def given_stay(given: Any) -> Lag:
    """From what `given_lag` takes, or a disease's name."""
    if not (isinstance(given, str) and given.strip().lower() in (*DISEASES, *OTHER_NAMES)):
        return given_lag(given, "The stay")
    if (stay := published_stay(disease_name(given))) is None:
        raise InputError(f"No stay is known for {given}. Give one, as in --stay gamma:mean=8,sd=6.")
    return stay


def named(given: Any, signals: Sequence[str], what: str, usual: str) -> dict[str, Any]:
    """By signal, from a mapping or from one value. What has no name is of the `usual` signal."""
    pairs = {} if given is None else given if isinstance(given, Mapping) else {"": given}
    for name in pairs:
        if name and name not in signals:
            raise InputError(
                f"There is a {what} for {quote(name)}, but the signals are {listing(signals)}. "
                f"Read that signal with --signal, or leave its {what} out."
            )
    return {name or usual: value for name, value in pairs.items()}


def lags_of(
    signals: Sequence[str], kinds: Mapping[str, Kind], disease: str | None, lags: Any
) -> dict[str, Lag]:
    """A lag for every signal or for none.

    What is given overrides the disease. A lag with no signal's name is the main signal's.
    """
    found = published(disease)[1] if disease else {}
    for name, kind in kinds.items():
        nearest = _NEAREST.get(kind.name, "cases")
        if kind.is_level and name not in found and nearest in found:
            source = f"as for {nearest}, {found[nearest].source}"
            found[name] = replace(found[nearest], source=source)
    for name, lag in named(lags, signals, "lag", signals[0]).items():
        found[name] = given_lag(lag, f"The lag of {name}")
    if found and (missing := [name for name in signals if name not in found]):
        if denominator_in(missing[0]):
            raise InputError(
                f"{quote(missing[0])} is no sign of infection, but what such signs are found in. "
                f"Give it as --per {quote(missing[0])}, and not as a --signal."
            )
        why = f"{disease} has lags for {listing(found)} only" if disease else "others have one"
        raise InputError(
            f"There is no lag for {listing(missing)}; {why}. Give its days from infection, as in "
            f"--lag {quote(f'{missing[0]}=gamma:mean=7,sd=3')}, or leave that signal out."
        )
    return {name: found[name] for name in signals if found}
