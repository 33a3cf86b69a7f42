"""Levers: changes by date to each draw's own transmission, whatever that is."""

from numbers import Real
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.checks import day_number
from epijax.compartments.base import CompartmentModel, State, require
from epijax.compartments.scenarios import Scenario, require_numbers
from epijax.errors import InputError
from epijax.parts import traced

#: The fields that are dates, in days from 1970-01-01.
LEVER_DATES = ("date", "until")
_NEVER = 1e9


def _day(date: Any) -> Any:
    """A number is in days from 1970-01-01 already."""
    if date is None or isinstance(date, Real) or (eqx.is_array(date) and date.dtype.kind != "M"):
        return date
    return float(day_number(date, "lever's date"))


def _spelled(day: Any) -> str:
    return str(np.datetime64(round(float(day)), "D"))


def _percent(share: Any) -> str:
    return f"{100 * float(share):g}%"


class Lever(Scenario):
    """It needs a fit. With a generation interval, it acts through the renewal equation."""

    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[ArrayLike, ""]:
        raise InputError(
            "A lever changes a fit's own transmission. Give it to ej.simulate, or use ej.Piecewise."
        )

    def action(self) -> "Action":
        raise NotImplementedError

    def __check_init__(self) -> None:
        if not isinstance(self, Action):
            for name, day in ((x, vars(self)[x]) for x in LEVER_DATES if x in vars(self)):
                if day is not None or name == "date":
                    rule = "a date, or a number of days from 1970-01-01"
                    require(f"A lever's {name}", day, rule, lambda x: abs(x) < 1e6)
        for name in {"share", "efficacy"} & vars(self).keys():
            require_numbers(self, **{name: 0})
            rule = "from 0 to 1, where 0.2 or 20% is a fifth"
            require(f"A lever's {name}", getattr(self, name), rule, lambda x: x <= 1)


class Action(Lever):
    """Every lever in one form, so that all share a compiled graph. By default it does nothing."""

    cut: Float[ArrayLike, ""] = 0.0
    #: The share of the susceptible who become immune.
    protected: Float[ArrayLike, ""] = 0.0
    date: Float[ArrayLike, ""] = _NEVER
    until: Float[ArrayLike, ""] = _NEVER
    #: The number, from 1, of a covariate whose effect is taken away.
    without: Float[ArrayLike, ""] = 0.0
    #: Taken off β/γ on each day from the start, but not to below the `floor`.
    lowered: Float[ArrayLike, " day"] | None = None
    floor: Float[ArrayLike, ""] = 0.0
    #: Whether more than its outcomes is wanted.
    shown: bool = eqx.field(static=True, default=True)

    def action(self) -> "Action":
        return self

    def begun(self, date: Float[Array, "*day"]) -> Float[Array, "*day"]:
        """The part of a day that is on or after the lever's date, so that this has a slope."""
        return jnp.clip(date - self.date + 1, 0, 1)

    def factor(self, date: Float[Array, "*day"]) -> Float[Array, "*day"]:
        return 1 - self.cut * (self.begun(date) - jnp.clip(date - self.until, 0, 1))


class Cut(Lever):
    """Transmission is lower by `share`, such as 0.2, from `date`; and to `until`, if given."""

    share: Float[ArrayLike, ""]
    date: Any = eqx.field(converter=_day)
    until: Any = eqx.field(converter=_day, default=None)

    def __check_init__(self) -> None:
        if self.until is not None and not traced(self) and self.until < self.date:
            raise InputError(f"The {self.label} ends before it begins. Swap its dates.")

    def action(self) -> Action:
        return Action(
            self.share, date=self.date, until=_NEVER if self.until is None else self.until
        )

    @property
    def label(self) -> str:
        until = "" if self.until is None else f" to {_spelled(self.until)}"
        return f"cut {_percent(self.share)} from {_spelled(self.date)}{until}"


class Vaccinate(Lever):
    """On `date`, a `share` of everyone is vaccinated, and the share `efficacy` of those immune."""

    share: Float[ArrayLike, ""]
    date: Any = eqx.field(converter=_day)
    efficacy: Float[ArrayLike, ""] = 1.0

    def action(self) -> Action:
        return Action(protected=self.share * self.efficacy, date=self.date)

    @property
    def label(self) -> str:
        efficacy = f"efficacy {_percent(self.efficacy)}"
        return f"vaccinate {_percent(self.share)} on {_spelled(self.date)}, {efficacy}"
