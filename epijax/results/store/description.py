"""Models, curves and noises as plain data, and back. Nothing stored is ever executed.

The names in `KINDS` are the stored format's, and never change. After renaming a field, write it
there as `stored=new`. A field that a record lacks takes its default.
"""

import dataclasses
import hashlib
import json
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NoReturn

import equinox as eqx
import numpy as np

from epijax import curves, noise
from epijax.curves.base import Shifted
from epijax.errors import InputError
from epijax.lags import Lag
from epijax.model import Drift, Infections, Model, Pooling, Signal
from epijax.model.drift import StoredDrift
from epijax.parts import Part


class UnstoredPrior(curves.CurvePrior):
    """Stands for a user's prior that a stored run cannot give back. The draws do not need it."""

    name: ClassVar[str] = "unstored"
    text: str = eqx.field(static=True)

    def size(self, *_: Any) -> NoReturn:  # type: ignore[override]
        raise InputError(
            f"This run does not hold its curve's prior, {self.text}. Define that class before "
            "loading the run, or put the prior in the model with dataclasses.replace."
        )

    curve = size  # type: ignore[assignment]


_WEIBULL, _MIXTURE = "mass scale shape onset", "components slots filled=_filled"
_HUMPS = "peak_sd width width_sd onset onset_sd height_sd"
_SPLINE = """spacing least_shock shock shock_sd early_shocks memory memory_sd momentum surge fading
    first_growth first_growth_sd first_shocks level_sd ceiling recent_days centre feedback
    feedback_sd"""
_RENEWAL = "covariates imports effect_sd ranges outbreak offspring_dispersion"
_COUNTS = "transition widening dispersion variation weekday"
_COUNTS_PRIOR = """regimes weekdays dispersion dispersion_sd variation variation_sd widening
    widening_sd entering entering_sd staying staying_sd weekday_sd"""
_DRIFT = "size ratio ratio_sd correlation wander early_steps spacing knot_days steady=_steady"

KINDS: dict[str, tuple[type, str]] = {
    "model": (Model, "curve signals generation_interval pooling priors earlier_intervals"),
    "signal": (Signal, "lag steps noise drift per stay beds"),
    "lag": (Lag, "mean sd mean_sd family source table=_table padded=_padded uncertain=_uncertain"),
    "drift": (StoredDrift, _DRIFT),
    "drifting share": (Drift, _DRIFT),
    "pooling": (Pooling, "shared common deviation usual_shock_sd reporting_error"),
    "curve choice": (curves.CurveChoice, "spline mixtures criterion"),
    "spline prior": (curves.SplinePrior, _SPLINE),
    "infections prior": (Infections, f"{_SPLINE} {_RENEWAL}"),
    "weibull prior": (curves.WeibullPrior, f"{_MIXTURE} {_HUMPS}"),
    "paper weibull prior": (
        curves.PaperWeibullPrior,
        f"{_MIXTURE} mean_scale mean_shape onset_sd concentration",
    ),
    "sigmoid prior": (curves.SigmoidPrior, f"{_HUMPS} steepness steepness_sd midpoint_sd"),
    "erf prior": (curves.ErfPrior, "rate rate_sd growth_sd height_sd"),
    "unstored prior": (UnstoredPrior, "text"),
    "negative binomial prior": (noise.NegativeBinomialPrior, _COUNTS_PRIOR),
    "gaussian prior": (noise.CountNoisePrior, _COUNTS_PRIOR),
    "log-normal prior": (noise.LogNormalPrior, f"{_COUNTS_PRIOR} level"),
    "stock prior": (noise.StockPrior, f"{_COUNTS_PRIOR} memory memory_sd"),
    "paper noise prior": (noise.PaperNoisePrior, "regimes largest_sigma concentration"),
    "spline": (curves.Spline, "coefficients spacing"),
    "weibull": (curves.WeibullMixture, _WEIBULL),
    "sigmoid": (curves.SigmoidPair, f"{_WEIBULL} steepness midpoint"),
    "erf": (curves.ErfCurve, "log_mass rate peak"),
    "scaled": (curves.Scaled, "curve factor"),
    "shifted": (Shifted, "curve days"),
    "negative binomial": (noise.NegativeBinomialNoise, _COUNTS),
    "gaussian": (noise.CountNoise, _COUNTS),
    "log-normal": (noise.LogNormalNoise, _COUNTS),
    "stock": (noise.StockNoise, f"{_COUNTS} memory"),
    "paper noise": (noise.ConstantNoise, "transition sigma"),
}
_KIND_OF = {cls: kind for kind, (cls, _) in KINDS.items()}
# What a user's own classes may be.
_BASES = (curves.Curve, noise.Noise, Part)


def stored_fields(kind: str) -> dict[str, str]:
    """Each field's stored name, with its name in the class."""
    return {word.split("=")[0]: word.split("=")[-1] for word in KINDS[kind][1].split()}


def described(value: Any, keep: Callable[[str, Any], str] | None = None, name: str = "") -> Any:
    """Arrays are written out, or else given to `keep`, which says under what name it has them."""
    if isinstance(value, (*_KIND_OF, *_BASES)):
        return _described_module(value, keep)
    if eqx.is_array(value) and (keep or value.dtype.kind in "biuf"):
        array = np.asarray(value)
        if keep:
            return {"array": keep(name, array)}
        return {"values": array.tolist(), "type": array.dtype.name}
    if isinstance(value, tuple | list):
        return [described(item, keep, f"{name}_{i}") for i, item in enumerate(value)]
    if isinstance(value, dict):
        items = [[key, described(item, keep, f"{name}_{key}")] for key, item in value.items()]
        return {"in order" if isinstance(value, OrderedDict) else "by name": items}
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"The field {name} cannot be stored, as it holds a {type(value).__name__}. The fields of "
        "your own classes must be arrays, numbers, text, curves, parts, or tuples of those."
    )


def _described_module(module: Any, keep: Callable[[str, Any], str] | None) -> dict[str, Any]:
    if kind := _KIND_OF.get(type(module)):
        head, names = {"kind": kind}, stored_fields(kind)
    else:
        head = {"class": type(module).__name__}
        names = {field.name: field.name for field in dataclasses.fields(module)}
    try:
        fields = {name: described(getattr(module, own), keep, name) for name, own in names.items()}
    except InputError:
        if not isinstance(module, curves.CurvePrior):
            raise
        return described(UnstoredPrior(type(module).__name__))
    return head | {"fields": fields} | ({"prior": True} if _is_own_prior(module) else {})


def _is_own_prior(module: Any) -> bool:
    return isinstance(module, curves.CurvePrior) and type(module) not in _KIND_OF


def built(record: Any, arrays: Mapping[str, np.ndarray] | None = None) -> Any:
    """The inverse of `described`. It stands as it was stored, whatever the checks have become."""
    if isinstance(record, list):
        return tuple(built(item, arrays) for item in record)
    if not isinstance(record, dict):
        return record
    if "array" in record:
        return ({} if arrays is None else arrays)[record["array"]]
    if "values" in record:
        return np.array(record["values"], record["type"])[()]
    for word, mapping in (("in order", OrderedDict), ("by name", dict)):
        if word in record:
            return mapping((key, built(item, arrays)) for key, item in record[word])
    if "kind" in record:
        cls, names = KINDS[record["kind"]][0], stored_fields(record["kind"])
    elif found := [c for c in _descendants(*_BASES) if c.__name__ == record["class"]]:
        cls, names = found[-1], {}
    elif record.get("prior"):
        return UnstoredPrior(record["class"])
    else:
        raise InputError(
            f"This run was fitted with a class of your own, {record['class']}. Define or import "
            "that class before loading the run."
        )
    module: Any = object.__new__(cls)
    for name, value in record["fields"].items():
        object.__setattr__(module, names.get(name, name), built(value, arrays))
    for field in dataclasses.fields(cls):
        if field.name not in vars(module) and "kind" in record:
            made: Any = field.default_factory
            value = field.default if made is dataclasses.MISSING else made()
            convert = field.metadata.get("converter") or (lambda value: value)
            object.__setattr__(module, field.name, convert(value))
    return module


def digest_of(model: Model) -> str:
    return hashlib.sha256(json.dumps(described(model)).encode()).hexdigest()


def _descendants(*classes: type) -> Iterator[type]:
    """Those that are not epijax's own."""
    for cls in classes:
        children: list[type] = cls.__subclasses__()
        for child in children:
            if not child.__module__.startswith("epijax."):
                yield child
            yield from _descendants(child)
