"""A model beside one region's screened reports, which set a few of its priors."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import numpy as np

from epijax.model import Model
from epijax.model.model import posterior_of
from epijax.model.observations import Observations
from epijax.model.posterior import Posterior
from epijax.noise import CountNoisePrior
from epijax.observations.screened import Screened


def set_from(model: Model, observed: list[Screened]) -> Model:
    """With the signals that have reports, their drifts' centres and their weekdays' spread."""
    signals: Any = {}
    for one in observed:
        signal = model.signals[one.signal]
        noise, drift = signal.noise, signal.drift
        if isinstance(noise, CountNoisePrior):
            spread = np.minimum(noise.weekday_sd, one.weekday_spread())
            noise = eqx.tree_at(lambda prior: prior.weekday_sd, noise, spread)
        if drift is not None and drift.ratio is None:
            drift = replace(drift, ratio=one.window().level / observed[0].window().level)
        signals[one.signal] = replace(signal, noise=noise, drift=drift)
    absent = tuple(f"{name}." for name in model.signals if name not in signals)
    absent += tuple(f"{one.signal}.completeness." for one in observed if one.share is None)
    priors = {name: pair for name, pair in model.priors.items() if not name.startswith(absent)}
    return replace(model, signals=signals, pooling=None, priors=priors)


def posterior_given(model: Model, observed: list[Screened]) -> Posterior:
    main, reports = observed[0], {one.signal: one.reports() for one in observed}
    return posterior_of(model, Observations(reports, main.window(), np.int64(main.origin)))


def leads_of(model: Model) -> dict[str, int]:
    """By signal, its mean lag in whole days."""
    return {
        name: round(float(one.lag.mean)) if one.lag else 0 for name, one in model.signals.items()
    }
