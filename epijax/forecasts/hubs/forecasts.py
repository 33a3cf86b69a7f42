"""The forecasts that a submission needs: one for each signal, whose targets share its paths."""

from collections.abc import Iterator, Sequence
from typing import Any

from epijax.forecasts.hubs.plan import Plan
from epijax.forecasts.members.recent_fits import Fitter
from epijax.forecasts.outlooks import Outlooks, Request, from_counts
from epijax.progress import Report

# They name signals, or are the main one's.
_OF_THE_MAIN_SIGNAL = ("disease", "lags", "stay", "drift")


def for_plans(
    plans: Sequence[Plan],
    main: str,
    request: Request,
    settings: dict[str, Any],
    progress: Report | None,
) -> Iterator[tuple[list[Plan], Outlooks]]:
    for key in dict.fromkeys((one.counts.signals[0], one.origin) for one in plans):
        own = [one for one in plans if (one.counts.signals[0], one.origin) == key]
        counts, regions = own[0].counts, dict.fromkeys(x for one in own for x in one.locations)
        season = next((one.season for one in own if one.season), False)
        asked = request._replace(weeks=max(one.weeks for one in own), season=season)
        asked = asked if key[0] == main else asked._replace(scale=None)
        kept = {k: v for k, v in settings.items() if key[0] == main or k not in _OF_THE_MAIN_SIGNAL}
        yield own, from_counts(counts, regions, key[1], asked, Fitter.of(counts, kept), progress)
