"""All that a model is given of one region, as arrays."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float, Int

from epijax.errors import InputError
from epijax.noise import Reports
from epijax.parts import Window, library

# 1970-01-05, as arrays with no dates are taken to begin on a Monday.
_MONDAY = 4


class Observations(eqx.Module):
    """From `ej.observe`, every leaf has a leading axis of regions. Dicts are by signal."""

    reports: dict[str, Reports]
    window: Window
    #: Of day 0, in days from 1970-01-01.
    first_date: Int[ArrayLike, ""]
    #: The day from which reports are fitted, and the count before it.
    opening: dict[str, Int[ArrayLike, ""]]
    before: dict[str, Float[ArrayLike, ""]]
    #: The most that the weekdays' log weights differ from 0. None where nothing was screened.
    weekday_spread: dict[str, Float[ArrayLike, ""]] | None
    #: By name, the dated inputs that are no signals, such as tests, imports and covariates.
    columns: dict[str, Float[ArrayLike, " day"]] = eqx.field(default_factory=dict)
    #: How much the main signal's daily counts seem to wander, in logs over four weeks.
    wander: Float[ArrayLike, ""] | None = None
    #: What each one-off event's cases lead to, over the other infections.
    events: Float[ArrayLike, "event day"] | None = None

    @property
    def days(self) -> int:
        """The length of every array by day."""
        return self.window.padded_days

    @property
    def last(self) -> Int[ArrayLike, ""]:
        """The window's last day."""
        return library(self.window).asarray(self.window.days, int) - 1

    @classmethod
    def by_day(
        cls, counts: Mapping[str, Float[ArrayLike, " day"]], level: ArrayLike | None = None
    ) -> "Observations":
        """From a Monday; NaN is unobserved. The `level` is by default the first signal's mean."""
        arrays = {name: jnp.asarray(values, float) for name, values in counts.items()}
        main = next(iter(arrays.values()))
        if main.ndim != 1 or len(main) < 2 or any(x.shape != main.shape for x in arrays.values()):
            shapes = {name: values.shape for name, values in arrays.items()}
            raise InputError(
                f"Each signal needs one array, of the same 2 or more days: {shapes}. For several "
                "regions, use jax.vmap."
            )
        days, reports = len(main), {}
        for name, values in arrays.items():
            seen = ~jnp.isnan(values)
            owner = jnp.where(seen, jnp.arange(days), days)
            reports[name] = Reports(jnp.where(seen, values, 0), 1.0 * seen, owner, np.int64(0))
        level = next(iter(reports.values())).level if level is None else level
        opening, before = (dict.fromkeys(arrays, zero) for zero in (np.int64(0), np.float64(0)))
        window = Window(np.float64(days), level, days)
        return cls(reports, window, np.int64(_MONDAY), opening, before, None)
