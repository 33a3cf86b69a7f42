"""The model: a prior for the curve, and a signal for each thing observed."""

import re
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.checks import check_whole
from epijax.curves import CurveChoice, CurvePrior, SplinePrior
from epijax.curves.weibull import masked
from epijax.errors import InputError
from epijax.lags import Lag
from epijax.lags.interval import from_day_1
from epijax.lags.lag import as_lag
from epijax.model.completeness import Completeness
from epijax.model.delay import Delay
from epijax.model.draw import Draw
from epijax.model.drift import Drift
from epijax.model.observations import Observations
from epijax.model.pooling import Pooling
from epijax.model.posterior import OWN_PARTS, Posterior
from epijax.model.signal import Signal, require_kind
from epijax.parts import Parameters, Part, Scale, traced


class Model(eqx.Module):
    """A pytree of priors, whose leaves are their scales and the lags' means and sds.

    Args:
        curve: `Infections()`, any other `CurvePrior`, or a `CurveChoice`.
        signals: a `Signal` for each name. The first is the main one.
        generation_interval: a `Lag`, for Rt by the renewal equation.
        pooling: what the regions of a group share.
        priors: by parameter, a mean and an sd in place of its standard normal prior.
    """

    curve: CurvePrior | CurveChoice
    # JAX sorts a plain dict's keys, and would lose which is first.
    signals: OrderedDict[str, Signal]
    generation_interval: Lag | None
    pooling: Pooling | None
    priors: dict[str, tuple[Scale, Scale]]

    def __init__(
        self,
        curve: CurvePrior | CurveChoice,
        signals: Mapping[str, Signal],
        generation_interval: Lag | None = None,
        *,
        pooling: Pooling | None = None,
        priors: Mapping[str, tuple[Any, Any]] | None = None,
    ) -> None:
        prior = "a prior, such as ej.Infections() or ej.curves.SplinePrior()"
        require_kind("A model's curve", curve, CurvePrior | CurveChoice, prior)
        require_kind("A model's pooling", pooling, Pooling | None, "an ej.Pooling")
        if pooling is not None:
            spline = curve.usual if isinstance(curve, CurveChoice) else curve
            require_kind("A pooled model's curve", spline, SplinePrior, "a spline")
        self.curve, self.signals, self.pooling = curve, _checked(signals), pooling
        self.generation_interval = generation_interval
        if generation_interval is not None:
            self.generation_interval = from_day_1(
                as_lag(generation_interval, "The generation interval")
            )
        self.priors = {name: _normal(name, pair) for name, pair in (priors or {}).items()}

    @property
    def main(self) -> str:
        """The main signal's name."""
        return next(iter(self.signals))

    @property
    def lags(self) -> dict[str, Lag]:
        """By signal. Empty where the curve is the main signal itself, and not the infections."""
        return {name: one.lag for name, one in self.signals.items() if one.lag is not None}

    def sample_prior(
        self, days: int, *, level: ArrayLike, key: PRNGKeyArray
    ) -> tuple[Draw, dict[str, Float[Array, " day"]]]:
        """A draw from the prior, and each signal's daily reports under it, from a Monday.

        `level` is the usual daily count, about which the priors are set.
        """
        blank = np.zeros(check_whole("days", days, 2))
        posterior = _on_arrays(self, dict.fromkeys(self.signals, blank), level)
        prior_key, report_key = jax.random.split(key)
        parameters = posterior.sample_prior(key=prior_key)
        return posterior.draw(parameters), posterior.sample_reports(parameters, key=report_key)

    def log_density(
        self,
        parameters: Parameters,
        reports: Mapping[str, Float[ArrayLike, " day"]],
        *,
        level: ArrayLike | None = None,
    ) -> Float[Array, ""]:
        """The log of prior times likelihood. Reports are by day from a Monday; NaN is unobserved.

        By default the `level` is the main signal's mean.
        """
        posterior = _on_arrays(self, reports, level)
        given = {name: jnp.shape(value) for name, value in parameters.items()}
        if given != posterior.shapes:
            raise InputError(
                f"The parameters must have the shapes {posterior.shapes}, not {given}."
            )
        return posterior.log_density(jax.tree.map(jnp.asarray, dict(parameters)))


def posterior_of(model: Model, observations: Observations) -> Posterior:
    """The model's parts under their names, in the order of the sampler's vector."""
    curve = model.curve.usual if isinstance(model.curve, CurveChoice) else model.curve
    parts: OrderedDict[str, Part] = OrderedDict(curve=masked(curve))
    steps = []
    for name, signal in model.signals.items():
        main = None if name == model.main else model.lags.get(model.main)
        incomplete = observations.reports[name].completeness is not None
        own: dict[str, Any] = {
            "noise": signal.noise,
            "drift": signal.drift,
            "lag": signal.lag and Delay.of(signal.lag, main),
            "completeness": Completeness() if incomplete else None,
        }
        for step in signal.steps:
            word = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(step).__name__).lower()
            numbered = (f"{word}_{number}" for number in range(2, len(own) + 2))
            own[next(one for one in (word, *numbered) if one not in own)] = step
        parts |= {f"{name}.{word}": part for word, part in own.items() if part is not None}
        steps.append((name, tuple(word for word in own if word not in OWN_PARTS)))
    if model.generation_interval is not None:
        parts["generation_interval"] = Delay.of(model.generation_interval)
    return Posterior(parts, model.priors, observations, tuple(steps))


def _on_arrays(model: Model, reports: Mapping[str, Any], level: ArrayLike | None) -> Posterior:
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            'A model needs float64: call jax.config.update("jax_enable_x64", True) first.'
        )
    require_kind("The reports", reports, Mapping, "a mapping from each signal to its days")
    if reports.keys() != model.signals.keys():
        raise InputError(f"The model has the signals {list(model.signals)}, not {list(reports)}.")
    observations = Observations.by_day({name: reports[name] for name in model.signals}, level)
    posterior = posterior_of(model, observations)
    posterior.require_standard(model.priors)
    return posterior


def _checked(signals: Any) -> OrderedDict[str, Signal]:
    example = "a mapping of one or more, such as {'deaths': ej.Signal()}"
    require_kind("A model's signals", signals or None, Mapping, example)
    for name, signal in signals.items():
        require_kind("A signal's name", name, str, "text")
        require_kind(f"The signal {name!r}", signal, Signal, "an ej.Signal")
    (main, first), *others = signals.items()
    if others and (bare := [name for name, one in signals.items() if one.lag is None]):
        raise InputError(
            f"Several signals share one curve of infections, so {bare[0]!r} needs a lag. Give it "
            "one, such as ej.Lag.gamma(7, 3) or ej.Lag.fixed(0), or leave the signal out."
        )
    if first.drift is not None:
        raise InputError(
            f"The others drift against the main signal, {main!r}, so it can have no drift of its "
            "own. Leave that out, or put another signal first."
        )
    drifting = ((name, replace(one, drift=one.drift or Drift())) for name, one in others)
    return OrderedDict([(main, first), *drifting])


def _normal(name: str, pair: Any) -> tuple[Any, Any]:
    try:
        mean, sd = pair if traced(pair) else (np.asarray(x, float) for x in pair)
        if traced(pair) or (np.isfinite(mean + sd).all() and (sd > 0).all()):
            return mean, sd
    except (TypeError, ValueError):
        pass
    raise InputError(f"The prior of {name!r} must be a mean and a positive sd; got {pair!r}.")
