"""All that a model is given of one region, as arrays."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float, Int

from epijax.errors import InputError
from epijax.noise import Reports
from epijax.parts import Window

# 1970-01-05, as arrays with no dates are taken to begin on a Monday.
_MONDAY = 4


class Observations(eqx.Module):
    reports: dict[str, Reports]
    window: Window
    #: Of day 0, in days from 1970-01-01.
    first_date: Int[ArrayLike, ""]

    @classmethod
    def by_day(
        cls, counts: Mapping[str, Float[ArrayLike, " day"]], level: ArrayLike | None = None
    ) -> "Observations":
        """NaN is unobserved. The `level` is by default the first signal's mean."""
        arrays = {name: jnp.asarray(values, float) for name, values in counts.items()}
        main = next(iter(arrays.values()))
        if main.ndim != 1 or len(main) < 2 or any(x.shape != main.shape for x in arrays.values()):
            shapes = {name: values.shape for name, values in arrays.items()}
            raise InputError(f"Each signal needs one array, of the same 2 or more days: {shapes}.")
        days, reports = len(main), {}
        for name, values in arrays.items():
            seen = ~jnp.isnan(values)
            owner = jnp.where(seen, jnp.arange(days), days)
            reports[name] = Reports(jnp.where(seen, values, 0), 1.0 * seen, owner, np.int64(0))
        if level is None:
            level = jnp.maximum(jnp.nansum(main), 0.5) / jnp.maximum((~jnp.isnan(main)).sum(), 1)
        return cls(reports, Window(np.float64(days), level, days), np.int64(_MONDAY))
