"""SIR, SEIR, SIHR and SEIHR (Atkeson, Kopecky and Zha, "Four Stylized Facts", appendix B).

Each is a chain of stages that ends in death, so each is inverted by walking up the chain: a
stage left at `rate` with outflow f holds f/rate people and has inflow f + f′/rate.
"""

from itertools import pairwise
from typing import ClassVar, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from epijax.compartments.base import (
    CompartmentModel,
    Rate,
    State,
    concrete,
    is_distribution,
    require,
)
from epijax.errors import InputError

_POSITIVE = ("a positive rate per day", lambda x: x > 0)
_SHARE = ("a share above 0 and at most 1 (0.005 is 0.5%)", lambda x: (x > 0) & (x <= 1))
_RANGES = {
    "recovery_rate": _POSITIVE,
    "incubation_rate": _POSITIVE,
    "discharge_rate": _POSITIVE,
    "fatality_rate": _SHARE,
    "hospitalized_share": _SHARE,
    "ascertainment": _SHARE,
    "waning_rate": ("a rate per day, zero or more", lambda x: x >= 0),
}


class _Chain(CompartmentModel):
    waning_rate: eqx.AbstractVar[Rate]
    #: The share of infections reported as a fit's main signal: its scale, if it has no deaths.
    ascertainment: Rate = eqx.field(default=None, kw_only=True)
    #: Whether immunity wanes from the first fitted date, and not from the start of the scenario.
    waning_in_past: bool = eqx.field(default=False, kw_only=True, static=True)

    @property
    def _closed_form(self) -> bool:
        return self._has_invert and not self.waning_in_past

    def _stages(self) -> dict[str, Rate]:
        """The rate of leaving each stage, from infection on."""
        rates = {
            "exposed": "incubation_rate",
            "infected": "recovery_rate",
            "hospitalized": "discharge_rate",
        }
        return {name: getattr(self, rates[name]) for name in self.compartments if name in rates}

    def _reaching(self) -> dict[str, Rate]:
        """The share of all infections that reaches each stage, and death."""
        shares = {"hospitalized": "hospitalized_share", "dead": "fatality_rate"}
        names = [*self._stages(), "dead"]
        return {name: getattr(self, shares[name]) if name in shares else 1.0 for name in names}

    def _outflows(self, ratios: Float[Array, "order *time"]) -> dict[str, Array]:
        """The flow out of each compartment, as a multiple of the flow it ends as: deaths."""
        derivatives = [1.0, *(ratios[k] for k in range(self.order))]
        outflows: dict = {}
        for name, rate in reversed(self._stages().items()):
            outflows[name] = derivatives[0]
            derivatives = [f + slope / rate for f, slope in pairwise(derivatives)]
        return {**outflows, "susceptible": derivatives[0]}

    def rt(self, ratios: Float[Array, "order *time"]) -> Float[Array, "*time"]:
        outflows = self._outflows(ratios)
        return outflows["susceptible"] / outflows["infected"]

    def invert(
        self,
        dead: Float[Array, "*time"],
        daily: Float[Array, "*time"],
        ratios: Float[Array, "order *time"],
    ) -> State:
        outflows, reaching = self._outflows(ratios), self._reaching()
        state, ever_infected = {"dead": dead}, dead / reaching["dead"]
        for name, rate in self._stages().items():
            # The infections, fatal or not, whose fatal share is now at this stage.
            infections = daily * outflows[name] / (rate * reaching["dead"])
            state[name] = reaching[name] * infections
            ever_infected = ever_infected + infections
        # By conservation. The paper's integral for R(t) has terms in the wrong units.
        state["recovered"] = ever_infected - sum(state.values())
        state["susceptible"] = 1 - ever_infected
        return state

    def flows(self, state: State, transmission: Float[Array, "*time"]) -> State:
        stages, reaching = self._stages(), self._reaching()
        inflow = transmission * self.exposure(state) * stages["infected"] * state["infected"]
        waning = self.waning_rate * state["recovered"]
        change = {"susceptible": waning - inflow, "recovered": -waning}
        for name, following in pairwise(reaching):
            outflow = stages[name] * state[name]
            change[name] = inflow - outflow
            inflow = outflow * (reaching[following] / reaching[name])
            change["recovered"] += outflow - inflow
        return {**change, "dead": inflow}

    def as_inverted(self) -> Self:
        return self if self.waning_in_past else self.replace(waning_rate=0.0)

    def describe(self) -> dict[str, str]:
        return super().describe() | ({"waning": "in the past too"} if self.waning_in_past else {})

    def check(self) -> None:
        if not isinstance(self.waning_in_past, bool | np.bool_):
            raise InputError(
                f"waning_in_past must be True or False, not {self.waning_in_past!r}. "
                "The rate goes in waning_rate."
            )
        for name, allowed in _RANGES.items():
            if hasattr(self, name) and (name != "ascertainment" or self.ascertainment is not None):
                require(name, getattr(self, name), *allowed)
        if "hospitalized" in self.compartments:
            reaching = self._reaching()
            fatal = concrete("fatality_rate", reaching["dead"])
            admitted = concrete("hospitalized_share", reaching["hospitalized"])
            if fatal is None or admitted is None:
                return
            least = admitted.min() if is_distribution(reaching["hospitalized"]) else admitted
            if (fatal > least).any():
                raise InputError(
                    f"fatality_rate reaches {fatal.max():.3g}, above hospitalized_share "
                    f"({admitted.min():.3g}). In {self.name} everyone who dies was in hospital: "
                    "raise hospitalized_share."
                )


class SIR(_Chain):
    """Susceptible, infected, recovered. Rates are per day, and any may be a distribution.

    `fatality_rate` is deaths per infection. `waning_rate` returns the recovered to the
    susceptible: from the start of the scenario, or with `waning_in_past` from the first date.
    """

    name: ClassVar[str] = "SIR"
    compartments: ClassVar[tuple[str, ...]] = ("susceptible", "infected", "recovered", "dead")
    order: ClassVar[int] = 1

    recovery_rate: Rate = 0.2
    fatality_rate: Rate = 0.005
    waning_rate: Rate = eqx.field(default=0.0, kw_only=True)


class SEIR(_Chain):
    """SIR with an exposed stage, not yet infectious, that is left at `incubation_rate`."""

    name: ClassVar[str] = "SEIR"
    compartments: ClassVar[tuple[str, ...]] = ("susceptible", "exposed", *SIR.compartments[1:])
    order: ClassVar[int] = 2

    recovery_rate: Rate = 0.4
    fatality_rate: Rate = 0.005
    incubation_rate: Rate = 0.5
    waning_rate: Rate = eqx.field(default=0.0, kw_only=True)


class SIHR(_Chain):
    """SIR with a stay in hospital before death, for `hospitalized_share` of the infected.

    The stay ends at `discharge_rate`. `fatality_rate` is still deaths per infection.
    """

    name: ClassVar[str] = "SIHR"
    compartments: ClassVar[tuple[str, ...]] = (
        "susceptible",
        "infected",
        "hospitalized",
        "recovered",
        "dead",
    )
    order: ClassVar[int] = 2

    recovery_rate: Rate = 0.2
    fatality_rate: Rate = 0.005
    discharge_rate: Rate = 1 / 7
    hospitalized_share: Rate = 0.05
    waning_rate: Rate = eqx.field(default=0.0, kw_only=True)


class SEIHR(_Chain):
    """SIR with both the exposed stage of SEIR and the hospital stage of SIHR."""

    name: ClassVar[str] = "SEIHR"
    compartments: ClassVar[tuple[str, ...]] = ("susceptible", "exposed", *SIHR.compartments[1:])
    order: ClassVar[int] = 3

    recovery_rate: Rate = 0.4
    fatality_rate: Rate = 0.005
    incubation_rate: Rate = 0.5
    discharge_rate: Rate = 1 / 7
    hospitalized_share: Rate = 0.05
    waning_rate: Rate = eqx.field(default=0.0, kw_only=True)
