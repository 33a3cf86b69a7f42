"""The settings that decide a fit's numbers, checked once."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import equinox as eqx

from epijax.checks import check_choice, check_whole
from epijax.curves import CurvePrior
from epijax.errors import InputError
from epijax.fitting.given_lags import as_lag, disease_name, lag_from, lag_record, timing
from epijax.lags import Lag
from epijax.observations.calendar import excluded_stretches, holidays_of

CURVES = ("auto", "weibull", "sigmoid", "erf", "spline")
_SINGLE_LAGS = ("generation_interval", "reporting_delay")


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

    @classmethod
    def of(cls, signals: Sequence[str], **given: Any) -> "Settings":
        """For data with these signals, from the keywords of `epijax.fit` in any of their forms."""
        if given.get("disease") is not None:
            given["disease"] = disease_name(given["disease"])
        given["lags"], given["generation_interval"] = timing(
            signals, *map(given.get, ("disease", "lags", "generation_interval"))
        )
        if given.get("reporting_delay") is not None:
            given["reporting_delay"] = as_lag(given["reporting_delay"], "The reporting delay")
        if given.get("holidays") is not None:
            holidays_of(given["holidays"])
        given["exclude"] = excluded_stretches(given.get("exclude"))
        return cls(**given)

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

    def precision_for(self, prior: CurvePrior) -> str:
        """Float32 where it has been shown to give the same posterior: our splines and noise."""
        shown = prior.hierarchical and not (self.paper or isinstance(self.curve, CurvePrior))
        return self.precision or ("float32" if shown else "float64")

    def budget(self, per_draw: int) -> int:
        """The gradients that a region may take to converge."""
        return per_draw * max(self.chains * self.draws, 2000)

    def record(self) -> dict[str, Any]:
        """As plain data. A user's own prior is described, not stored."""
        record = {each.name: getattr(self, each.name) for each in fields(self)}
        # What format 1 did not have is left out unless it is set, so that its runs still match.
        later = list(record)[list(record).index("seed") + 1 :]
        record = {name: value for name, value in record.items() if value or name not in later}
        record = json.loads(json.dumps(record | {"curve": None}, default=lag_record))
        record["curve"] = self.curve
        if isinstance(self.curve, CurvePrior):
            record["curve"] = eqx.tree_pformat(self.curve, short_arrays=False)
        return record

    @classmethod
    def restore(cls, record: dict[str, Any]) -> "Settings":
        """Stored settings stand as they were, whatever the checks have since become."""
        settings = cls()
        vars(settings).update(record)
        vars(settings).update(
            lags={name: lag_from(lag) for name, lag in record.get("lags", {}).items()},
            **{name: lag_from(record[name]) for name in _SINGLE_LAGS if name in record},
            exclude=tuple(map(tuple, record.get("exclude", ()))),
        )
        return settings
