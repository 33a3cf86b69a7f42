"""The page's templates, and how they spell numbers, dates and trends."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import jinja2

from epijax import __version__
from epijax.data.kinds import Kind
from epijax.data.text import plural
from epijax.report.scenario_names import scenario_name, timing
from epijax.report.ticks import amount, spelled

#: In the order of their meaning.
TRENDS = ("growing", "likely growing", "unclear", "likely shrinking", "shrinking", "not estimated")
_MISSING = "–"
_SLOWEST_DAYS = 99
_PARAMETERS = {
    "recovery_rate": "recovery rate γ = {} a day",
    "incubation_rate": "incubation rate σ = {} a day",
    "discharge_rate": "discharge rate ζ = {} a day",
    "fatality_rate": "fatality rate {} deaths per infection",
    "hospitalized_share": "hospitalized share η = {}",
    "ascertainment": "a share of {} of infections reported",
    "waning_rate": "immunity lost at a rate of {} a day",
}


def known(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def number(value: Any, decimals: int = 0) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−") if known(value) else _MISSING


def about(value: float) -> str:
    """Three significant digits: a scenario's counts are not known to the last one."""
    return amount(float(f"{value:.3g}")) if known(value) else _MISSING


def count(value: Any) -> str:
    """A reported value, in any unit."""
    return amount(value) if known(value) else _MISSING


def change(share: Any) -> str:
    return f"{share:+z,.0%}".replace("-", "−").replace("+0%", "0%") if known(share) else _MISSING


def moved(share: float) -> str:
    """It goes before "the week before"."""
    size = f"{abs(share):,.0%}"
    return "about the same as" if size == "0%" else f"{'up' if share > 0 else 'down'} {size} on"


def chance(share: float) -> str:
    """Never 0% or 100%, which a finite sample of draws cannot show."""
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def percent(share: float) -> str:
    return f"{share:.0%}"


def in_words(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def some_of(names: Sequence[str], most: int = 8) -> str:
    many = len(names) > most + 1
    return in_words([*names[:most], f"{len(names) - most:,} more"] if many else [*names] or [""])


def signal_words(signal: str, kind: Kind) -> str:
    """As "admissions", or "share of visits"."""
    names = {"percent": "percentage", "stock": "number", "rate": f"rate per {kind.per or 0:,.12g}"}
    name = names.get(kind.name, kind.name)
    if kind.is_level and signal in ("share", "rate", "stock", "values"):
        return name
    return f"{name} of {signal}" if kind.is_level and name not in signal.lower() else signal


def disease_words(disease: str | None) -> str:
    return disease.upper() if disease in ("covid-19", "rsv") else (disease or "").capitalize()


def main_signal(signals: str) -> str:
    """From the summary's field."""
    return signals.partition(";")[0] or "counts"


def trend_class(trend: str) -> str:
    """Each has a colour and a mark."""
    return trend.replace(" ", "-")


def pace(row: dict[str, Any]) -> str:
    """How fast, where the growth rate agrees with the trend and is more than a crawl."""
    days, growing = row["doubling_days"], "growing" in row["trend"]
    if not 0 < (days if growing else -days) < _SLOWEST_DAYS:
        return ""
    return f", {'doubling' if growing else 'halving'} in about {abs(days):.2g} days"


def parameter(name: str, value: str) -> str:
    if (name, value) == ("waning_rate", "0"):
        return "lasting immunity"
    return _PARAMETERS[name].format(value) if name in _PARAMETERS else f"{name} {value}"


templates = jinja2.Environment(
    loader=jinja2.PackageLoader("epijax.report"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
templates.globals |= {"version": __version__, "TRENDS": TRENDS, "parameter": parameter}
_FILTERS = (
    *(number, amount, about, count, change, chance, percent, spelled, plural, in_words),
    *(disease_words, trend_class, pace, scenario_name, timing),
)
templates.filters |= {function.__name__: function for function in _FILTERS}
templates.tests |= {"known": known, "has_level": lambda name: "infections a case" in name}
