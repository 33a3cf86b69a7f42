"""What a draw stands for, under the names that ArviZ and NumPyro share."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.curves import Curve
from epijax.model.posterior import Posterior
from epijax.noise import Noise, Reports
from epijax.observations.screened import Screened
from epijax.parts import Parameters

#: The axis of regimes, where `regime` is a variable.
REGIME_AXIS = "regime_index"


class Quantities(NamedTuple):
    """On the padded window, and as the likelihood has them: no rescaling is applied."""

    incidence: Float[Array, "*draw day"]
    growth_rate: Float[Array, "*draw day"]
    #: By signal: its events; each regime's smoothed probability, if it has regimes; and the log
    #: density of each report given the others.
    daily: dict[str, Float[Array, "*draw day"]]
    regime: dict[str, Float[Array, "*draw report regime"]]
    pointwise: dict[str, Float[Array, "*draw report"]]

    def by_name(
        self, observed: list[Screened], labels: list[tuple[str, str]]
    ) -> dict[str, tuple[tuple[str, ...], Any]]:
        """Each with its own axes, and without padding. `labels` are signals' names and suffixes."""
        by_day = {"incidence": self.incidence, "growth_rate": self.growth_rate}
        found: dict[str, tuple[tuple[str, ...], Any]] = {}
        for one, (name, suffix) in zip(observed, labels, strict=True):
            by_day[f"daily_{name}"] = self.daily[one.signal]
            if one.signal in self.regime:
                axes = f"report{suffix}", REGIME_AXIS + suffix
                found[f"regime{suffix}"] = axes, self.regime[one.signal][..., : len(one.count), :]
        return {key: (("date",), x[..., : observed[0].days]) for key, x in by_day.items()} | found


def quantities(
    posterior: Posterior,
    curve: Curve,
    noises: dict[str, Noise],
    parameters: Parameters,
    reports: dict[str, Reports],
) -> Quantities:
    """Of one draw. Regimes are read from `reports`: the data, or those drawn in their place."""
    infections, daily = (
        posterior.infections(curve, parameters),
        posterior.reported(curve, parameters),
    )
    days, regime, pointwise = jnp.arange(posterior.window.padded_days, dtype=float), {}, {}
    for signal, noise in noises.items():
        found = noise.regimes(daily[signal], reports[signal])
        pointwise[signal] = found.pointwise
        if hasattr(noise, "transition"):
            regime[signal] = found.smoothed
    return Quantities(infections.incidence(days), infections.growth(days), daily, regime, pointwise)


def array_fields(module: Curve | Noise, suffix: str = "") -> dict[str, Any]:
    return {name + suffix: x for name, x in vars(module).items() if eqx.is_array(x)}
