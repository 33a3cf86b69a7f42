"""Which parameters the regions of a group share, and how far each may depart from them."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import equinox as eqx
import numpy as np

from epijax.curves import SplinePrior
from epijax.errors import InputError
from epijax.model.signal import require_kind
from epijax.parts import Scale, Scales, scale

#: What every group shares: the effects of covariates or, with none, the curve.
EFFECTS, BASELINE, CURVE = "covariates.effects", "covariates.baseline", "curve.coefficients"


def _common() -> SplinePrior:
    """Rid of local outbreaks, a group's curve turns gradually."""
    return SplinePrior(
        least_shock=0.0007, shock=0.002, shock_sd=0.6, memory=50, momentum=0.5, surge=0.15
    )


def _deviation() -> SplinePrior:
    """What sets one member apart is mostly its reporting, which does not last. An outbreak does."""
    shocks = {"least_shock": 0, "shock": 0.002, "shock_sd": 0.7, "early_shocks": 0}
    first = {"first_growth": 0, "first_growth_sd": 0, "first_shocks": 5}
    given: dict[str, Any] = shocks | first
    return SplinePrior(**given, memory=4, memory_sd=1.5, momentum=-0.3, recent_days=None)


def _departures(shared: Any) -> dict[str, Any]:
    require_kind("shared", shared, Mapping, "a mapping, such as {'deaths.noise.weekday': 0.3}")
    for name, sd in shared.items():
        if not (isinstance(sd, Real) and 0 < float(sd) < 1):
            raise InputError(
                f"A member's departure in {name!r} must be above 0 and below 1; got {sd!r}."
            )
    return {name: np.float64(sd) for name, sd in shared.items()}


class Pooling(Scales):
    """A member's curve is its group's `common` one plus its own `deviation`.

    `shared` names further parameters, of those that are standard normal. It maps each to the
    standard deviation, from 0 to 1, of a member's departure from the group's value.
    Both splines take the knots of the model's own curve.

    With covariates, a group shares their effects in place of a curve, which would take up whatever
    all its members did at once. How far members depart from those is learned, unless `shared` says.
    """

    shared: dict[str, Scale] = eqx.field(default_factory=dict, converter=_departures)
    common: SplinePrior = eqx.field(default_factory=_common, kw_only=True)
    deviation: SplinePrior = eqx.field(default_factory=_deviation, kw_only=True)
    #: Of the log of the group's usual shock to a deviation, about `deviation.shock`.
    usual_shock_sd: Scale = scale(1.0)
    #: Reporting that a whole group shares goes astray for weeks. So the error that it puts on the
    #: common curve's coefficients is taken as this many times its daily scatter.
    reporting_error: Scale = scale(4.0, "0 or more")

    def __check_init__(self) -> None:
        for name in ("common", "deviation"):
            require_kind(name, getattr(self, name), SplinePrior, "a SplinePrior")
