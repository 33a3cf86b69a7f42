"""A model beside one region's screened reports, which set a few of its priors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epijax.model import Model
from epijax.model.model import events_a_day, posterior_of, with_priors_from
from epijax.model.observations import Observations
from epijax.model.posterior import Posterior
from epijax.observations.screened import Screened
from epijax.observations.wander import wander_of


def observations_of(
    model: Model, observed: list[Screened], days: int | None = None, slots: Mapping[str, int] = {}
) -> Observations:
    """Padded as by `Screened.reports`."""
    main, leads = observed[0], leads_of(model)
    reports = {one.signal: one.reports(days, slots.get(one.signal)) for one in observed}
    # Signals that name one column may have it on different days.
    longest_last = sorted(observed, key=lambda one: np.sum(one.owner >= 0))
    columns: Any = {model.signals[x.signal].per: x.padded(x.per, days) for x in longest_last}
    columns.pop(None, None)
    columns |= {name: main.padded(values, days) for name, values in main.columns.items()}
    lag = round(float(model.lags[main.signal].mean)) if model.lags else 0
    dates = main.origin + lag + np.arange(main.window(days).padded_days)
    chains = [one.chain(interval_on(model, one.day), dates) for one in main.events]
    return Observations(
        reports,
        replace(main.window(days), level=events_a_day(model, reports, main.signal)),
        np.int64(main.origin),
        {one.signal: np.int64(leads[one.signal]) for one in observed},
        {one.signal: np.float64(one.before) for one in observed},
        {one.signal: np.float64(one.weekday_spread) for one in observed},
        columns,
        np.float64(wander_of(main)),
        np.array(chains) if chains else None,
    )


def interval_on(model: Model, day: int) -> np.ndarray:
    """The generation interval of a day that is counted from 1970-01-01."""
    earlier = (lag for until, lag in sorted(model.earlier_intervals.items()) if day < until)
    return np.asarray(next(earlier, model.generation_interval).probabilities)  # type: ignore[union-attr]


def set_from(model: Model, observed: list[Screened]) -> Model:
    """With the signals that have reports, and the priors that those set."""
    signals: Any = {one.signal: model.signals[one.signal] for one in observed}
    absent = tuple(f"{name}." for name in model.signals if name not in signals)
    absent += tuple(f"{one.signal}.completeness." for one in observed if one.share is None)
    priors = {name: pair for name, pair in model.priors.items() if not name.startswith(absent)}
    model = replace(model, signals=signals, pooling=None, priors=priors)
    observations = observations_of(model, observed)
    # A wander of 0 would only slow the sampler.
    return with_priors_from(model, replace(observations, wander=observations.wander or None))


def posterior_given(model: Model, observed: list[Screened]) -> Posterior:
    return posterior_of(model, observations_of(model, observed))


def leads_of(model: Model) -> dict[str, int]:
    """By signal, the days from the window's first to its first report: its mean lag.

    Covariates must be in the window for nearly all the infections behind that report. Before it,
    the first day's growth is taken to hold, whatever they did.
    """
    spread = 2 * bool(model.covariates)
    lags = {name: one.lag for name, one in model.signals.items()}
    return {name: round(float(x.mean + spread * x.sd)) if x else 0 for name, x in lags.items()}
