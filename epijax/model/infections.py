"""The prior of a curve of infections."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.curves import Spline, SplinePrior
from epijax.errors import InputError
from epijax.parts import Parameters, Scale, Window, named, scale, vector

# Knots are this many days apart in a window of up to that many days, and otherwise a week.
_FINE_SPACING, _FINE_DAYS = 5, 448
# In an outbreak the scales are those of log Rt over this many days, whatever the disease.
_DAYS_PER_LOG = 5.0
_EFFECT_SD, _OFFSPRING_DISPERSION = 0.5, 0.5
# Of the step in an outbreak's log Rt between its first two coefficients, which precede day 0.
_BEFORE_SD = 0.1


class _Usual(float):
    """A default, which covariates change."""

    with_covariates: float


def _usual(plain: float, with_covariates: float, rule: str = "0 or more") -> Any:
    default, as_array = _Usual(plain), scale(plain).metadata["converter"]
    default.with_covariates = with_covariates
    return eqx.field(
        default=default,
        converter=lambda value: value if value is default else as_array(value),
        kw_only=True,
        metadata={"rule": rule},
    )


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([given] if isinstance(given, str) else given))


class Infections(SplinePrior):
    """A `SplinePrior` for infections, which turn more sharply than reports that a lag has smoothed.

    By default knots are 5 days apart, or 7 in a window of over 448 days. With `covariates`,
    `imports` or an `outbreak`, the growth that takes the shocks is that of Rt's smooth part.
    """

    spacing: int | None = eqx.field(static=True, default=None)  # type: ignore[assignment]
    #: Covariates explain the sharpest turns, the first included. So with them the rest of Rt starts
    #: at their baseline, and may be calm.
    least_shock: Scale = _usual(0.0035, 0.001)
    shock: Scale = _usual(0.0035, 0.0015, "above 0")
    shock_sd: Scale = _usual(0.6, 1.0)
    early_shocks: Scale = _usual(6.0, 0.0)
    first_growth: Scale = _usual(0.05, 0.0, "that is finite")
    first_growth_sd: Scale = _usual(0.2, 0.0)
    first_shocks: Scale = _usual(0.0, 3.0)
    #: A narrow prior on the first day's level would take growth off the first weeks, and so off
    #: the effects.
    level_sd: Scale = _usual(3.0, 15.0, "above 0")
    memory: Scale = scale(30.0)
    momentum: Scale = scale(0.0, "between -1 and 1")
    surge: Scale = scale(0.03)
    fading: int = eqx.field(static=True, default=1, kw_only=True)
    recent_days: int | None = eqx.field(static=True, default=None, kw_only=True)
    #: Columns that act on log Rt, and the column of cases that were infected elsewhere.
    covariates: tuple[str, ...] = eqx.field(static=True, default=(), converter=_names, kw_only=True)
    imports: str | None = eqx.field(static=True, default=None, kw_only=True)
    #: Of the change in log Rt over the whole of a covariate's range; 0.5 by default.
    effect_sd: Scale | None = scale(None)
    #: Each covariate's least and greatest value. If None, the window's, or a pooled group's.
    ranges: Float[ArrayLike, "covariate 2"] | None = eqx.field(default=None, kw_only=True)
    #: Whether every case is known. The spline is then log Rt.
    outbreak: bool = eqx.field(static=True, default=False, kw_only=True)
    #: The k of one case's negative binomial offspring, in an outbreak; 0.5 by default.
    offspring_dispersion: Scale | None = scale(None)

    def __post_init__(self) -> None:
        if not all(isinstance(x, str) for x in (*self.covariates, self.imports or "")):
            raise InputError("Covariates and imports are given by the names of their columns.")
        for name, value in [*vars(self).items()]:
            if isinstance(value, _Usual):
                setattr(self, name, np.float64(value.with_covariates if self.covariates else value))
        if self.covariates and self.effect_sd is None:
            self.effect_sd = np.float64(_EFFECT_SD)
        if self.outbreak and self.offspring_dispersion is None:
            self.offspring_dispersion = np.float64(_OFFSPRING_DISPERSION)

    @property
    def renews(self) -> bool:
        """Whether it has a part that needs the renewal equation."""
        return bool(self.covariates or self.imports or self.outbreak)

    def knot_days(self, window: Window) -> int:
        return self.spacing or (_FINE_SPACING if window.padded_days <= _FINE_DAYS else 7)

    def curve(self, z: Float[Array, " size"], window: Window) -> Spline:
        return super().curve(z, replace(window, level=1.0) if self.outbreak else window)

    def density_of(self, own: Parameters, growth: Array, window: Window) -> Float[Array, ""]:
        if self.outbreak:
            growth = own["coefficients"][1:] / _DAYS_PER_LOG
        return super().density_of(own, growth, window)

    def _level_density(self, logs: Array) -> Float[Array, ""]:
        if not self.outbreak:
            return super()._level_density(logs)
        return stats.norm.logpdf(logs[0], logs[1], _BEFORE_SD)

    def sample(self, window: Window, *, key: PRNGKeyArray) -> Float[Array, " size"]:
        if not self.outbreak:
            return super().sample(window, key=key)
        unbounded: Any = replace(self, outbreak=False, ceiling=1e300)
        own = named(unbounded.sample(window, key=key), shapes := self.parameter_shapes(window))
        logs = own["coefficients"]
        rt = jnp.diff(logs) / self.knot_days(window) * _DAYS_PER_LOG
        rt = jnp.where(jnp.append(True, self._used(window)), rt, logs[1:])
        return vector(
            own | {"coefficients": jnp.append(rt[0] + _BEFORE_SD * logs[2] / self.level_sd, rt)},
            shapes,
        )

    def starts(
        self, window: Window, rough: Float[np.ndarray, " day"], rng: np.random.Generator
    ) -> Float[np.ndarray, "start size"]:
        return super().starts(window, rough, rng) * (not self.outbreak)
