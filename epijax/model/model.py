"""The model: a prior for the curve, and a signal for each thing observed."""

import re
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.checks import check_whole
from epijax.compartments.base import require, with_fields
from epijax.curves import CurveChoice, CurvePrior, SplinePrior
from epijax.curves.weibull import masked
from epijax.errors import InputError
from epijax.lags import Lag
from epijax.lags.interval import by_date
from epijax.model import inference
from epijax.model.completeness import Completeness
from epijax.model.delay import Delay
from epijax.model.draw import Best, Draw, Draws
from epijax.model.drift import Shares, StoredDrift
from epijax.model.infections import Infections
from epijax.model.observations import Observations
from epijax.model.pooling import Pooling
from epijax.model.posterior import OWN_PARTS, Posterior
from epijax.model.signal import Signal, require_kind
from epijax.model.sources import renewal_parts
from epijax.noise import CountNoisePrior, LogNormalPrior, NegativeBinomialPrior, Reports
from epijax.parts import RULES, Parameters, Part, Scale, library, traced

Given = Observations | Mapping[str, Float[ArrayLike, " day"]]


class Model(eqx.Module):
    """A pytree of priors, whose leaves are their scales and the lags' means and sds.

    Args:
        curve: `Infections()`, any other `CurvePrior`, or a `CurveChoice`.
        signals: a `Signal` for each name. The first is the main one.
        generation_interval: a `Lag`, for Rt by the renewal equation. One that changes is a
            mapping from the first date of each, such as `{None: first, "2024-10-22": later}`.
        pooling: what the regions of a group share.
        priors: by parameter, a mean and an sd in place of its standard normal prior.
    """

    curve: CurvePrior | CurveChoice
    # JAX sorts a plain dict's keys, and would lose which is first.
    signals: OrderedDict[str, Signal]
    generation_interval: Lag | None
    pooling: Pooling | None
    priors: dict[str, tuple[Scale, Scale]]
    #: The intervals before the last, by the day on which each gave way, from 1970-01-01.
    earlier_intervals: dict[int, Lag] = eqx.field(default_factory=dict)

    def __init__(
        self,
        curve: CurvePrior | CurveChoice,
        signals: Mapping[str, Signal],
        generation_interval: Lag | Mapping[Any, Lag] | None = None,
        *,
        pooling: Pooling | None = None,
        priors: Mapping[str, tuple[Any, Any]] | None = None,
        earlier_intervals: Mapping[int, Lag] | None = None,
    ) -> None:
        prior = "a prior, such as ej.Infections() or ej.curves.SplinePrior()"
        require_kind("A model's curve", curve, CurvePrior | CurveChoice, prior)
        require_kind("A model's pooling", pooling, Pooling | None, "an ej.Pooling")
        if pooling is not None:
            spline = curve.usual if isinstance(curve, CurveChoice) else curve
            require_kind("A pooled model's curve", spline, SplinePrior, "a spline")
        self.curve, self.signals, self.pooling = curve, _checked(signals), pooling
        self.generation_interval, earlier = by_date(generation_interval)
        self.earlier_intervals = earlier or dict(earlier_intervals or {})
        _require_renewal(self)
        self.priors = {name: _normal(name, pair) for name, pair in (priors or {}).items()}

    @property
    def main(self) -> str:
        """The main signal's name."""
        return next(iter(self.signals))

    @property
    def lags(self) -> dict[str, Lag]:
        """By signal. Empty where the curve is the main signal itself, and not the infections."""
        return {name: one.lag for name, one in self.signals.items() if one.lag is not None}

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.curve.covariates if isinstance(self.curve, Infections) else ()

    @property
    def imports(self) -> str | None:
        return self.curve.imports if isinstance(self.curve, Infections) else None

    @property
    def outbreak(self) -> bool:
        return isinstance(self.curve, Infections) and self.curve.outbreak

    @property
    def columns(self) -> list[str]:
        """The dated inputs that the signals and the curve name."""
        pers = (one.per for one in self.signals.values())
        return list(dict.fromkeys(filter(None, (*pers, self.imports, *self.covariates))))

    def sample_prior(
        self,
        days: int,
        *,
        level: ArrayLike,
        key: PRNGKeyArray,
        columns: Mapping[str, Float[ArrayLike, " day"]] | None = None,
    ) -> tuple[Draw, dict[str, Float[Array, " day"]]]:
        """A draw from the prior, and each signal's daily reports under it, from a Monday.

        `level` is the usual daily count, about which the priors are set. The `columns` of
        denominators, imports and covariates are 1 by default, and come back beside the reports.
        """
        if self.outbreak:
            raise InputError(
                "In an outbreak the known cases are given, and cannot be drawn. Draw from the "
                "model with outbreak=False."
            )
        blank = np.ones(check_whole("days", days, 2))
        given = dict.fromkeys(self.columns, blank) | dict(columns or {})
        posterior = _given(self, dict.fromkeys(self.signals, blank) | given, level)
        prior_key, report_key = jax.random.split(key)
        parameters = posterior.sample_prior(key=prior_key)
        reports = posterior.sample_reports(parameters, key=report_key)
        return posterior.draw(parameters), reports | posterior.observations.columns

    def log_density(
        self, parameters: Parameters, reports: Given, *, level: ArrayLike | None = None
    ) -> Float[Array, ""]:
        """The log of prior times likelihood.

        `reports` are one region's `Observations`, or for each signal and column an array by day
        from a Monday, with NaN for unobserved. By default the `level` is the main signal's mean.
        """
        posterior = _given(self, reports, level)
        _require_shapes(posterior, parameters)
        return posterior.log_density(jax.tree.map(jnp.asarray, dict(parameters)))

    def mode(self, reports: Given, *, level: ArrayLike | None = None) -> Best:
        """The most probable parameters, differentiable in the reports and in the model's leaves.

        A spline's roughness is at the mode of its own marginal, by Laplace's method.
        """
        return inference.mode(_alone(self, reports, level))

    def sample_posterior(
        self,
        reports: Given,
        *,
        key: PRNGKeyArray,
        draws: int = 500,
        chains: int = 4,
        level: ArrayLike | None = None,
    ) -> Draws:
        """The first attempt of `fit`'s sampler, as one graph. Where it fails, `ok` is false."""
        sizes = check_whole("chains", chains, 1), check_whole("draws", draws, 10)
        return inference.sample(_alone(self, reports, level), key, *sizes)

    def posterior_mean(
        self,
        function: Callable[[Draw], Any],
        draws: Draws,
        reports: Given,
        *,
        level: ArrayLike | None = None,
    ) -> Any:
        """The mean of `function` over draws that were sampled from this model and these reports.

        Its derivatives in the model's leaves and in the reports are those of a new fit.
        """
        require_kind("The draws", draws, Draws, "those of sample_posterior")
        posterior = _alone(self, reports, level)
        _require_shapes(posterior, draws.parameters, skip=2)
        return inference.mean(function, posterior, draws.parameters)


def events_a_day(model: Model, reports: Mapping[str, Reports], signal: str) -> Any:
    return reports[signal].level / model.signals[signal].days_counted


def with_priors_from(model: Model, observations: Observations, blind: bool = False) -> Model:
    """Reports set the weekdays' spread, and any ratio, level or wander that is left open.

    If `blind`, only the window's level does, as for a draw from the prior.
    """
    signals, reports, spreads = {}, observations.reports, observations.weekday_spread
    for name, signal in model.signals.items():
        noise, drift, level = signal.noise, signal.drift, reports[name].level
        if isinstance(noise, CountNoisePrior) and spreads is not None:
            spread = library(noise, spreads).minimum(noise.weekday_sd, spreads[name])
            noise = with_fields(noise, {"weekday_sd": spread})
        ratio = None if name == model.main or drift is None else drift.ratio
        if blind:
            level = (
                observations.window.level * signal.days_counted * (1 if ratio is None else ratio)
            )
        elif name != model.main and drift is not None and ratio is None:
            ratio = events_a_day(model, reports, name) / events_a_day(model, reports, model.main)
            drift = with_fields(drift, {"ratio": ratio})
        # Several signals show each other's wander.
        if drift and drift.wander is None and len(model.signals) == 1 and not drift._steady:
            drift = with_fields(drift, {"wander": observations.wander})
        if isinstance(noise, LogNormalPrior) and noise.level is None:
            noise = with_fields(noise, {"level": level})
        signals[name] = with_fields(signal, {"noise": noise, "drift": drift})
    return with_fields(ranged(model, observations), {"signals": OrderedDict(signals)})


def ranged(model: Model, *regions: Observations) -> Model:
    """With the range of each covariate in these regions, unless the model gives it."""
    if not model.covariates or model.curve.ranges is not None:  # type: ignore[union-attr]
        return model
    xp = library(regions)
    values = xp.hstack([xp.array([one.columns[x] for x in model.covariates]) for one in regions])
    ranges = xp.stack([values.min(axis=1), values.max(axis=1)], axis=1)
    curve = with_fields(model.curve, {"ranges": ranges})
    return with_fields(model, {"curve": curve})


def posterior_of(model: Model, observations: Observations) -> Posterior:
    """The model's parts under their names, in the order of the sampler's vector."""
    curve = model.curve.usual if isinstance(model.curve, CurveChoice) else model.curve
    parts: OrderedDict[str, Part] = OrderedDict(curve=masked(curve))
    steps = []
    for name, signal in model.signals.items():
        main = model.lags[model.main] if isinstance(signal.drift, StoredDrift) else None
        incomplete = observations.reports[name].completeness is not None
        own: dict[str, Any] = {
            "noise": signal.noise,
            "drift": None if name == model.main else signal.drift,
            "lag": signal.lag and Delay.of(signal.lag, main),
            "completeness": Completeness() if incomplete else None,
            "stay": signal.stay and Delay.of(signal.stay),
            "beds": signal.beds and Delay.of(signal.beds),
            "wander": None,
        }
        for step in signal.steps:
            word = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(step).__name__).lower()
            numbered = (f"{word}_{number}" for number in range(2, len(own) + 2))
            own[next(one for one in (word, *numbered) if one not in own)] = step
        parts |= {f"{name}.{word}": part for word, part in own.items() if part is not None}
        steps.append((name, tuple(word for word in own if word not in OWN_PARTS)))
    drifts = [(name, one.drift) for name, one in model.signals.items() if one.drift]
    drifts = [(name, drift) for name, drift in drifts if not isinstance(drift, StoredDrift)]
    if moving := OrderedDict((name, drift) for name, drift in drifts if not drift._steady):
        parts["drift"] = shares = Shares(moving, len(moving) < len(model.signals))
        parts |= {f"{name}.wander": wander for name, wander in shares.wanders().items()}
    if model.generation_interval is not None:
        interval = Delay.of(model.generation_interval)
        # The pressure of known cases is worked out once, under the interval as given.
        parts["generation_interval"] = Delay(interval.probabilities) if model.outbreak else interval
        parts |= renewal_parts(model, observations)
    per = {name: _relative(observations, one.per) for name, one in model.signals.items() if one.per}
    return Posterior(parts, model.priors, observations, tuple(steps), per=per)


def _relative(observations: Observations, column: str) -> Any:
    """Over its mean. After the window it holds the mean of the last week."""
    xp, day, last = library(observations), np.arange(observations.days + 1), observations.last
    values, week = xp.append(observations.columns[column], 0), (day <= last) & (day > last - 7)
    held = xp.where(day <= last, values, (values * week).sum() / week.sum())
    return held * observations.window.days / (values * (day <= last)).sum()


def _given(model: Model, reports: Given, level: ArrayLike | None) -> Posterior:
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            'A model needs float64: call jax.config.update("jax_enable_x64", True) first.'
        )
    wanted = "a mapping from each signal to its days, or what ej.observe makes of counts"
    require_kind("The reports", reports, Observations | Mapping, wanted)
    if hasattr(reports, "signals"):
        raise InputError("These are counts as read. Give ej.observe(counts, model) in their place.")
    names = [*reports.reports, *reports.columns] if isinstance(reports, Observations) else reports
    if set(names) != {*model.signals, *model.columns}:
        columns = f" and the columns {model.columns}" * bool(model.columns)
        raise InputError(
            f"The model has the signals {list(model.signals)}{columns}, not {list(names)}."
        )
    blind = level is not None and not isinstance(reports, Observations)
    if not isinstance(reports, Observations):
        reports = by_day(model, reports)
        if max(model.earlier_intervals, default=0) > reports.first_date + reports.days:
            raise InputError(
                "A generation interval begins on a date, and arrays have none. Give "
                "ej.observe(counts, model) in their place."
            )
    if np.ndim(reports.first_date):
        raise InputError(
            "These observations have an axis of regions. Map over it with jax.vmap or "
            "jax.lax.map, or observe one region: ej.observe(counts[name], model)."
        )
    if level is not None:
        require("level", level, "a daily count above 0", lambda x: x > 0)
        reports = replace(reports, window=replace(reports.window, level=jnp.asarray(level, float)))
    posterior = posterior_of(with_priors_from(model, reports, blind), _counted(model, reports))
    posterior.require_standard(model.priors)
    return posterior


def by_day(model: Model, arrays: Mapping[str, Any]) -> Observations:
    """From an array for each signal and column. A value of 0 in any unit is below the least."""
    found = Observations.by_day({name: arrays[name] for name in (*model.signals, *model.columns)})
    reports = {name: found.reports[name] for name in model.signals}
    for name, one in reports.items():
        if model.signals[name].noise.unit_free:
            least = jnp.where(one.count > 0, one.count, jnp.max(one.count) + 1).min()
            limit = jax.lax.stop_gradient(least) * (one.count == 0) * one.span
            reports[name] = replace(one, withheld=limit, unit_free=True)
    columns = {name: jnp.asarray(arrays[name], float) for name in model.columns}
    for name in model.columns:
        rule = "0 or more" if name == model.imports else "above 0"
        rule = "that is finite" if name in model.covariates else rule
        require(f"Each value of {name}", arrays[name], f"a number {rule}", RULES[rule])
    window = replace(found.window, level=events_a_day(model, reports, model.main))
    opening, before = ({name: x[name] for name in reports} for x in (found.opening, found.before))
    return Observations(reports, window, found.first_date, opening, before, None, columns)


def _counted(model: Model, observations: Observations) -> Observations:
    """What cannot be a count is refused, or under a trace makes every result NaN."""
    reports = dict(observations.reports)
    for name, one in reports.items():
        if one.unit_free:
            rule = "0 or more, or NaN if it is unobserved"
            known = library(one).nan_to_num(one.count, posinf=np.inf)
            require(f"Each report of {name}", known, rule, lambda x: x >= 0)
        elif isinstance(model.signals[name].noise, NegativeBinomialPrior):
            # A little below 0 serves finite differences.
            rule = "a count of 0 or more, or NaN if it is unobserved"
            known = library(one).nan_to_num(one.count, posinf=np.inf)
            require(f"Each report of {name}", known, rule, lambda x: x > -0.5)
            reports[name] = replace(one, count=jnp.where(one.count > -0.5, one.count, jnp.nan))
    return replace(observations, reports=reports)


def _alone(model: Model, reports: Given, level: ArrayLike | None) -> Posterior:
    if model.pooling is not None:
        raise InputError(
            "A pooled model needs all of a group's regions at once. Use ej.fit, or leave out the "
            "pooling."
        )
    return _given(model, reports, level)


def _require_shapes(posterior: Posterior, parameters: Parameters, skip: int = 0) -> None:
    given = {name: jnp.shape(value)[skip:] for name, value in parameters.items()}
    if given != posterior.shapes:
        raise InputError(f"The parameters must have the shapes {posterior.shapes}, not {given}.")


def _checked(signals: Any) -> OrderedDict[str, Signal]:
    example = "a mapping of one or more, such as {'deaths': ej.Signal()}"
    require_kind("A model's signals", signals or None, Mapping, example)
    for name, signal in signals.items():
        require_kind("A signal's name", name, str, "text")
        require_kind(f"The signal {name!r}", signal, Signal, "an ej.Signal")
    if len(signals) > 1 and (bare := [name for name, one in signals.items() if one.lag is None]):
        raise InputError(
            f"Several signals share one curve of infections, so {bare[0]!r} needs a lag. Give it "
            "one, such as ej.Lag.gamma(7, 3) or ej.Lag.fixed(0), or leave the signal out."
        )
    for name in (one.per for one in signals.values() if one.per in signals):
        raise InputError(f"{name!r} is both a signal and a column that one is per. Keep one.")
    if sum(one.beds is not None for one in signals.values()) > 1:
        raise InputError("Beds in use follow from one signal. Give a stay for that one alone.")
    return OrderedDict(signals)


def _require_renewal(model: Model) -> None:
    if not (isinstance(model.curve, Infections) and model.curve.renews):
        return
    if model.generation_interval is None:
        raise InputError(
            "Covariates, imports and outbreaks act through the renewal equation, which needs a "
            "generation interval. Give --generation-interval, or --disease."
        )
    main = model.signals[model.main]
    for name in model.signals.keys() & {model.imports, *model.covariates}:
        raise InputError(f"{name!r} is both a signal and a column. Keep one.")
    if (model.imports or model.outbreak) and (main.noise.unit_free or main.stay):
        raise InputError(
            f"Imports and outbreaks need counts of new cases, which {model.main!r} is not. Leave "
            "out --imports and --outbreak."
        )
    if model.outbreak and (model.lags or main.per or main.drift):
        raise InputError(
            "In an outbreak every case is known, by its own date. Give it one signal, with no "
            "lag, drift or denominator."
        )
    if model.outbreak and model.pooling is not None and not model.covariates:
        raise InputError("Outbreaks share only the effects of covariates. Leave out --pool.")


def _normal(name: str, pair: Any) -> tuple[Any, Any]:
    try:
        mean, sd = pair if traced(pair) else (np.asarray(x, float) for x in pair)
        if traced(pair) or (np.isfinite(mean + sd).all() and (sd > 0).all()):
            return mean, sd
    except (TypeError, ValueError):
        pass
    raise InputError(f"The prior of {name!r} must be a mean and a positive sd; got {pair!r}.")
