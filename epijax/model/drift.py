"""The share of infections that each signal catches, which drifts as testing and fatality do."""

import math
from collections import OrderedDict
from operator import mul
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.checks import check_whole
from epijax.curves import Curve
from epijax.curves.spline import Spline, coefficient_count
from epijax.curves.spline_prior import TAILS
from epijax.parts import Parameters, Part, Scale, Shapes, Window, library, scale, traced

_FOUR_WEEKS = 28
_LEAST_LEFT = 0.25


class Drift(Part):
    """A share whose log takes heavy-tailed steps, of scale `size` in `spacing` days."""

    size: Scale = scale(0.2, "0 or more")
    #: The median of the last day's ratio to the main signal, and the sd of its log. If None, a fit
    #: takes the ratio of the mean reports, and a draw from the prior takes 1.
    ratio: Scale | None = scale(None)
    ratio_sd: Scale = scale(2.0)
    #: Of its steps with the other signals', as variants and the ages of the ill move them all.
    correlation: Scale = scale(0.5, "from 0 to below 1")
    #: The sd, in `spacing` days, of a further drift that is rough enough for the reports to show.
    #: It takes the place of as much of `size`. If None, a lone signal's daily counts set it.
    wander: Scale | None = scale(None, "0 or more")
    #: As testing begins, the signals' shares part ways faster by this many times their usual pace.
    #: That falls by a factor e in four weeks. Several signals take the mean of theirs.
    early_steps: Scale = scale(8.0, "0 or more")
    spacing: int = eqx.field(static=True, default=28, kw_only=True)
    #: The days between its spline's knots. Several signals take the least of theirs.
    knot_days: int = eqx.field(static=True, default=7, kw_only=True)
    # A traced size could not decide whether there are steps.
    _steady: bool = eqx.field(static=True, default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_whole("spacing", self.spacing, 1)
        check_whole("knot_days", self.knot_days, 1)
        if not traced(self.size):
            self._steady = bool(np.all(self.size == 0))

    def parameter_shapes(self, window: Window) -> Shapes:
        return {"ratio": ()}

    def curve(self, parameters: Parameters) -> Spline:
        """The ratio to the main signal, were both shares to stay as on the last day."""
        log = jnp.log(self._centre) + self.ratio_sd * parameters["ratio"]
        return Spline(jnp.full(coefficient_count(1, self.spacing), log), self.spacing)

    def start(self, rough: Float[ArrayLike, " day"], window: Window) -> Float[ArrayLike, ""]:
        """The parameter to search from, given a rough ratio."""
        xp = library(self, rough)
        return xp.log(xp.asarray(rough)[-1] / self._centre) / self.ratio_sd

    @property
    def _centre(self) -> Scale:
        return 1.0 if self.ratio is None else self.ratio


class StoredDrift(Drift):
    """As earlier runs have it: a spline of the log ratio to the main signal, by date of event."""

    def parameter_shapes(self, window: Window) -> Shapes:
        return {"coefficients": (coefficient_count(window.padded_days, self.spacing),)}

    def curve(self, parameters: Parameters) -> Spline:
        return Spline(parameters["coefficients"] + jnp.log(self._centre), self.spacing)


def _knots(window: Window, spacing: int) -> Float[np.ndarray, " knot"]:
    """The day on which each coefficient is centred."""
    return (np.arange(coefficient_count(window.padded_days, spacing)) - 2.0) * spacing


def _walk(steps: Any, window: Window, spacing: int) -> Float[Any, "*draw knot"]:
    """The sum of the steps up to each knot, less that up to the last day."""
    xp, knots = library(steps, window), _knots(window, spacing)
    # A product, as the CPU's native loop has no running sum.
    before = (knots[:-1, None] < knots).astype(np.float32)
    by_last = xp.clip((window.days - 1 - knots[:-1]) / spacing, 0, 1)
    return steps @ before - (steps @ by_last)[..., None]


class Wander(Part):
    """Normal steps in one signal's log share. They take up swings that last a week or two."""

    step: Scale = scale(0.0, "0 or more")
    spacing: int = eqx.field(static=True, default=7, kw_only=True)

    def parameter_shapes(self, window: Window) -> Shapes:
        return {"steps": (len(_knots(window, self.spacing)) - 1,)}

    def walk(self, parameters: Parameters, window: Window) -> Float[Any, "*draw knot"]:
        """In units of the `step`."""
        return _walk(parameters["steps"], window, self.spacing)


class Shares(Part):
    """By date of infection, each signal's share over that of about the last day.

    The steps at one knot have a multivariate t distribution. So where the signals part ways, all
    of them are less certain, and none is outvoted.
    """

    #: Of the signals that drift.
    drifts: OrderedDict[str, Drift]
    #: Whether another signal is steady, and so shows the infections as they are.
    anchored: bool = eqx.field(static=True)

    @property
    def spacing(self) -> int:
        return min(drift.knot_days for drift in self.drifts.values())

    def knots(self, window: Window) -> Float[np.ndarray, " knot"]:
        return _knots(window, self.spacing)

    def wanders(self) -> dict[str, Wander]:
        return {
            signal: Wander(step=x.wander * (self.spacing / x.spacing) ** 0.5, spacing=self.spacing)
            for signal, x in self.drifts.items()
            if x.wander is not None
        }

    def parameter_shapes(self, window: Window) -> Shapes:
        return dict.fromkeys(self.drifts, (len(self.knots(window)) - 1,))

    def log_prior(self, parameters: Parameters, window: Window) -> Float[Array, ""]:
        count, squares = len(parameters), sum(steps**2 for steps in parameters.values())
        constant = math.lgamma((TAILS + count) / 2) - math.lgamma(TAILS / 2)
        constant -= count / 2 * math.log(TAILS * math.pi)
        return jnp.sum(constant - (TAILS + count) / 2 * jnp.log(1 + squares / TAILS))

    def sample_prior(self, window: Window, *, key: PRNGKeyArray) -> Parameters:
        (scale_key, step_key), count = jax.random.split(key), len(self.knots(window)) - 1
        scales = jnp.sqrt(TAILS / jax.random.chisquare(scale_key, TAILS, (count,)))
        names = self.parameter_shapes(window)
        steps = scales * jax.random.normal(step_key, (len(names), count))
        return dict(zip(names, steps, strict=True))

    def _step(self, signal: str) -> Scale:
        size = (drift := self.drifts[signal]).size
        if drift.wander is not None:
            left = size**2 - drift.wander**2 * (TAILS - 2) / TAILS
            size = library(drift).maximum(left, (_LEAST_LEFT * size) ** 2) ** 0.5
        return size * (self.spacing / drift.spacing) ** 0.5

    def _mixing(self) -> tuple[Scale, Scale]:
        """The factors that correlate the steps: on their mean, and on the departures from it."""
        count = len(self.drifts)
        correlation = sum(drift.correlation for drift in self.drifts.values()) / count  # type: ignore[misc]
        return (1 + (count - 1) * correlation) ** 0.5, (1 - correlation) ** 0.5

    def logs(self, parameters: Parameters, window: Window) -> dict[str, Float[Any, "*draw knot"]]:
        """By signal, its spline's coefficients. For NumPy's arrays or JAX's."""
        mean, (alike, apart) = sum(parameters.values()) / len(parameters), self._mixing()
        mixed = {signal: alike * mean + apart * (x - mean) for signal, x in parameters.items()}
        changes = self._parted({s: self._step(s) * x for s, x in mixed.items()}, window, 1)
        return {signal: _walk(x, window, self.spacing) for signal, x in changes.items()}

    def _parted(self, changes: dict[str, Any], window: Window, power: int) -> dict[str, Any]:
        """With the first weeks' departures from the common change made larger, or smaller again."""
        early = sum(drift.early_steps for drift in self.drifts.values()) / len(self.drifts)
        fading = np.exp(-np.maximum(self.knots(window)[:-1], 0) / _FOUR_WEEKS)
        common, factor = self.common(changes), (1 + early * fading) ** power
        return {signal: common + factor * (x - common) for signal, x in changes.items()}

    def common(self, logs: dict[str, Any]) -> Any:
        """Their mean, in which the steadier weigh more."""
        weights = {signal: self._step(signal) ** -2.0 for signal in self.drifts}
        mean = sum(weights[signal] * logs[signal] for signal in weights) / sum(weights.values())
        return 0 * mean if self.anchored else mean

    def start(self, logs: dict[str, Any], window: Window) -> dict[str, Any]:
        """The steps to search from, given each signal's rough log share by day."""
        xp, found = library(self, logs, window), {}
        # Rough shares are too noisy to follow more closely.
        months = np.arange(0.0, window.padded_days + _FOUR_WEEKS, _FOUR_WEEKS)
        for signal in self.drifts:
            monthly = xp.interp(months, np.arange(len(logs[signal])) * 1.0, logs[signal])
            found[signal] = xp.diff(xp.interp(self.knots(window), months, monthly))
        return self._unmixed(self._parted(found, window, -1))

    def _unmixed(self, changes: dict[str, Any]) -> dict[str, Any]:
        """The steps that make these changes in the logs."""
        mixed = {signal: x / self._step(signal) for signal, x in changes.items()}
        mean, (alike, apart) = sum(mixed.values()) / len(mixed), self._mixing()
        return {signal: mean / alike + (x - mean) / apart for signal, x in mixed.items()}


class Contrasts(Shares):
    """With no steady signal, reports show only how the shares differ. These are those steps alone.

    That is one row fewer to sample, and no funnel where a large step widens the common one.
    """

    def parameter_shapes(self, window: Window) -> Shapes:
        return dict(list(super().parameter_shapes(window).items())[1:])

    def _reflected(self, rows: list[Any]) -> dict[str, Any]:
        """Its own inverse. It turns the first row into the step that moves all shares alike."""
        alike = list(self._unmixed(dict.fromkeys(self.drifts, 1.0)).values())
        normal = [alike[0] + sum(x**2 for x in alike) ** 0.5, *alike[1:]]
        along = 2 * sum(map(mul, normal, rows)) / sum(x**2 for x in normal)
        return {s: x * along - row for s, x, row in zip(self.drifts, normal, rows, strict=True)}

    def logs(self, parameters: Parameters, window: Window) -> dict[str, Float[Any, "*draw knot"]]:
        return super().logs(self._reflected([0.0, *parameters.values()]), window)

    def start(self, logs: dict[str, Any], window: Window) -> dict[str, Any]:
        return dict(list(self._reflected([*super().start(logs, window).values()]).items())[1:])

    def completed(
        self, parameters: Parameters, shape: tuple[int, ...], rng: np.random.Generator
    ) -> dict[str, Float[np.ndarray, "*draw knot"]]:
        """The steps of all the `Shares`, with the common one drawn given these."""
        tails, squares = TAILS + len(parameters), sum(x**2 for x in parameters.values())
        common = rng.standard_t(tails, shape) * ((TAILS + squares) / tails) ** 0.5
        return self._reflected([common, *parameters.values()])


class Corrected(Curve):
    """The infections that the signals catch, over the `share` that they catch."""

    curve: Curve
    share: Spline

    def log_incidence(self, t: Float[ArrayLike, "*time"]) -> Float[Array, "*time"]:
        return self.curve.log_incidence(t) - self.share.log_incidence(t)  # type: ignore[arg-type]

    def __getattr__(self, name: str) -> Any:
        """The curve's own fields, such as a mixture's `mass`."""
        if name.startswith("_") or name in self.__dataclass_fields__:
            raise AttributeError(name)
        return getattr(self.curve, name)
