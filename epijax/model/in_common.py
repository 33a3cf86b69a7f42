"""One draw's lags and shares, with and without what the signals have in common.

Reports cannot tell later infections from lags that are all shorter, nor more infections from shares
that are all larger. So the curve is drawn as if they had nothing in common, and the likelihood has
only how they differ. What they have in common moves the infections alone, and no signal leads.
"""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.curves import Curve, Spline
from epijax.curves.base import Shifted
from epijax.model.drift import Corrected, StoredDrift
from epijax.model.transmission import on_day_of
from epijax.parts import Parameters

if TYPE_CHECKING:
    from epijax.model.posterior import Posterior


class InCommon:
    """For NumPy's arrays with leading axes of draws, `infections` serves too."""

    def __init__(self, posterior: "Posterior", parameters: Parameters) -> None:
        self.posterior, self.parameters, parts = posterior, parameters, posterior.parts
        #: Format 2 measures the other signals' lags and shares from the main signal's.
        self.from_main = any(isinstance(part, StoredDrift) for part in parts.values())
        self.shares = parts.get("drift")
        #: By signal that drifts, the coefficients of its share.
        self.logs = self.shares.logs(self._own("drift"), posterior.window) if self.shares else {}
        #: The same with their wanders, which the reports do show.
        self.whole, self.spacing = dict(self.logs), self.shares.spacing if self.shares else 0
        for signal in posterior.signals:
            if wander := parts.get(label := f"{signal}.wander"):
                log = wander.step * wander.walk(self._own(label), posterior.window)
                self.whole[signal], self.spacing = self.logs.get(signal, 0) + log, wander.spacing
        #: How much longer than given the lags are; None if any of them is certain.
        self.extra = None
        labels = [f"{signal}.lag" for signal in posterior.signals[: 1 if self.from_main else None]]
        # Covariates and imports have dates of their own, with which the infections cannot move.
        if "sources" not in parts and all(x in parts and parts[x].sd is not None for x in labels):
            weights = {label: (parts[label].mean * parts[label].sd) ** -2.0 for label in labels}
            days = (weights[label] * parts[label].extra_days(self._own(label)) for label in labels)
            self.extra = sum(days) / sum(weights.values())

    def _own(self, label: str) -> Parameters:
        return self.posterior.own(label, self.parameters)

    def infections(self, curve: Curve) -> Curve:
        curve = self.posterior.renewed(curve, self.parameters)
        if self.shares:
            curve = Corrected(curve, Spline(self.shares.common(self.logs), self.shares.spacing))
        return curve if self.extra is None else Shifted(curve, self.extra)

    def lag(self, signal: str, as_given: bool) -> Float[Array, " lag"]:
        """For the infections; or, `as_given`, for the curve."""
        delay, own = self.posterior.parts[f"{signal}.lag"], self._own(f"{signal}.lag")
        main, *others = self.posterior.signals
        if self.extra is None:
            return delay.chances(own)
        if self.from_main or not others:
            return delay.chances({} if signal == main else own, None if as_given else self.extra)
        return delay.chances(own, -self.extra if as_given else None)

    def ratios(self, as_given: bool) -> dict[str, Float[Array, " day"]]:
        """By signal, its ratio to the main one."""
        (main, *others), logs = self.posterior.signals, self.whole
        found = dict.fromkeys(self.posterior.signals, jnp.ones(self.posterior.window.padded_days))
        for signal in others:
            ratio = self.posterior.parts[f"{signal}.drift"].curve(self._own(f"{signal}.drift"))
            found[signal] *= self._by_day(ratio, as_given) if self.from_main else ratio.daily(1)
            if logs.keys() & {main, signal}:
                found[signal] *= self._share(logs.get(signal, 0) - logs.get(main, 0), as_given)
        return found

    def caught(self, as_given: bool) -> Float[Array, " day"] | None:
        """The main signal's share, if it moves."""
        main, *others = self.posterior.signals
        if main not in self.whole:
            return None
        if not (as_given and self.shares):
            return self._share(self.whole[main], as_given)
        if not others and f"{main}.wander" not in self.posterior.parts:
            return None
        return self._share(self.whole[main] - self.shares.common(self.logs), as_given)

    def raised(self) -> Float[Array, " day"] | None:
        """The factor that one-off events put on the infections."""
        if not (events := self.posterior.parts.get("events")):
            return None
        day = jnp.arange(self.posterior.observations.days) + (
            0 if self.extra is None else self.extra
        )
        return jnp.exp(on_day_of(events.logs(self._own("events")), day))

    def _share(self, coefficients: Any, as_given: bool) -> Float[Array, " day"]:
        return self._by_day(Spline(coefficients, self.spacing), as_given)

    def _by_day(self, spline: Spline, as_given: bool) -> Float[Array, " day"]:
        observations = self.posterior.observations
        if as_given:
            return spline.daily(observations.days)
        held = jnp.minimum(jnp.arange(observations.days), observations.last)
        return spline.incidence(held if self.extra is None or self.from_main else held + self.extra)
