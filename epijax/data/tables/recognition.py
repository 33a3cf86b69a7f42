"""The kind of value that a heading announces, and whether the values bear it out."""

import re
from dataclasses import replace

import numpy as np

from epijax.data.denominators import denominator_in
from epijax.data.kinds import Kind
from epijax.data.tables import names
from epijax.data.tables.signals import mentioned, recognised
from epijax.data.tables.table import Column, Floats


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\S)(?:{pattern})(?!\S)")


# What is worked out from a series, and is no observation of it.
_STATISTIC = _words(
    r"excess|expected|predict\w*|forecast\w*|growth|change|trend|lower|upper|log|sd|se|ci|cfr"
    r"|rank|percentile|vaccin\w*|capacity|available|staffed"
)
_CONCENTRATION = _words(
    r"copies|conc|concentration|konzentration|load|viruslast|wastewater|sewage|rna"
    r"|gc (?:per )?(?:m?l|g|day)"
)
_POSITIVITY = _words(
    r"positivity|positivite|positividad|positiven(?:rate|anteil)"
    r"|(?:%|percent\w*|pct) (?:\w+ )*pos\w*|positiv\w* (?:rate|%|percent\w*)"
)
PERCENT = _words(r"%|percent(?!ile)\w*|perc|pct|prozent\w*|pourcent\w*|porcent\w*")
_SHARE = _words(r"share|proportion|prop|fraction|anteil")
_PEOPLE = {
    1e5: _words(r"100 k|100000|100 000|per hundred thousand"),
    1e6: _words(r"per ?million|per 1 m|1000000|1 000 000"),
    1e4: _words(r"per (?:10 k|10000|10 000)"),
    1e3: _words(r"per (?:thousand|1 k|1000|1 000)"),
}
_RATE = _words(r"rates?|taux|tasa|taxa|tasso|\w*inzidenz")
_NOT_OF_PEOPLE = _words(r"fatality|let(?:h)?alit\w*|reproduct\w*|transmission|test\w*|response")
#: With whole values, it may as well be a count.
INCIDENCE = _words(r"inciden(?:ce|cia|za|tie)")
_BEDS = _words(r"hosp\w*|icu|beds?|inpatients?|patients|occup\w*|census")
_STOCK = _words(
    r"(?:patients|people|persons|currently) (?:\w+ )*in (?:hospitals?|icu|intensive care)"
    r"|in (?:hospital|icu)|occupied|occupancy|beds (?:in use|used)|inpatients|(?:hosp\w*|icu) "
    r"(?:patients|census|current\w*)|current\w* hospitali\w*|patients hospitali[sz]ed|active cases"
    r"|^(?:icu |hospital )?beds$"
)
_MOVING = _words(r"smooth\w*|rolling|moving|trailing")
_MEAN = _words(r"avg|average|mean|ma|moyenne")
_WINDOW = _words(r"(\d\d?) (?:d|da|days?|tage)|(?:ma|avg|mean|sum|last|rolling) (\d\d?)")
_USUAL_WINDOWS = (7, 3, 5, 14, 28)


def kind_in(title: str) -> Kind | None:
    """The kind, other than a count, that a heading states."""
    words = names.without(title, names.DEFINITION).replace("seven day", "7 day")
    if names.says(title, _STATISTIC, names.CUMULATIVE) or denominator_in(title):
        return None
    stated = _WINDOW.search(words)
    days = int(stated[1] or stated[2]) if stated else 7 if _MOVING.search(words) else 1
    days = days if 1 <= days <= 92 else 1
    if _CONCENTRATION.search(words) and not mentioned(title):
        return Kind("concentration", days=days)
    if PERCENT.search(words):
        return Kind("percent", days=days)
    if _SHARE.search(words) or _POSITIVITY.search(words):
        return Kind("share", days=days)
    if per := next((people for people, said in _PEOPLE.items() if said.search(words)), None):
        return None if names.says(title, names.TOTAL) else Kind("rate", per, days)
    if _STOCK.search(words) and not recognised(title):
        events = names.says(title, names.ADMISSIONS, names.DEATHS) or "new" in words.split()
        return None if events else Kind("stock", days=days)
    if _RATE.search(words) and not names.says(title, names.TOTAL, _NOT_OF_PEOPLE):
        return Kind("rate", 1e5, days)
    if days == 1 or re.search("rate|inciden|inzidenz", words):
        return None
    if _MEAN.search(words) or (_MOVING.search(words) and not names.says(title, names.TOTAL)):
        return Kind("mean", days=days)
    return Kind("sum", days=days) if names.says(title, names.TOTAL) or "last" in words else None


def says_rolling(title: str) -> bool:
    return names.says(title, _WINDOW, _MOVING)


def borne_out(kind: Kind, title: str, values: Floats, daily: bool) -> tuple[Kind | None, str]:
    """The heading's kind as the values settle it, and a clause on what is still assumed."""
    values = values[np.isfinite(values)]
    words = names.words(title)
    if kind.name == "share" and _POSITIVITY.search(words) and np.mean(values > 1) > 0.1:
        return replace(kind, name="percent"), ""
    if kind.name == "rate" and not any(said.search(words) for said in _PEOPLE.values()):
        return kind, ", though the file does not say per how many people"
    if kind.name == "sum" and not daily:  # a week's sum, given once a week, is a count
        return None, ""
    if kind.name == "mean" and not _WINDOW.search(words):
        if days := _window_of(values):
            return replace(kind, days=days), ""
        return kind, ", though the values do not confirm that window"
    return kind, ""


def _window_of(means: Floats) -> int | None:
    """The days of a mean of whole numbers: times those it is whole, but for its rounding."""
    digits = next((n for n in range(7) if np.allclose(means, means.round(n), 0, 1e-9)), 6)
    for days in _USUAL_WINDOWS if digits else ():
        slack, sums = 0.51 * days * 10.0**-digits, days * means
        if slack < 0.4 and np.mean(np.abs(sums - sums.round()) <= slack) >= 0.95:
            return days
    return None


def name_for(title: str, kind: Kind) -> str:
    """What to call a signal that the user has not named."""
    if kind.name == "concentration":
        return "wastewater"
    if kind.name == "stock":
        return "beds" if names.says(title, _BEDS) else "stock"
    if kind.whole:
        return "positivity" if names.says(title, _POSITIVITY) else mentioned(title) or "share"
    if names.says(title, _STOCK):
        return "beds"
    return mentioned(title) or ("rate" if kind.name == "rate" else "values")


def mostly_fractions(values: Floats) -> bool:
    given = values[np.isfinite(values) & (values != 0)]
    return bool(2 * np.count_nonzero(given % 1) > len(given))


def holds_fractions(column: Column) -> bool:
    """With whichever decimal mark reads more of it."""
    point, comma = (column.numbers(mark) for mark in ".,")
    return mostly_fractions(comma if np.isnan(comma).sum() < np.isnan(point).sum() else point)
