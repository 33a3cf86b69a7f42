"""Lags and the generation interval, from what a user gives: text, files, numbers or a disease."""

import csv
import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from epijax.data.text import listing, quote
from epijax.errors import InputError
from epijax.lags import Lag
from epijax.lags.diseases import DISEASES, published
from epijax.lags.interval import from_day_1
from epijax.lags.lag import LONGEST, as_lag

_FAMILIES = {"gamma": Lag.gamma, "lognormal": Lag.lognormal, "weibull": Lag.weibull}
_FORMS = (
    "Write gamma:mean=7,sd=3 (or lognormal or weibull), a whole number of days, or the name of a "
    "CSV file of day,probability."
)
_OTHER_NAMES = {"covid": "covid-19", "covid19": "covid-19", "flu": "influenza"}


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


def disease_name(disease: Any) -> str:
    name = str(disease).strip().lower()
    name = _OTHER_NAMES.get(name, name)
    if name not in DISEASES:
        near = difflib.get_close_matches(name, DISEASES, 1)
        raise InputError(
            f"There are no values for the disease {quote(disease)}. "
            + "".join(f"Did you mean {quote(one)}? " for one in near)
            + f"Choose {listing(DISEASES, 'or')}, or give --lag and --generation-interval."
        )
    return name


def timing(
    signals: Sequence[str], disease: str | None, lags: Any, interval: Any
) -> tuple[dict[str, Lag], Lag | None]:
    """A lag for every signal or for none, and the generation interval if there is one.

    What is given overrides the disease. A lag with no signal's name is the main signal's.
    """
    usual_interval, found = published(disease) if disease else (None, {})
    named = {} if lags is None else lags if isinstance(lags, Mapping) else {"": lags}
    for name, lag in named.items():
        if name and name not in signals:
            raise InputError(
                f"There is a lag for {quote(name)}, but the data hold {listing(signals)}. Read "
                "that signal with --signal, or leave its lag out."
            )
        found[name or signals[0]] = given_lag(lag, f"The lag of {name or signals[0]}")
    if found and (missing := [name for name in signals if name not in found]):
        why = f"{disease} has lags for {listing(found)} only" if disease else "others have one"
        raise InputError(
            f"There is no lag for {listing(missing)}; {why}. Give its days from infection, as in "
            f"--lag {quote(f'{missing[0]}=gamma:mean=7,sd=3')}, or leave that signal out."
        )
    chosen = usual_interval if interval is None else as_interval(interval)
    return {name: found[name] for name in signals if found}, chosen
