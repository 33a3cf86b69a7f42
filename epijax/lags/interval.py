"""A generation interval, in which nobody infects another on the day of their own infection."""

from collections.abc import Mapping
from typing import Any

from epijax.checks import day_number
from epijax.errors import InputError
from epijax.lags.families import with_moments
from epijax.lags.lag import Lag, as_lag, is_uncertain
from epijax.parts import library, traced


def by_date(given: Any) -> tuple[Lag | None, dict[int, Lag]]:
    """The last interval, and each earlier one by the day on which it gave way.

    A mapping has each one's first date. The earliest holds before its own date too.
    """
    dated = given if isinstance(given, Mapping) else {} if given is None else {None: given}
    starts = {
        day_number(date, "date of a generation interval") if date else -(10**9): date
        for date in dated
    }
    if len(starts) < len(dated):
        raise InputError("Two generation intervals begin on one date. Keep one.")
    days = sorted(starts)
    lags = [from_day_1(as_lag(dated[starts[day]], "The generation interval")) for day in days]
    return lags[-1] if lags else None, dict(zip(days[1:], lags, strict=False))


def from_day_1(lag: Lag) -> Lag:
    """What a continuous distribution rounds to day 0 goes to day 1, and its mean is restored."""
    chances: Any = lag.probabilities
    if not traced(lag):
        if not chances[0]:
            return lag
        if not lag.family or lag.mean <= 1.1:
            raise InputError(
                f"A generation interval is at least a day, but this one gives day 0 a probability "
                f"of {chances[0]:.3g}. Start its probabilities with 0, and keep its mean above 1.1 "
                "days."
            )
    xp = library(lag)
    later = xp.concatenate([xp.zeros(1), chances[:2].sum(keepdims=True), chances[2:]])
    restored = with_moments(later, lag.mean, None, lag.family)
    mean_sd = lag.mean_sd if is_uncertain(lag) else 0.0
    return Lag(restored, mean_sd=mean_sd, source=lag.source, family=lag.family)
