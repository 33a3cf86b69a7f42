"""What a user should know about a fit: plain sentences, and fixed codes for scripts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epijax.data.region import DAY
from epijax.errors import worded
from epijax.observations.screened import DAILY_LIMIT, Screened
from epijax.observations.screening import Account
from epijax.observations.spans import Span
from epijax.sampling.diagnostics import MAX_DIVERGENT, MAX_RHAT, MIN_ESS, Diagnostics

#: The warnings under which today's trend is not estimated.
UNTRUSTWORTHY = (
    "reporting_stopped",
    "last_days_low",
    "recent_misfit",
    "few_recent_counts",
    "unconverged",
)
SERIOUS = (*UNTRUSTWORTHY, "negative_rt")
# Runs of format 1 have no codes, and these words in their notes stand for them.
DISTRUST = "distrust today's Rt"
_STORED_WORDS = {
    "Not converged after": "unconverged",
    DISTRUST: "recent_misfit",
    "its Rt is not reliable": "few_recent_counts",
    "did reports go on?": "reporting_stopped",
}
# Ten counts over four weeks leave Rt uncertain by about 0.3 either way.
_SUPPORT_COUNT, _SUPPORT_DAYS = 10, 14
# Longer than this, and than two of the usual reports, a silence is no weekend or holiday.
_LONG_SILENCE = 7
_LEAST_LUMP, _LUMPS_NAMED = 20, 3


class Flag(NamedTuple):
    """A note, with its code if it is a warning."""

    code: str
    text: str
    #: Format 1's notes are shown as they were stored.
    verbatim: bool = False

    @property
    def shown(self) -> str:
        return self.text if self.verbatim else worded(self.text)


def in_order(flags: list[Flag]) -> tuple[Flag, ...]:
    """The serious first."""
    ranks = {code: rank for rank, code in enumerate(SERIOUS)}
    return tuple(sorted(flags, key=lambda flag: ranks.get(flag.code, len(ranks))))


def code_of(stored_note: str) -> str:
    return next((code for words, code in _STORED_WORDS.items() if words in stored_note), "")


def supported_days(observed: list[Screened], leads: list[int]) -> NDArray[np.bool_]:
    """Whether enough was reported within a fortnight of each day, and its lag, to support an Rt."""
    days = np.arange(observed[0].days)
    nearby = np.zeros(len(days))
    for one, lead in zip(observed, leads, strict=True):
        # One backlog dump among zeros says nothing of growth.
        rate = np.clip(np.nan_to_num(one.rate), 0, 1 + 10 * one.rough)
        sums = np.convolve(rate, np.ones(2 * _SUPPORT_DAYS + 1))[_SUPPORT_DAYS:-_SUPPORT_DAYS]
        nearby += sums[np.minimum(days + lead, days[-1])]
    return nearby >= _SUPPORT_COUNT - 1e-9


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
    name, (covered, silent, unobserved) = observations.signal, account.silences
    aside = sum(span.days for span in observations.aside)
    accounted = aside + account.excluded + account.holidays_dropped + silent * unobserved
    days = {
        f"with 0 {name} read as covered by the next report": covered,
        f"with 0 {name} at the end, read as not yet reported": silent * unobserved,
        f"of {name} excluded, which take the curve's value": account.excluded,
        f"of {name} around holidays, summed with their catch-up": account.holidays_summed,
        f"of {name} around holidays left out, as no catch-up is in": account.holidays_dropped,
        f"with no report of {name}, which take the curve's value": (
            int(np.sum(observations.owner[lead:] < 0)) - accounted
        ),
    }
    flags = [Flag("", f"Days {what}: {count}.") for what, count in days.items() if count > 0]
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


def lump_flags(signal: str, lumps: list[tuple[Span, float]]) -> list[Flag]:
    """Name reports that the curve does not hold, given each with the count expected of it."""
    ranked = sorted(lumps, key=lambda lump: -abs(lump[0].total - lump[1]))
    if not ranked:
        return []
    named = [
        f"{span.total:,.0f} on {np.datetime64(span.last, 'D')}, "
        f"{abs(span.total - expected):,.0f} "
        f"{'more' if span.total > expected else 'fewer'} than expected"
        for span, expected in sorted(ranked[:_LUMPS_NAMED])
    ]
    if more := len(ranked[_LUMPS_NAMED:]):
        named.append(f"and {more} smaller")
    text = (
        f"Lumps or revisions of {signal}: {'; '.join(named)}. They count in the totals and the "
        "compartments, but not in the daily curve or Rt. To leave a report out, use --exclude."
    )
    largest, expected = ranked[0]
    return [
        Flag("lump" if abs(largest.total - expected) > max(_LEAST_LUMP, expected) else "", text)
    ]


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
            text = f"The curve runs {side} the last {words} reports of {name}: {DISTRUST}."
            return [*flags, Flag("recent_misfit", text)]
    return flags


def convergence_flags(diagnostics: Diagnostics) -> list[Flag]:
    rhat, ess, divergences, draws = diagnostics
    faults = {
        f"R-hat is {rhat:.3f} (limit {MAX_RHAT})": rhat > MAX_RHAT,
        f"ESS is {ess:.0f} (needs {MIN_ESS})": ess < MIN_ESS,
        f"{divergences} draws diverged (limit {MAX_DIVERGENT:.1%})": not diagnostics.smooth,
    }
    found = ", ".join(text for text, present in faults.items() if present)
    text = f"Not converged after {draws:,} draws: {found}. Try more --draws or another --curve."
    return [Flag("unconverged", text)] if found else []
