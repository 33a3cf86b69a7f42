"""Last days that fall away faster than epidemics do, as late reports and holidays make them.

A flexible curve follows such a fall, so the test is against the trend of the days before.
"""

import numpy as np
from numpy.typing import NDArray

from epijax.observations.screened import Screened
from epijax.observations.trend import expected_of
from epijax.results.flags import Flag

# For each length of tail, in days, the share of the expected count under which it is suspect:
# less than a turn to a fall of 12% a day leaves.
_TAILS = {2: 0.45, 3: 0.5, 5: 0.55, 7: 0.55, 10: 0.5}
_BASELINE_DAYS, _FEWEST_REPORTS = 21, 3
_STANDARD_ERRORS = 3.5
_LATE = (
    "If they are still being reported, give --reporting-delay, or versions of the data "
    "(--as-of-column or --report-date-column)."
)
_LATER = "That allows for the usual late reports, but these may be later still."


def last_days_flags(observations: Screened, weekday: NDArray[np.float64]) -> list[Flag]:
    """`weekday` holds the fitted weights, Monday first."""
    if observations.is_level or observations.unit_free:
        return []
    first, last = observations.bounds
    days = np.arange(observations.days)
    per = 1 if observations.per is None else observations.per / observations.per.mean()
    share, spread = observations.share, observations.spread
    per = per if share is None else per * share
    exposure = observations.total(per * weekday[(observations.origin + 3 + days) % 7])
    middle, count = (first + last) / 2, np.maximum(observations.middle, 0)
    for length, suspect in _TAILS.items():
        tail = first > last[-1] - length
        if not tail.any():
            continue
        since = first[tail][0]
        before = ~tail & (last >= since - _BASELINE_DAYS)
        if before.sum() < _FEWEST_REPORTS or count[before].sum() < 20:
            continue
        expected, error = expected_of(middle - since, count, exposure, before, tail, rising=False)
        found = count[tail].sum()
        error = error if spread is None else np.hypot(error, spread[since:].mean())
        if (
            found < suspect * expected
            and 2 * (1 - np.sqrt(found / expected)) > _STANDARD_ERRORS * error
        ):
            text = (
                f"The last {last[-1] - since + 1} days' {observations.signal} are "
                f"{found / expected:.0%} of what the weeks before them lead one to expect, so "
                f"today's Rt may be far too low. {_LATE if share is None else _LATER} For a "
                "holiday give --holidays, and for bad reports --exclude or --end."
            )
            return [Flag("last_days_low", text)]
    return []
