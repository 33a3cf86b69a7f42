"""Showing that a stored region was fitted to these data, with these settings and this model.

The name and fields of a user's own part would not do, nor its source: it may call anything. What
it traces to does.
"""

import json
import uuid
from importlib import metadata
from typing import Any

import jax
import numpy as np

from epijax.compilation.graphs import forget_graphs
from epijax.compilation.identity import ForeignError, graph_identity, identity
from epijax.data import RegionCounts
from epijax.model import Model
from epijax.model.model import by_day, posterior_of, ranged
from epijax.model.observations import Observations
from epijax.observations.screened import padded_days
from epijax.results.settings import Settings
from epijax.results.store.description import digest_of
from epijax.results.store.netcdf import checksum

# With lags, the curve starts before the first report.
_MOST_DAYS_BEFORE = 366


class Fingerprints:
    def __init__(self, settings: Settings, model: Model) -> None:
        self._shared = [settings.record(), digest_of(model), metadata.version("epijax")]
        self._model, self._is_ours = model, _is_ours(model)
        self._traces: dict[int, str] = {}
        self._unmatched = uuid.uuid4().hex
        if not self._is_ours:
            # A graph compiled before a part's globals changed is not the model that is marked here.
            forget_graphs()

    def __call__(self, counts: RegionCounts, others: str = "") -> str:
        """It changes with all that changes the region's numbers. `others` is its group's digest."""
        made_of = [counts.digest(), others, *self._shared, *self._marks(counts)]
        # A denominator that is not used may still be warned of.
        made_of += [x.tolist() for one in counts.signals.values() for x in one.columns.values()]
        return checksum(json.dumps(made_of, sort_keys=True).encode())

    def _marks(self, counts: RegionCounts) -> list[str]:
        """A digest of the model at each length this region might have; none for epijax's own."""
        if self._is_ours:
            return []
        span = (counts.last[-1] - counts.first[0]).astype(int) if len(counts.last) else 0
        lengths = sorted(set(map(padded_days, range(1, span + _MOST_DAYS_BEFORE, 7))))
        for length in set(lengths) - self._traces.keys():
            self._traces[length] = _traced(self._model, length)
        marks = [self._traces[length] for length in lengths]
        # A part need not work at every length. One that shows nothing matches no other run.
        return marks if any(marks) else [self._unmatched]


def _is_ours(model: Model) -> bool:
    try:
        identity(model)
    except ForeignError:
        return False
    return True


def _traced(model: Model, length: int) -> str:
    def everything(z: jax.Array, observations: Observations, t: jax.Array) -> Any:
        posterior = posterior_of(ranged(model, observations), observations)
        curve = posterior.curve(posterior.named(z))
        return posterior.potential(z), curve, curve.log_incidence(t)

    days = np.arange(float(length))
    try:
        with jax.enable_x64(True):
            blank = by_day(model, dict.fromkeys([*model.signals, *model.columns], 1 + days))
            posterior = posterior_of(ranged(model, blank), blank)
            prior, z = posterior.curve_prior, np.zeros(posterior.size)
            lowered = jax.jit(everything, keep_unused=True).lower(z, blank, days)
            starts = prior.starts(blank.window, 10 + np.sin(days / 20), np.random.default_rng(0))
        return identity((prior.name, posterior.funnel, np.asarray(starts), graph_identity(lowered)))
    except Exception:
        return ""
