"""The keywords that decide a fit's numbers, checked once, and the model that they build."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import equinox as eqx
import numpy as np

from epijax import curves, noise
from epijax.checks import check_choice, check_whole, day_number
from epijax.curves import CurveChoice, CurvePrior
from epijax.curves.choice import mixtures
from epijax.errors import InputError
from epijax.lags import Lag
from epijax.model import Infections, Model, Pooling, Signal
from epijax.results.store.description import UnstoredPrior, digest_of

CURVES = ("auto", "weibull", "sigmoid", "erf", "spline")
_SINGLE_LAGS = ("generation_interval", "reporting_delay")
# Among few cases a wide regime would explain the zeros, and raise Rt. It is left for gatherings.
_RARELY = -7.0
# Counts are fitted from a threshold, as an outbreak takes off. Other values begin with the file.
_UNDER_WAY: dict[str, Any] = {"first_growth": 0, "first_growth_sd": 0.1, "early_shocks": 0}


@dataclass(frozen=True)
class Settings:
    """See `epijax.fit` for what each means."""

    threshold: float = 25
    curve: str | CurvePrior = "auto"
    components: int | None = None
    criterion: str | None = None
    preset: str | None = None
    regimes: int = 2
    draws: int = 500
    chains: int = 4
    seed: int = 0
    disease: str | None = None
    #: By signal: every one of them, or none.
    lags: dict[str, Lag] = field(default_factory=dict, hash=False)
    generation_interval: Lag | None = None
    reporting_delay: Lag | None = None
    max_delay: int | None = None
    exclude: tuple[tuple[str, str], ...] = ()
    holidays: str | None = None
    pool: bool = False
    precision: str | None = None
    #: The model, if it was given whole. The keywords above then follow it.
    model: Model | None = field(default=None, compare=False)
    #: Whether chains that have not converged are run on.
    extend: bool = field(default=True, compare=False)
    #: These four are by signal. The last two are the data's; counts have no entry in `kinds`.
    stay: dict[str, Lag] = field(default_factory=dict, hash=False)
    drift: dict[str, float] = field(default_factory=dict, hash=False)
    kinds: dict[str, str] = field(default_factory=dict, hash=False)
    per: dict[str, str] = field(default_factory=dict, hash=False)
    #: The intervals before the last, by the date on which each gave way.
    earlier_intervals: dict[str, Lag] = field(default_factory=dict, hash=False)
    #: These two are the data's.
    covariates: tuple[str, ...] = ()
    imports: str | None = None
    outbreak: bool = False
    offspring_dispersion: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.threshold, Real) or not 0 <= self.threshold < math.inf:
            raise InputError(f"threshold must be a count, 0 or more; got {self.threshold!r}.")
        object.__setattr__(self, "threshold", float(self.threshold))
        if not isinstance(self.curve, CurvePrior):
            check_choice("curve", self.curve, CURVES)
        if self.criterion is None:
            # BIC drops weak components, and so narrows the bands. That is safe only where the
            # spline checks the result; the preset keeps it because the paper does.
            alone = self.curve == "weibull" and not self.paper
            object.__setattr__(self, "criterion", "evidence" if alone else "bic")
        check_choice("criterion", self.criterion, ("bic", "evidence"))
        if self.preset is not None:
            check_choice("preset", self.preset, ("paper",))
        if self.precision is not None:
            check_choice("precision", self.precision, ("float32", "float64"))
        if not isinstance(self.pool, bool):
            raise InputError(f"pool must be True or False; got {self.pool!r}.")
        if self.pool and (self.curve not in ("auto", "spline") or self.paper or self.components):
            raise InputError(
                "Pooled regions share a spline. Leave out --curve, --components and --preset, "
                "or else --pool."
            )
        if self._renews and (self.curve not in ("auto", "spline") or self.paper or self.components):
            raise InputError(
                "Covariates, imports and outbreaks need the spline. Leave out --curve, "
                "--components and --preset."
            )
        if not isinstance(self.outbreak, bool):
            raise InputError(f"outbreak must be True or False; got {self.outbreak!r}.")
        if self.offspring_dispersion is not None and not self.outbreak:
            raise InputError("--offspring-dispersion is only of an outbreak. Give --outbreak too.")
        limits = {"regimes": (1, 4), "draws": (10, 10**6), "chains": (1, 256), "seed": (0,)}
        if self.components is not None:
            limits["components"] = (1, 6)
            if self.curve not in ("auto", "weibull"):
                raise InputError(
                    "components counts the parts of a Weibull mixture: leave it out, or choose "
                    "the curve 'weibull'."
                )
        if self.max_delay is not None:
            limits["max_delay"] = (1, 3650)
        for name, limit in limits.items():
            object.__setattr__(self, name, check_whole(name, getattr(self, name), *limit))

    @property
    def paper(self) -> bool:
        return self.preset == "paper"

    @property
    def _renews(self) -> bool:
        return bool(self.covariates or self.imports or self.outbreak)

    def model_for(self, signals: Sequence[str]) -> Model:
        """Of data with these signals, the main one first. Without lags, only that one is fitted."""
        if self.model is not None:
            return self.model
        fitted = {name: self._signal(name) for name in (signals if self.lags else signals[:1])}
        pooling = Pooling() if self.pool else None
        earlier = {day_number(date, "date"): x for date, x in self.earlier_intervals.items()}
        given = self._curve_prior(fitted), fitted, self.generation_interval
        return Model(*given, pooling=pooling, earlier_intervals=earlier)

    def _signal(self, name: str) -> Signal:
        kind, stay = self.kinds.get(name), self.stay.get(name)
        family = noise.PaperNoisePrior if self.paper else noise.NegativeBinomialPrior
        own: dict[str, Any] = {"noise": family(self.regimes), "beds": stay}
        if self.outbreak:
            own["noise"] = noise.NegativeBinomialPrior(self.regimes, entering=_RARELY)
        if kind == "stock" and stay:
            own = {"noise": noise.StockPrior(self.regimes, memory=stay.mean), "stay": stay}
        elif kind:
            own = {"noise": noise.LogNormalPrior(self.regimes, weekdays=kind != "concentration")}
        return Signal(
            self.lags.get(name), drift=self.drift.get(name), per=self.per.get(name), **own
        )

    def _curve_prior(self, signals: dict[str, Signal]) -> CurvePrior | CurveChoice:
        opening = _UNDER_WAY if all(one.noise.unit_free for one in signals.values()) else {}
        name, count, criterion = self.curve, self.components, str(self.criterion)
        if not isinstance(name, str):
            return name
        if name == "weibull" or (name == "auto" and self.paper):
            family = curves.PaperWeibullPrior if self.paper else curves.WeibullPrior
            most = 2 if self.paper else 3
            return family(count) if count else CurveChoice(None, mixtures(most, family), criterion)
        if name in ("auto", "spline") and (self._renews or self.earlier_intervals):
            names = "covariates", "imports", "outbreak", "offspring_dispersion"
            return Infections(**opening, **{name: getattr(self, name) for name in names})
        if name == "auto" and not (self.lags or self.pool):
            tried = (curves.WeibullPrior(count),) if count else mixtures(2)
            return CurveChoice(curves.SplinePrior(**opening), tried, criterion)
        if name in ("auto", "spline"):
            return Infections(**opening) if self.lags else curves.SplinePrior(**opening)
        others = {"sigmoid": curves.SigmoidPrior, "erf": curves.ErfPrior}
        # A stored run's keywords only describe a user's own prior.
        return others[name]() if name in others else UnstoredPrior(name)

    def budget(self, per_draw: int) -> int:
        """The gradients that a region may take to converge."""
        return per_draw * max(self.chains * self.draws, 2000) * self.extend

    def record(self) -> dict[str, Any]:
        """As plain data. A user's own prior is described, and a whole model has its digest."""
        record = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        # What format 1 did not have is left out unless it is set, so that its runs still match.
        later = list(record)[list(record).index("seed") + 1 :]
        record = {name: value for name, value in record.items() if value or name not in later}
        record = json.loads(json.dumps(record | {"curve": None}, default=_lag_record))
        record["curve"] = self.curve
        if isinstance(self.curve, CurvePrior):
            record["curve"] = eqx.tree_pformat(self.curve, short_arrays=False)
        return record | ({} if self.model is None else {"model": digest_of(self.model)})

    @classmethod
    def restore(cls, record: dict[str, Any], model: Model | None = None) -> "Settings":
        """Stored settings stand as they were, whatever the checks have since become."""
        settings = cls()
        vars(settings).update(record)
        vars(settings).update(
            **{
                key: {n: Lag(**x) for n, x in record.get(key, {}).items()}
                for key in ("lags", "stay", "earlier_intervals")
            },
            **{name: Lag(**record[name]) for name in _SINGLE_LAGS if name in record},
            exclude=tuple(map(tuple, record.get("exclude", ()))),
            covariates=tuple(record.get("covariates", ())),
            model=model if "model" in record else None,
        )
        return settings


def _lag_record(lag: Lag) -> dict[str, Any]:
    given = {"mean_sd": float(lag.mean_sd), "family": lag.family, "source": lag.source}
    return {"probabilities": np.asarray(lag.probabilities).tolist()} | given
