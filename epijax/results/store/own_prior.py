"""Showing that a user's prior is the one that a stored run was fitted with.

Its name and fields would not do, nor its source: it may call anything. What it traces to does.
"""

import uuid
from typing import Any

import jax
import numpy as np

from epijax.compilation.graphs import forget_graphs
from epijax.compilation.identity import ForeignError, graph_identity, identity
from epijax.curves import CurvePrior, Window
from epijax.data import RegionCounts
from epijax.observations.screened import padded_days
from epijax.results.settings import Settings

# With lags, the curve starts before the first report.
_MOST_DAYS_BEFORE = 366


def prior_marks(counts: RegionCounts, settings: Settings) -> list[str]:
    """A digest of a user's prior at each length this region might have; none for epijax's own."""
    prior = settings.curve
    if not isinstance(prior, CurvePrior) or _is_ours(prior):
        return []
    if "_prior_marks" not in vars(settings):
        # A graph compiled before the prior's globals changed is not the model that is marked here.
        forget_graphs()
    known = vars(settings).setdefault("_prior_marks", {})
    span = (counts.last[-1] - counts.first[0]).astype(int) if len(counts.last) else 0
    lengths = sorted(set(map(padded_days, range(1, span + _MOST_DAYS_BEFORE, 7))))
    for length in set(lengths) - known.keys():
        known[length] = _traced(prior, length)
    marks = [known[length] for length in lengths]
    # A prior need not work at every length. One that shows nothing matches no other run.
    return marks if any(marks) else [known.setdefault(None, uuid.uuid4().hex)]


def _is_ours(prior: CurvePrior) -> bool:
    try:
        identity(prior)
    except ForeignError:
        return False
    return True


def _traced(prior: CurvePrior, length: int) -> str:
    def model(z: jax.Array, window: Window, t: jax.Array) -> Any:
        curve = prior.curve(z, window)
        return prior.log_density(z, window), curve, curve.daily(length), curve.log_incidence(t)

    window = Window(np.float64(length), np.float64(10), length)
    days = np.arange(float(length))
    try:
        with jax.enable_x64(True):
            lowered = jax.jit(model, keep_unused=True).lower(
                np.zeros(prior.size(window)), window, days
            )
            starts = prior.starts(window, 10 + np.sin(days / 20), np.random.default_rng(0))
        return identity(
            (prior.name, prior.hierarchical, np.asarray(starts), graph_identity(lowered))
        )
    except Exception:
        return ""
