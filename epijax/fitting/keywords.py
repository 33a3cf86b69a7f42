"""The keywords of `fit`, in any of their forms, to its settings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from epijax.compartments import CompartmentModel
from epijax.curves import CurveChoice
from epijax.data import Counts, RegionCounts
from epijax.data.text import listing, quote
from epijax.errors import InputError
from epijax.fitting.given_columns import columns_in, require_columns, require_known_cases
from epijax.fitting.given_kinds import drifts_of, kinds_in, require_suited, stays_of
from epijax.fitting.given_lags import dated, disease_name, given_lag, intervals, lags_of
from epijax.lags.diseases import published
from epijax.model import Model, Pooling
from epijax.model.model import by_day, posterior_of, ranged
from epijax.model.posterior import Posterior
from epijax.observations.calendar import excluded_stretches, holidays_of
from epijax.observations.screened import padded_days
from epijax.results.settings import Settings

#: The keywords that only build a model, each with the value that says nothing.
_BUILDING = (
    {"curve": "auto", "regimes": 2}
    | dict.fromkeys(
        (
            "components",
            "criterion",
            "preset",
            "disease",
            "lags",
            "generation_interval",
            "stay",
            "drift",
        )
    )
    | {"outbreak": False, "offspring_dispersion": None}
)


def settings_for(data: Counts | Sequence[str], **given: Any) -> Settings:
    """For these data, or for plain counts of these signals."""
    counts = data if isinstance(data, Counts) else Counts({})
    signals = counts.signals or list(data)
    if given.get("model") is not None:
        given |= _following(signals, given) | {"stay": {}, "drift": {}}
        require_suited(given["model"], counts)
    else:
        if isinstance(given.get("curve"), Model | CurveChoice):
            raise InputError(
                "curve takes a name or a CurvePrior. Give that in an ej.Model, as model=."
            )
        if given.get("disease") is not None:
            given["disease"] = disease_name(given["disease"])
        kinds, given["per"] = kinds_in(counts)
        disease, lags = given.get("disease"), given.get("lags")
        if given.get("outbreak") and lags:
            raise InputError(
                "With --outbreak, Rt goes by the cases' own dates, and the generation interval is "
                "the days from one case to the next. Leave out --lag."
            )
        given["lags"] = {} if given.get("outbreak") else lags_of(signals, kinds, disease, lags)
        given["generation_interval"], given["earlier_intervals"] = intervals(
            given.get("generation_interval"), published(disease)[0] if disease else None
        )
        given["covariates"], given["imports"] = columns_in(counts)
        fitted = signals if given["lags"] else signals[:1]
        given["stay"] = stays_of(fitted, kinds, given.get("disease"), given.get("stay"))
        given["drift"] = drifts_of(fitted, given.get("drift"))
        given["kinds"] = {name: kind.name for name, kind in kinds.items() if kind.is_level}
    if given.get("reporting_delay") is not None:
        given["reporting_delay"] = given_lag(given["reporting_delay"], "The reporting delay")
    if given.get("holidays") is not None:
        holidays_of(given["holidays"])
    given["exclude"] = excluded_stretches(given.get("exclude"))
    settings = Settings(**given)
    if counts:
        require_columns(settings.model_for(signals), counts)
    if settings.outbreak:
        require_known_cases(counts, settings)
    return settings


def _following(signals: Sequence[str], given: dict[str, Any]) -> dict[str, Any]:
    """The keywords that a whole model implies, once it is known to suit the data."""
    model = given["model"]
    if isinstance(model, CompartmentModel):
        raise InputError(
            f"{model.name} is a compartment model, and a fit takes an ej.Model. Fit without it, "
            "and give it to summary, invert or simulate."
        )
    if not isinstance(model, Model):
        raise InputError(f"model must be an ej.Model; got {model!r}.")
    for name, unset in _BUILDING.items():
        if (value := given.get(name, unset)) is not unset and not (
            isinstance(value, str | int) and value == unset
        ):
            raise InputError(f"The model says what {name} would. Leave out {name}, or model.")
    if absent := [name for name in model.signals if name not in signals]:
        raise InputError(
            f"The model has the signal {quote(absent[0])}, but the data hold {listing(signals)}. "
            "Read that signal with --signal, or rename it in the model or leave it out."
        )
    if given.get("pool") is True and model.pooling is None:
        model = replace(model, pooling=Pooling())
    shared = model.pooling.shared if model.pooling else {}
    for name in shared.keys() & model.priors.keys():
        raise InputError(
            f"{name!r} is shared, so its group gives its prior. Leave it out of priors."
        )
    if shared or model.priors or any(one.steps for one in model.signals.values()):
        _try_out(model, [*shared, *model.priors])
    pool = given.get("pool", False) or model.pooling is not None
    timed = {"lags": model.lags, "generation_interval": model.generation_interval}
    timed |= {"earlier_intervals": dated(model.earlier_intervals)}
    columns = {name: getattr(model, name) for name in ("covariates", "imports", "outbreak")}
    return {"model": model, "pool": pool, **timed, **columns}


@jax.enable_x64(True)
def _try_out(model: Model, standard: list[str]) -> None:
    """On blank data, so that a mistake is named once, and not in every region's note."""
    ones = np.ones(padded_days(1))
    blank = by_day(model, dict.fromkeys([*model.signals, *model.columns], ones))
    incomplete = {
        n: replace(r, completeness=ones, completeness_sd=ones) for n, r in blank.reports.items()
    }
    blank = replace(blank, reports=incomplete)
    posterior = posterior_of(ranged(model, blank), blank)
    posterior.require_standard(standard)
    try:
        jax.eval_shape(Posterior.potential, posterior, np.zeros(posterior.size))
    except jax.errors.JAXTypeError as error:
        raise InputError(
            "A part of the model uses a field or a parameter as a plain Python number. Use "
            "jax.numpy, and mark a field that sets a shape with equinox.field(static=True). "
            f"JAX says: {str(error).splitlines()[0]}"
        ) from error


def led_by(counts: Counts, model: Model | None) -> Counts:
    """With the model's main signal first, and the columns that it names in use.

    A region that lacks that signal has one with no reports.
    """

    def using(one: RegionCounts, model: Model) -> RegionCounts:
        per = getattr(model.signals.get(one.signal), "per", None)
        others = tuple(using(other, model) for other in one.others)
        return replace(one, per=per if per in one.columns else one.per, others=others)

    def led(one: RegionCounts, signal: str) -> RegionCounts:
        if one.signal == signal:
            return one
        others, none = one.signals, slice(0)
        empty = RegionCounts(one.name, one.first[none], one.last[none], one.count[none])
        main = others.pop(signal, replace(empty, signal=signal))
        about: Any = {n: getattr(one, n) for n in ("name", "population", "group", "covariates")}
        return replace(main, **about, others=tuple(others.values()))

    if model is None:
        return counts
    series = {name: led(using(one, model), model.main) for name, one in counts.items()}
    return replace(counts, series=series)
