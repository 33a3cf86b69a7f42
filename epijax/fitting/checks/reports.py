"""What was done to the reports, whether they support an Rt, and whether the fit predicts them."""

import numpy as np
from numpy.typing import NDArray

from epijax.data.region import DAY
from epijax.observations.screened import DAILY_LIMIT, Screened
from epijax.observations.screening import Account
from epijax.results.flags import Flag

# Longer than this, and than two of the usual reports, a silence is no weekend or holiday.
_LONG_SILENCE = 7


def support_flags(main: Screened, supported: NDArray[np.bool_], today: int) -> list[Flag]:
    edges = np.flatnonzero(np.diff(~supported, prepend=False, append=False)).reshape(-1, 2)
    stretches = [f"{a} to {b}" for a, b in main.start + (edges - [0, 1]) * DAY]
    if len(stretches) > 3:
        stretches[:-2] = [f"{len(stretches) - 2} earlier stretches"]
    text = f"Too few {main.signal} to support an Rt: {', '.join(stretches)}."
    if not supported[today]:
        return [
            Flag("few_recent_counts", f"{text} That includes the last day: its Rt is not reliable.")
        ]
    return [Flag("", text)] if stretches else []


def screening_flags(observations: Screened, account: Account, lead: int) -> list[Flag]:
    """What was done to one signal's reports before the fit."""
    name, (covered, silent, unobserved, trickles) = observations.signal, account.silences
    aside = sum(span.days for span in observations.aside)
    accounted = aside + account.excluded + account.holidays_dropped + silent * unobserved
    # A sample or a stock is of its own day, and the days between are no gaps.
    sampled = observations.is_level and observations.span.min() < 7
    gaps = 0 if sampled else int(np.sum(observations.owner[lead:] < 0)) - accounted - account.absent
    days = {
        f"with a trickle of {name}, far below the days before, treated as days with 0": trickles,
        f"with 0 {name} read as covered by the next report": covered,
        f"with 0 {name} at the end, read as not yet reported": silent * unobserved,
        f"of {name} excluded, which take the curve's value": account.excluded,
        f"of {name} around holidays, summed with their catch-up": account.holidays_summed,
        f"of {name} around holidays left out, as no catch-up is in": account.holidays_dropped,
        f"with a {name} of 0 between far higher values, read as no report": account.absent,
        f"with no row, read as having no {name}": account.unlisted,
        f"with no report of {name}, which take the curve's value": gaps,
    }
    flags = [Flag("", f"Days {what}: {count}.") for what, count in days.items() if count > 0]
    if below := observations.unit_free and np.sum(observations.count == 0):
        text = f"Values of {name} too low to measure, fitted as below their limit: {below}."
        flags.append(Flag("", text))
    if account.weekly:
        daily = np.any(observations.span[-7:] < 4)
        which = f" before the last {DAILY_LIMIT} days" * bool(daily)
        flags.append(Flag("", f"Reports of {name}{which} were fitted as weekly sums."))
    if silent > max(_LONG_SILENCE, 2 * min(np.median(observations.span[-8:]), 7) - 1):
        since = observations.start + (observations.days - silent) * DAY
        text = (
            f"Reporting may have stopped: {name} fall abruptly to 0 for the last {silent} days, "
            f"from about {since}. If it has, end the data before then with --end."
        )
        flags.append(Flag("reporting_stopped", text))
    return flags


def predictive_flags(observations: Screened, ranks: NDArray[np.float64]) -> list[Flag]:
    """Posterior predictive checks, from each report's rank (0 to 1) among its predictions."""
    flags, name = [], observations.signal
    outside = np.abs(ranks - 0.5) > 0.45
    # Each rule is three standard errors from what a right model gives.
    if outside.mean() > 0.1 + 3 * 0.3 / np.sqrt(len(ranks)):
        text = f"Only {1 - outside.mean():.0%} of reports of {name} lie in the 90% predictive band."
        flags.append(Flag("poor_fit", text))
    for days, words in ((14, "two weeks'"), (5, "days'")):
        recent = ranks[observations.bounds[1] >= observations.days - days]
        if len(recent) and abs(recent.mean() - 0.5) > 3 / np.sqrt(12 * len(recent)):
            side = "below" if recent.mean() > 0.5 else "above"
            text = f"The curve runs {side} the last {words} reports of {name}: distrust today's Rt."
            return [*flags, Flag("recent_misfit", text)]
    return flags
