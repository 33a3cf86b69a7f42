"""Whether tests, or the sites that report, have moved enough to change the trend."""

import shlex

import numpy as np

from epijax.data import RegionCounts
from epijax.data.denominators import denominator_in
from epijax.data.region import DAY
from epijax.data.text import quote
from epijax.results.flags import Flag
from epijax.results.sampled import Sampled
from epijax.results.today import trend_of

# Today's growth rests on about these last days: whole weeks, so that weekdays cancel.
_RECENT_DAYS = 28
# A change of less than this a day moves Rt by about 0.02.
_LEAST_GROWTH = 0.004
# The severely ill are tested however many tests there are.
_FOUND_ANYWAY = ("deaths", "admissions")


def denominator_flags(counts: RegionCounts, sampled: Sampled) -> list[Flag]:
    flags, growth = [], sampled.growth_today
    for name, signal in sampled.model.signals.items():
        one = counts.signals[name]
        for column, values in () if one.kind.whole else one.columns.items():
            if column == one.imports:
                continue
            used = bool(signal.per) and column == one.per
            cause = denominator_in(column) or "testing"
            severe = name in _FOUND_ANYWAY or signal.stay
            if not used and (signal.per or (severe and cause == "testing")):
                continue
            # Each signal is given an equal say in the growth.
            change = _growth(one, values)
            moved = change / len(sampled.model.signals) * (1 if used else -1)
            now, otherwise = (trend_of(float(np.mean(growth + x > 0))) for x in (0, moved))
            if abs(moved) < _LEAST_GROWTH or now == otherwise:
                continue
            said = f"{quote(column)} has lately changed by {np.expm1(7 * change):+.0%} a week"
            if used:
                text = (
                    f"{said}. Without --per the trend would be {otherwise!r}, not {now!r}. The "
                    f"truth lies between the two, as {name} may follow it only in part."
                )
                flags.append(Flag("", text))
                continue
            option = shlex.quote(f"{name}={column}" if len(counts.signals) > 1 else column)
            text = (
                f"{said}. If {name} follow it, the trend is {otherwise!r}, not {now!r}. To allow "
                f"for that, give --per {option}."
            )
            flags.append(Flag(f"{cause}_changed", text))
    return flags


def _growth(counts: RegionCounts, values: np.ndarray) -> float:
    """By day, from the log of the mean of each of the last weeks."""
    known = values > 0
    week = ((counts.last[-1] - counts.last) // (7 * DAY))[known]
    weeks = np.unique(week[week < _RECENT_DAYS // 7])
    if len(weeks) < 2:
        return 0.0
    means = [values[known][week == each].mean() for each in weeks]
    return float(np.polyfit(-7.0 * weeks, np.log(means), 1)[0])
