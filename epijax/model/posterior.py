"""A model's parts beside one region's observations: the density that the sampler is given."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, Float, PRNGKeyArray

from epijax.curves import Curve, CurvePrior, Spline, SplinePrior
from epijax.errors import InputError
from epijax.model.completeness import Completeness
from epijax.model.delay import Delay
from epijax.model.draw import Draw
from epijax.model.drift import Contrasts, Drift, Shares, Wander
from epijax.model.in_common import InCommon
from epijax.model.infections import Infections
from epijax.model.observations import Observations
from epijax.model.observer import Observer
from epijax.model.outbreak import Known
from epijax.model.overdispersion import overdispersions
from epijax.model.pooling import CURVE
from epijax.model.rt import floored
from epijax.model.sources import Events, Sources
from epijax.model.transmission import Effects, Implied, solved
from epijax.model.underlying import Underlying
from epijax.noise import NegativeBinomialPrior, Noise, NoisePrior, Reports
from epijax.noise.alike import each_signal
from epijax.parts import Parameters, Part, Scale, Shapes, Window, named, size_of, vector
from epijax.sampling.blocks import Blocks
from epijax.sampling.density import Sums

#: A signal's parts that are not a user's steps.
OWN_PARTS = ("noise", "drift", "lag", "completeness", "stay", "beds", "wander")
# The parts for which float32 has been shown to give the same posterior. No subclass is one.
_FLOAT32 = (
    *(SplinePrior, Infections, NegativeBinomialPrior, Drift, Shares, Contrasts, Wander),
    *(Delay, Completeness, Effects, Implied, Known, Sources, Events),
)
# With fewer coefficients, dense matrices cost less than the likelihood does.
_LONG_SPLINE = 200
# The coefficients that one report and the prior tie together, and the more that a lag does.
_SPLINE_REACH, _LAG_REACH = 8, 4


class Meaning(NamedTuple):
    """The curve under the main lag as given, each signal's noise, and the last day's growth."""

    curve: Curve
    noises: dict[str, Noise]
    last_growth: Float[Array, ""]


class Posterior(eqx.Module):
    """A parameter is named by its part and itself: `curve.memory`, `deaths.noise.variation`."""

    parts: OrderedDict[str, Any]
    priors: dict[str, tuple[Scale, Scale]]
    observations: Observations
    #: Each signal, the main one first, with the names of its steps.
    steps: tuple[tuple[str, tuple[str, ...]], ...] = eqx.field(static=True)
    parallel: bool = eqx.field(static=True, default=False)
    #: By signal, its denominator over that one's mean.
    per: dict[str, Float[Array, " day"]] = eqx.field(default_factory=dict)

    @property
    def signals(self) -> list[str]:
        return [name for name, _ in self.steps]

    @property
    def unit_free(self) -> tuple[str, ...]:
        return tuple(name for name in self.signals if self.parts[f"{name}.noise"].unit_free)

    @property
    def is_deaths(self) -> bool:
        """Whether the curve is deaths themselves, as an inversion takes any bare curve to be."""
        return self.signals == ["deaths"] and self.is_bare and not self.unit_free

    @property
    def is_bare(self) -> bool:
        """Whether the curve is the one signal itself, and nothing else follows from it."""
        beside = ("curve", "generation_interval", ".noise", ".completeness")
        return not self.per and all(label.endswith(beside) for label in self.parts)

    @property
    def window(self) -> Window:
        return self.observations.window

    @property
    def curve_prior(self) -> CurvePrior:
        return self.parts["curve"]

    @property
    def shapes(self) -> Shapes:
        """In the order of the sampler's vector. The curve's come first, and so does its scale."""
        return {
            f"{label}.{name}": tuple(shape)
            for label, part in self.parts.items()
            for name, shape in part._shapes(self.window).items()
        }

    @property
    def size(self) -> int:
        return size_of(self.shapes)

    @property
    def funnel(self) -> str | None:
        prior = self.curve_prior
        return f"curve.{next(iter(prior._shapes(self.window)))}" if prior.hierarchical else None

    @property
    def sums(self) -> Sums | None:
        noises = {signal: self.parts[f"{signal}.noise"] for signal in self.signals}
        return overdispersions(noises, self.observations.reports, self.shapes)

    @property
    def blocks(self) -> Blocks:
        """A drift's steps each move all the days before them, so they make no band."""
        local = "renewal" not in self.parts and not any(words for _, words in self.steps)
        if not (local and type(self.curve_prior) in (SplinePrior, Infections)):
            return Blocks()
        (count,), own = self.shapes[CURVE], self.curve_prior.size(self.window)
        if count < max(_LONG_SPLINE, 2 * (self.size - own)):
            return Blocks()
        lagged = any(label.endswith((".lag", ".stay")) for label in self.parts)
        return Blocks.along(own - count, count, _SPLINE_REACH + _LAG_REACH * lagged)

    @property
    def precision(self) -> str:
        """Of the log density while sampling."""
        return "float32" if all(type(x) in _FLOAT32 for x in self.parts.values()) else "float64"

    def named(self, z: Float[Any, "*draw size"]) -> Parameters:
        return named(z, self.shapes)

    def own(self, label: str, parameters: Parameters) -> Parameters:
        """One part's parameters, under the names that it gave them."""
        names = self.parts[label]._shapes(self.window)
        return {name: parameters[f"{label}.{name}"] for name in names}

    def require_standard(self, names: Iterable[str]) -> None:
        """Only a standard normal prior can be shared, or have another put in its place."""
        standard = [
            f"{label}.{name}"
            for label, part in self.parts.items()
            if _is_standard(part)
            for name in part._shapes(self.window)
        ]
        for name in set(names) - set(standard):
            raise InputError(
                f"The model has no standard normal parameter {name!r}. Those that it has are "
                f"{', '.join(standard)}."
            )

    def log_prior(self, parameters: Parameters) -> Float[Array, ""]:
        def of_part(label: str) -> Array:
            part, own = self.parts[label], self.own(label, parameters)
            if label == "curve" and isinstance(self.parts.get("renewal"), Implied):
                return part.density_of(own, self._smooth_growth(parameters), self.window)
            return part.log_prior(own, self.window)

        total: Any = sum(map(of_part, self.parts))
        for name, normal in self.priors.items():
            value = parameters[name]
            total += jnp.sum(stats.norm.logpdf(value, *normal) - stats.norm.logpdf(value))
        return total

    def sample_prior(self, *, key: PRNGKeyArray) -> Parameters:
        drawn = {
            f"{label}.{name}": value
            for index, (label, part) in enumerate(self.parts.items())
            for name, value in part.sample_prior(
                self.window, key=jax.random.fold_in(key, index)
            ).items()
        }
        drawn |= {name: mean + sd * drawn[name] for name, (mean, sd) in self.priors.items()}
        if not isinstance(self.parts.get("renewal"), Implied):
            return drawn
        prior, own = self.parts["curve"], self.own("curve", drawn)

        def shocks(coefficients: Array) -> Array:
            moved = drawn | {CURVE: coefficients}
            return prior.shocks_of(
                self.own("curve", moved), self._smooth_growth(moved), self.window
            )

        plain = jnp.diff(drawn[CURVE]) / prior.knot_days(self.window)
        return drawn | {
            CURVE: solved(shocks, prior.shocks_of(own, plain, self.window), drawn[CURVE])
        }

    def _smooth_growth(self, parameters: Parameters) -> Float[Array, " growth"]:
        implied, curve = self.parts["renewal"], self.curve(parameters)
        growth = implied.growth(curve, self._covariates("sizes", parameters), self.window)
        logs = self._covariates("log_rt", parameters)
        return growth if logs is None else growth - logs[0] / implied.mean

    def _covariates(self, what: str, parameters: Parameters) -> Any:
        """Under the generation interval as given."""
        part = self.parts.get("covariates")
        return part and getattr(part, what)(self.own("covariates", parameters))

    def effects(self, parameters: Parameters) -> Float[Any, "*draw covariate"]:
        """On log Rt, of one unit. Reports show a change in growth, so it goes with the interval."""
        own = self.own("generation_interval", parameters)
        stretch = self.parts["generation_interval"].log_factor(own) + 0 * parameters["curve.memory"]
        return self._covariates("sizes", parameters) * np.e ** stretch[..., None]

    def renewed(self, curve: Curve, parameters: Parameters) -> Curve:
        """With what covariates and events do to it; or, in an outbreak, times the pressure."""
        if part := self.parts.get("renewal"):
            wanted = "log_rt" if isinstance(part, Known) else "sizes"
            curve = part.curve(curve, self._covariates(wanted, parameters))
        events = self.parts.get("events")
        return events.curve(curve, self.own("events", parameters)) if events else curve

    def _vector(self, label: str, parameters: Parameters) -> Float[Array, " size"]:
        return vector(self.own(label, parameters), self.parts[label]._shapes(self.window))

    def curve(self, parameters: Parameters) -> Curve:
        return self.curve_prior.curve(self._vector("curve", parameters), self.window)

    def noises(self, parameters: Parameters) -> dict[str, Noise]:
        total, labels = self.window.level * self.window.days, (f"{s}.noise" for s in self.signals)
        found = (
            self.parts[label].noise(self._vector(label, parameters), total) for label in labels
        )
        return dict(zip(self.signals, found, strict=True))

    def infections(self, curve: Curve, parameters: Parameters) -> Curve:
        """The curve under the lags and shares that were drawn. It takes leading axes of draws."""
        return InCommon(self, parameters).infections(curve)

    def observer(self, parameters: Parameters, *, as_given: bool = False) -> Observer:
        """For the `infections`; or, `as_given`, for the `curve`."""
        common, steps = InCommon(self, parameters), {}
        for signal, words in self.steps:
            if labels := [f"{signal}.{word}" for word in words]:
                steps[signal] = tuple((self.parts[x], self.own(x, parameters)) for x in labels)

        def chances(label: str) -> Any:
            delay = self.parts.get(label)
            return delay and delay.chances(self.own(label, parameters))

        def stays(word: str) -> dict[str, Array]:
            return {s: chances(f"{s}.{word}") for s in self.signals if f"{s}.{word}" in self.parts}

        sources = self.parts.get("sources")
        if covariates := self.parts.get("covariates"):
            shifts = self.effects(parameters)[:, None] * (
                covariates.values - covariates.held[:, None]
            )
            sources = replace(sources, shifts=shifts)  # type: ignore[type-var]
        return Observer(
            {s: common.lag(s, as_given) for s in self.signals if f"{s}.lag" in self.parts},
            common.ratios(as_given),
            chances("generation_interval"),
            steps,
            self.observations.first_date if steps else None,
            common.caught(as_given),
            self.per,
            stays("stay"),
            stays("beds"),
            self.observations.columns if steps else {},
            not common.from_main,
            common.raised(),
            sources,
        )

    def reported(self, curve: Curve, parameters: Parameters) -> dict[str, Float[Array, " day"]]:
        """By signal, the events of each day that are in the data, before weekdays and windows."""
        daily = self.renewed(curve, parameters).daily(self.window.padded_days)
        found = self.observer(parameters, as_given=True).expected(daily)
        for signal, reports in self.observations.reports.items():
            if step := self.parts.get(label := f"{signal}.completeness"):
                found[signal] = step(self.own(label, parameters), found[signal], vars(reports))
        return found

    def log_likelihood(self, parameters: Parameters) -> Float[Array, ""]:
        daily, reports = (
            self.reported(self.curve(parameters), parameters),
            self.observations.reports,
        )

        def of_signal(noise: Noise, daily: Array, reports: Reports) -> Array:
            return noise.log_likelihood(daily, reports, parallel=self.parallel)

        signals = {s: (x, daily[s], reports[s]) for s, x in self.noises(parameters).items()}
        first, *others = each_signal(of_signal, signals, self.parallel).values()
        return sum(others, first)

    def sample_reports(self, parameters: Parameters, *, key: PRNGKeyArray) -> dict[str, Array]:
        daily, reports = (
            self.reported(self.curve(parameters), parameters),
            self.observations.reports,
        )
        return {
            signal: noise.sample(daily[signal], reports[signal], key=jax.random.fold_in(key, index))
            for index, (signal, noise) in enumerate(self.noises(parameters).items())
        }

    def log_density(self, parameters: Parameters) -> Float[Array, ""]:
        return self.log_prior(parameters) + self.log_likelihood(parameters)

    def potential(self, z: Float[Array, " size"]) -> Float[Array, ""]:
        return -self.log_density(self.named(z))

    def log_prior_at(self, z: Float[Array, " size"]) -> Float[Array, ""]:
        return self.log_prior(self.named(z))

    def draw(self, parameters: Parameters) -> Draw:
        """Days past the window repeat its last."""
        curve = self.infections(self.curve(parameters), parameters)
        observer, days = self.observer(parameters), self.window.padded_days
        daily, day = curve.daily(days), jnp.minimum(np.arange(days), self.observations.last)
        rt = None if observer.interval is None else observer.rt(floored(daily))
        by_day = curve.growth(np.arange(days)), observer.expected(daily), rt
        if not self.is_deaths:
            earlier = self.observations.opening, self.observations.before
            names = tuple(self.signals), self.unit_free
            curve = Underlying(curve, jnp.ones(()), observer, *earlier, *names)  # type: ignore[call-arg]
        return Draw(parameters, curve, *jax.tree.map(lambda values: values[day], by_day))

    def interpret(self, z: Float[Array, " size"]) -> tuple[Meaning, Float[Array, " quantity"]]:
        """What must converge: the curve, its growth and Rt, and all the other parts' parameters.

        Of the curve's own, only a funnel's scale must, as a mixture's labels may swap.
        """
        parameters, days = self.named(z), grid(self.window)
        curve = self.curve(parameters)
        # Of the curve: lags and shares that only their priors know would hide chains that disagree.
        logs, growth = jax.jvp(curve.log_incidence, (days,), (jnp.ones_like(days),))
        judged = [logs, growth, *([parameters[self.funnel]] if self.funnel else [])]
        if "generation_interval" in self.parts:
            # Rt can be a constant on day 0, before which growth is assumed, and after underflow.
            rt = self.draw(parameters).rt[jnp.maximum(jnp.rint(days), 1).astype(int)]
            judged.append(jnp.where(logs > -100, rt, growth))
        for label, part in list(self.parts.items())[1:]:
            if isinstance(part, Shares | Wander):
                # Their coefficients run on past the window.
                own = self.own(label, parameters), self.window
                shares = part.logs(*own).values() if isinstance(part, Shares) else [part.walk(*own)]
                judged += [Spline(x, part.spacing).log_incidence(days[::-4]) for x in shares]
            else:
                judged += self.own(label, parameters).values()
        last_growth = self.infections(curve, parameters).growth(days[-1])
        meaning = Meaning(curve, self.noises(parameters), last_growth)
        return meaning, jnp.concatenate([jnp.ravel(x) for x in judged])


def _is_standard(part: Part) -> bool:
    for base, density in (
        (CurvePrior, "log_density"),
        (NoisePrior, "log_density"),
        (Part, "log_prior"),
    ):
        if isinstance(part, base):
            return getattr(type(part), density) is getattr(base, density)
    return False


def grid(window: Window) -> Float[Array, " grid"]:
    """Days from the window's first to its last, at least one a week."""
    return np.linspace(0, 1, max(64, window.padded_days // 7)) * (window.days - 1)
